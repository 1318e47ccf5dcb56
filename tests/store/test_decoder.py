"""A reader written from docs/format.md alone must find in an image what kvd finds, and so must 1.0's."""

import base64
import contextlib
import json
import os
import random
import re
import subprocess
from pathlib import Path

import pytest

import decoder
from harness import BUILD, PATIENCE, Daemon
from released import decoder_1_0

KEY = b"thirty-two bytes of a test's key"
NAMES = ["nor", "ecc-nor", "nand", "encrypted", "cut-in-defrag", "second-copies", "alarm", "rekeyed"]
ENCRYPTED = ["encrypted", "rekeyed"]
RELEASED = sorted(Path(__file__).parent.glob("released/*/*.img"))
TYPES = "- u8 i8 u16 i16 u32 i32 u64 i64 f64 bool str blob bits".split()
# More than CI has time for: KVD_DECODER_SEEDS=50
SEEDS = range(int(os.environ.get("KVD_DECODER_SEEDS", 2)))


def decode(data, name, reader=decoder):
    if name in ENCRYPTED and not decoder.SODIUM:
        pytest.skip("libsodium is not installed")
    return reader.Image(bytes(data), KEY if name in ENCRYPTED else None)


@pytest.fixture(scope="module", params=SEEDS)
def written(request, tmp_path_factory):
    home = tmp_path_factory.mktemp("images")
    subprocess.run([BUILD / "tests/store/store-exchange", "write", home, str(request.param)], check=True,
                   timeout=PATIENCE)
    return home


@pytest.fixture(params=NAMES)
def image(request, written):
    path = written / f"{request.param}.img"
    if request.param in ENCRYPTED and not path.exists():
        pytest.skip("this build has no libsodium")
    return path


def comparable(entry):
    """The protocol spells other types as text, and the listings check their bytes."""
    if entry.value is None:
        return entry.version, entry.key, "damaged"
    return entry._replace(value=entry.value if TYPES[entry.type] in ("blob", "bits") else len(entry.value))


def search_page(client, after):
    """Not `client.search()`, since the workload's strings are random bytes."""
    client.send("Search", {"values": True, "after": after})
    reply = b""
    while not reply.endswith(b"\0"):
        reply += client.socket.recv(1 << 18) or pytest.fail("kvd closed the connection")
    page = json.loads(reply[:-1].decode(errors="replace"))["parameters"]
    return page["entries"] + (search_page(client, page["next"]) if page.get("next") else [])


def found_by_kvd(data, name, folder):
    (folder / "store.img").write_bytes(data)
    (folder / "key").write_bytes(KEY)
    (folder / "key").chmod(0o600)
    key = ["--key-file", folder / "key"] if name in ENCRYPTED else []
    with contextlib.closing(Daemon(folder, folder / "store.img", ["--read-only", *key])) as daemon:
        entries = search_page(daemon.start().connect(), 0)
    for entry in entries:
        value = base64.b64decode(entry["base64"]) if "base64" in entry else bytes(entry["size"])
        yield decoder.Entry(entry["version"], TYPES.index(entry["type"]), entry["tag"], entry["immortal"],
                            None if entry.get("damaged") else value, entry["key"])


def assert_readers_agree(data, name, folder, what):
    decoded = list(map(comparable, decode(data, name).entries()))
    assert decoded == list(map(comparable, found_by_kvd(data, name, folder))), what


def assert_matches_listing(path):
    expected = path.with_suffix(".txt").read_text()
    assert expected
    assert decoder.listing(decode(path.read_bytes(), path.stem)) == expected
    # 1.0 knows neither the alarm nor the type of a damaged entry.
    known_to_1_0 = re.sub(r"^alarm .*\n|(?<=\d damaged) \d+", "", expected, flags=re.MULTILINE)
    assert decoder_1_0.listing(decode(path.read_bytes(), path.stem, decoder_1_0).entries()) == known_to_1_0


def test_image_after_churn_and_cuts(image):
    assert_matches_listing(image)


@pytest.mark.parametrize("path", RELEASED, ids=[f"{path.parent.name}/{path.stem}" for path in RELEASED])
def test_released_image(path):
    assert_matches_listing(path)


def test_torn_newest_block(image, folder):
    data = image.read_bytes()
    blocks = decode(data, image.stem).blocks
    newest = blocks[max(blocks)]
    start, size = data.index(newest.data), len(newest.data)
    used = len(newest.data.rstrip(b"\xff"))
    chance = random.Random(data)
    between_records = [record.offset for record in newest.records] or [decoder.HEADER.size]
    cuts = [used - 1, chance.randrange(used), chance.randrange(128), chance.choice(between_records)]
    if sum(data[at:at + 4] == decoder.MAGIC for at in range(0, len(data), size)) == 1:
        cuts = [cut for cut in cuts if cut >= decoder.HEADER.size]  # Keep the store's only header.
    for cut in cuts:
        torn = data[:start + cut] + b"\xff" * (size - cut) + data[start + size:]
        assert_readers_agree(torn, image.stem, folder, f"cut at {start + cut}")


def test_one_damaged_byte(image, folder):
    data = image.read_bytes()
    log = decode(data, image.stem).log()
    chance = random.Random(data)
    places = {}
    for block, _ in log:
        start = data.index(block.data)
        if len(log) > 1:
            places.setdefault("header", []).append(start + chance.randrange(decoder.HEADER.size))
        for record in block.sound():
            end = block.data.index(record.checksum.to_bytes(4, "little"), record.offset) + 4
            places.setdefault(record.what, []).append(start + chance.randrange(record.offset, end))
    for what, offsets in places.items():
        at = chance.choice(offsets[-chance.choice([1, len(offsets)]):])  # The newest matters most.
        wrong = chance.choice([1 << chance.randrange(8), chance.randrange(1, 256)])
        damaged = data[:at] + bytes([data[at] ^ wrong]) + data[at + 1:]
        assert_readers_agree(damaged, image.stem, folder, f"{what} damaged at {at}")
