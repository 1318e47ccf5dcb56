"""What reaches a block device, and in what order, as dm-log-writes records it.

It logs a write only once a flush or FUA has made it durable, and a mark at once. So what comes before a mark
in the log is all that a device that honours flushes is sure to have kept when the mark was made."""

import base64
import json
import random
import struct
import subprocess
from typing import NamedTuple

from harness import KVCTL, PATIENCE

STORE = "/dev/mapper/logged"
SECTOR = 512
SIZE = 384 * 1024
STEPS = 20
FLUSH, FUA, DISCARD, MARK = 1, 2, 4, 8


class Entry(NamedTuple):
    address: int
    flags: int
    data: bytes


def parse_log(log):
    magic, _, count, sector_size = struct.unpack_from("<QQQI", log)
    assert (magic, sector_size) == (0x6A736677736872, SECTOR)
    at = SECTOR
    for _ in range(count):
        sector, sectors, flags = struct.unpack_from("<QQQ", log, at)
        assert not flags & DISCARD
        yield Entry(sector * SECTOR, flags, log[at + SECTOR:at + (1 + sectors) * SECTOR])
        at += (1 + sectors) * SECTOR


def record_session(board):
    """Returns the log, and the contents after each step. A mark follows each step."""
    board.run("modprobe brd rd_nr=2 rd_size=4096 && modprobe dm-log-writes && "
              f"echo 0 {SIZE // SECTOR} log-writes /dev/ram0 /dev/ram1 | dmsetup create --noudevsync logged")
    board.run(f"dmsetup mknodes && kvd format --store {STORE} --force && dmsetup message logged 0 mark new")
    kvd = board.start(STORE)
    chance = random.Random(1)
    states = [{}]
    for step in range(STEPS):
        key, size = f"k/{chance.randrange(4)}", chance.choice([20, 14000, 30000, 40000])
        name = board.random_file(f"value{step}", size)
        board.run(f"kvctl set {key} --type blob --file {name} && dmsetup message logged 0 mark done")
        states.append({**states[-1], key: (board.shared / name).read_bytes()})
        if step == STEPS // 2:
            kvd.restart()
    kvd.stop()
    board.run("dmsetup remove --noudevsync logged")
    # The last entry is the mark that ends every log.
    return list(parse_log(board.flash_bytes("/dev/ram1")))[:-1], states


def contents(folder, device):
    (folder / "replayed").write_bytes(device)
    result = subprocess.run([KVCTL, "--store", folder / "replayed", "export"], capture_output=True,
                            timeout=PATIENCE)
    assert result.returncode == 0, result.stderr
    return {entry["key"]: base64.b64decode(entry["base64"]) for entry in json.loads(result.stdout)["entries"]}


def with_some_sectors(device, entry, chance):
    torn = bytearray(device)
    odds = chance.choice([0.1, 0.5, 0.9])
    for at in range(0, len(entry.data), SECTOR):
        if chance.random() < odds:
            torn[entry.address + at:entry.address + at + SECTOR] = entry.data[at:at + SECTOR]
    return torn


def test_writes_are_durable_in_order_and_never_land_on_data(board, folder):
    log, states = record_session(board)
    assert log[0].flags & FLUSH and not log[0].data, "what another program had written was not flushed first"
    device = bytearray(SIZE)
    chance = random.Random(2)
    done, erases = -1, 0
    for entry in log:
        if entry.flags & MARK:
            done += 1
            assert contents(folder, device) == states[done], f"step {done} was acknowledged, but not durable"
        if not entry.data:
            continue
        place = slice(entry.address, entry.address + len(entry.data))
        assert entry.flags & FUA, "the next write could overtake this one"
        assert entry.address % 4096 == len(entry.data) % 4096 == 0
        is_erase = set(entry.data) == {0xFF}
        assert is_erase or set(device[place]) == {0xFF}, "a sector was rewritten"
        if done >= 0:
            erases += is_erase
            assert contents(folder, with_some_sectors(device, entry, chance)) in states[done:done + 2]
        device[place] = entry.data
    assert done == STEPS and erases > 3
