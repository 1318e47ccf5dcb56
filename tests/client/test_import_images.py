"""NVS and U-Boot images as devices leave them. The builders here share nothing with the parsers."""

import random
import struct
import zlib

from client_helpers import SAMPLES, texts
from harness import KVD, b64

WRITTEN, ERASED = 2, 0
FULL, FREEING = 0xFFFFFFFC, 0xFFFFFFF8
BLANK_PAGE = b"\xff" * 4096


def crc(data):
    return struct.pack("<I", zlib.crc32(data, 0xFFFFFFFF))


def item(name, kind, data, space=1, chunk=0xFF, state=WRITTEN):
    """A list of (32 bytes, state)."""
    rest = []
    if kind in (0x21, 0x41, 0x42):
        rest = [data[at:at + 32].ljust(32, b"\xff") for at in range(0, len(data), 32)]
        data = struct.pack("<HH", len(data), 0xFFFF) + crc(data)
    head = bytes([space, kind, 1 + len(rest), chunk])
    tail = name.encode().ljust(16, b"\0") + data.ljust(8, b"\xff")
    return [(entry, state) for entry in [head + crc(head + tail) + tail, *rest]]


def page(sequence, *items, state=FULL):
    entries = [entry for one in items for entry in one]
    header = struct.pack("<I", sequence) + b"\xfe" + b"\xff" * 19
    bitmap = (1 << 256) - 1 - sum((3 - entry[1]) << 2 * index for index, entry in enumerate(entries))
    body = bitmap.to_bytes(32, "little") + b"".join(entry[0] for entry in entries)
    return (struct.pack("<I", state) + header + crc(header) + body).ljust(4096, b"\xff")


def index(name, size, count, first):
    return item(name, 0x48, struct.pack("<IBB", size, count, first))


SPACE = item("n", 0x01, b"\1", space=0)


def test_nvs_erased_superseded_and_out_of_order(kvctl, client):
    torn = item("moved", 0x21, b"torn" * 20 + b"\0")
    torn[-1] = (torn[-1][0], 3)
    older = page(7, SPACE, item("moved", 0x01, b"\1"), item("gone", 0x21, b"x\0", state=ERASED),
                 item("twice", 0x12, b"\1\0"), item("twice", 0x12, b"\xfe\xff"),
                 item("blob", 0x42, b"old", chunk=0), index("blob", 3, 1, 0),
                 item("blob", 0x42, b"new ", chunk=128), state=FREEING)
    newer = page(8, item("moved", 0x21, b"text\0"), item("blob", 0x42, b"value", chunk=129),
                 index("blob", 9, 2, 128), item("orphan", 0x42, b"x", chunk=0), torn,
                 item("latin", 0x21, b"\xe9\0"))
    kvctl.load(BLANK_PAGE + newer + BLANK_PAGE + older)
    assert texts(client) == {"n/moved": ("str", "text"), "n/twice": ("i16", "-2"),
                             "n/blob": ("blob", b64(b"new value")), "n/latin": ("blob", b64(b"\xe9"))}
    assert "n/latin is not UTF-8" in kvctl.error


def flipped(data, offset):
    return data[:offset] + bytes([data[offset] ^ 1]) + data[offset + 1:]


def test_nvs_damage_is_refused(kvctl, client):
    sample = (SAMPLES / "nvs-v2.bin").read_bytes()
    for image, message in [
        (flipped(sample, 4096 + 5), "offset 0x1000: the page's header is damaged"),
        (flipped(sample, 0xB8), "offset 0xa0: an entry is damaged"),
        (flipped(sample, 0x80), "ssid: the value is damaged"),
        (sample[:4096] + BLANK_PAGE + sample[8192:], "curve: the value is damaged or incomplete"),
        (sample[:5000], "cut short"),
        (page(0, item("a", 0x01, b"\1")), "namespace is missing"),
        (page(0, SPACE, item("a", 0x33, b"\1")), "type is not known"),
        (page(0, SPACE, item("a", 0x01, b"\1")) + page(0, item("a", 0x01, b"\2")), "ambiguous"),
    ]:
        assert message in kvctl.refuses(2, "import", kvctl.file(image))
    assert client.keys() == []


def test_nvs_reals(kvctl, client):
    kvctl.load(page(0, SPACE, item("f", 0x24, struct.pack("<f", 0.1)),
                    item("d", 0x28, struct.pack("<d", 0.1))))
    assert texts(client) == {"n/f": ("f64", "0.10000000149011612"), "n/d": ("f64", "0.1")}
    infinite = page(0, SPACE, item("f", 0x24, struct.pack("<f", float("inf"))))
    assert "f: it is infinite" in kvctl.refuses(2, "import", kvctl.file(infinite))


def environment(value, flag=None, order="<", padding=b"\0", size=4096):
    prefix = b"" if flag is None else bytes([flag])
    data = f"a={value}\0\0".encode().ljust(size - 4 - len(prefix), padding)
    return struct.pack(order + "I", zlib.crc32(data)) + prefix + data


def test_uboot_copies(kvctl, client):
    for image, expected in [
        (environment("alone", 0, ">"), "alone"),
        (environment("in a partition") + b"\xff" * 61440, "in a partition"),
        (environment("old", 4) + environment("new", 5), "new"),
        (environment("active", 1) + environment("obsolete", 0), "active"),
        (environment("old", 255) + environment("wrapped", 0), "wrapped"),
        (environment("old", 1) + BLANK_PAGE + environment("apart", 2) + BLANK_PAGE, "apart"),
        (flipped(environment("torn", 9), 8) + environment("second", 8), "second"),
        (environment("first", 8) + flipped(environment("torn", 9), 8), "first"),
    ]:
        kvctl.load(image)
        assert texts(client) == {"uboot/a": ("str", expected)}
        assert ("note:" in kvctl.error) == (expected in ("first", "second"))


def test_uboot_copies_anywhere_in_a_dump(kvctl, client):
    choose = random.Random(1)
    fillers = [choose.randbytes(200000), b"\xff" * 200000, bytes(200000), b"boot=%s\0a=b\0\0\0\0\0" * 12500]
    for number in range(60):
        shape = {"order": choose.choice("<>"), "padding": choose.choice([b"\0", b"\xff"]),
                 "size": choose.choice([256, 1000, 0x1f00, 0x20000])}
        flag = choose.choice([0, 7, 254, 255])
        copies = [environment("old", flag, **shape), environment(number, (flag + 1) % 256, **shape)]
        choose.shuffle(copies)
        if number % 3 == 0:
            header = struct.pack(shape["order"] + "II", 0x75456E76, shape["size"]) * (number % 2)
            copies = [header + environment(number, **shape)]
        dump = b""
        for copy in [*copies, b""]:
            dump += fillers[number % 4][:-len(dump) % 512 + 512 * choose.randrange(300)] + copy
        kvctl.load(dump)
        assert texts(client) == {"uboot/a": ("str", str(number))}
    kvctl.load(fillers[0][:1235] + environment("odd") + fillers[0])
    assert client.get("uboot/a") == "odd" and "at offset 0x4d3: note:" in kvctl.error


def test_uboot_is_found_among_megabytes_of_noise_and_programs(kvctl, client):
    firmware = random.Random(2).randbytes(8 << 20) + KVD.read_bytes()
    kvctl.load(firmware + bytes(-len(firmware) % 4096) + environment("found") + firmware[:3 << 20])
    assert texts(client) == {"uboot/a": ("str", "found")}


def test_uboot_a_newer_copy_without_variables_wins(kvctl, client):
    empty = struct.pack("<I", zlib.crc32(bytes(4091))) + b"\2" + bytes(4091)
    kvctl.load(environment("old", 1) + BLANK_PAGE + empty + BLANK_PAGE * 3)
    assert client.keys() == []


def test_uboot_damage_is_refused(kvctl, client):
    damaged = kvctl.file(flipped(environment("x"), 6))
    assert "sound NVS or U-Boot image" in kvctl.refuses(2, "import", damaged)
    assert "checksum" in kvctl.refuses(2, "import", damaged, "--format", "uboot-env")
    for copies in ([environment("1"), environment("2")], [environment("1", 1), environment("2", 2, size=512)],
                   [environment(number, number) for number in range(3)]):
        assert "ambiguous" in kvctl.refuses(2, "import", kvctl.file(BLANK_PAGE.join(copies)))
    assert client.keys() == []
