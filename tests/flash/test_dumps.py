"""Dumps of a partition as they come back from the field: read in full, or refused, but never empty."""

import random
import subprocess

import pytest

from harness import KVCTL, PATIENCE, format_image, run_kvd

UNREACHABLE, READ_ONLY, DAMAGED = 3, 6, 7
BLOCKS = 8
PAGES = 16  # in a block
ENTRIES = {f"k/{index}": f"{index:02}" * 350 for index in range(12)}


def kvctl(image, *arguments, **options):
    return subprocess.run([KVCTL, "--store", image, *arguments], capture_output=True, text=True,
                          timeout=PATIENCE, **options)


def make_store(folder, page=2048, geometry=None):
    """Returns the bytes of a store that has been written at several starts, and what it exports."""
    image = format_image(folder / "kv.img", geometry or f"nand:{page * PAGES}x{BLOCKS},page={page}")
    for keys in (list(ENTRIES)[:4], list(ENTRIES)[4:8], list(ENTRIES)[8:]):
        result = kvctl(image, "batch", input="".join(f"set {key} {ENTRIES[key]}\n" for key in keys))
        assert result.returncode == 0, result.stderr
    exported = kvctl(image, "export").stdout
    assert all(value in exported for value in ENTRIES.values())
    return image.read_bytes(), exported


def with_oob(data, page, oob):
    noise = random.Random(oob)
    pages = (data[start:start + page] for start in range(0, len(data), page))
    return b"".join(one + (b"\xff" * oob if set(one) == {0xFF} else noise.randbytes(oob)) for one in pages)


def export(folder, data):
    (folder / "dump").write_bytes(data)
    result = kvctl(folder / "dump", "export")
    assert (folder / "dump").read_bytes() == data
    return result


@pytest.mark.parametrize("page, oob", [(512, 16), (2048, 64), (2048, 128), (2048, 112), (4096, 218),
                                       (4096, 256), (8192, 448)])
def test_a_dump_with_oob_is_read_and_never_written(folder, page, oob):
    data, exported = make_store(folder, page)
    dump = with_oob(data, page, oob)
    assert export(folder, dump).stdout == exported
    assert run_kvd("check", "--store", folder / "dump").returncode == 0

    result = kvctl(folder / "dump", "set", "a", "b")
    assert result.returncode == READ_ONLY and "OOB" in result.stderr
    assert run_kvd("format", "--store", folder / "dump", "--force").returncode == READ_ONLY
    assert (folder / "dump").read_bytes() == dump


def test_a_dump_with_oob_whose_size_is_whole_blocks_too(folder):
    """32 blocks with 64 bytes after each page are as long as 33 without."""
    data, exported = make_store(folder, geometry="nand:32Kx32,page=2048")
    assert export(folder, with_oob(data, 2048, 64)).stdout == exported


def test_oob_that_does_not_follow_each_page_is_refused_by_name(folder):
    data, _ = make_store(folder)
    size = 2048 * PAGES
    result = export(folder, b"".join(data[at:at + size] + b"\xff" * 4099 for at in range(0, len(data), size)))
    assert result.returncode == UNREACHABLE and "OOB" in result.stderr


def mishaps(data, block):
    """Whatever keeps the file's length is the hardest to notice."""
    blank = b"\xff"
    for count in (1, 512, 2048, block - 64, block, 2 * block):
        yield f"{count} bytes before", blank * count + data
        yield f"{count} bytes before, as many lost", (blank * count + data)[:len(data)]
        yield f"{count} bytes skipped", data[count:]
        yield f"{count} bytes skipped, as many added", data[count:] + blank * count
    for start in range(block, len(data), block):
        yield f"cut at {start}", data[:start]
        yield f"cut at {start + 4096}", data[:start + 4096]
        yield f"block at {start} skipped", data[:start] + data[start + block:]
        yield f"page before {start} skipped", data[:start - 2048] + data[start:] + blank * 2048
        yield f"page added at {start}", (data[:start] + blank * 2048 + data[start:])[:len(data)]


@pytest.mark.parametrize("geometry, oob", [("nor:32Kx8", 0), (None, 0), (None, 64)], ids=str)
def test_no_mangled_dump_passes_for_a_store_with_fewer_entries(folder, geometry, oob):
    data, exported = make_store(folder, geometry=geometry)
    for mishap, dump in mishaps(with_oob(data, 2048, oob), (2048 + oob) * PAGES):
        result = export(folder, dump)
        if result.returncode == 0:
            assert result.stdout == exported, mishap
        else:
            assert result.returncode in (UNREACHABLE, DAMAGED), (mishap, result.stderr)


def test_an_image_tells_its_geometry_without_its_first_header(folder):
    data, _ = make_store(folder, geometry="nor:8448x8,write=528")
    (folder / "dump").write_bytes(bytes(64) + data[64:])
    assert "nor:8448x8,write=528" in run_kvd("dump", "--store", folder / "dump").stdout


def test_a_store_may_hold_its_own_image_or_anothers(folder):
    small = format_image(folder / "small.img", "nor:4Kx2")
    make_store(folder, geometry="nand:128Kx8,page=2048")
    (folder / "own").write_bytes((folder / "kv.img").read_bytes()[:128 * 1024 + 64])
    for file in (small, folder / "own"):
        assert kvctl(folder / "kv.img", "set", file.name, "--type", "blob", "--file", file).returncode == 0
    exported = kvctl(folder / "kv.img", "export").stdout
    data = (folder / "kv.img").read_bytes()
    for dump in (data + b"\xff" * 128 * 1024, with_oob(data, 2048, 64)):
        assert export(folder, dump).stdout == exported
