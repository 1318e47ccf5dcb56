"""Traffic and instructions on mtdram, nandsim and a loop device. Each section boots a virtual machine."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from contenders import (Contender, Disk, Kvd, KvdOnUbi, OnExt4, OnJffs2, OnUbifs, Partition,
                        UbootEnvironment, instructions)
from guest import NAND_CHIPS, Guest

KIB = 1024
MIB = 1024 * KIB
# The guest's clock then advances a nanosecond for each instruction, the kernel's included.
COUNT_INSTRUCTIONS = "-icount shift=0,sleep=on"


@contextlib.contextmanager
def boot(build: Path) -> Iterator[Guest]:
    with Guest(build, COUNT_INSTRUCTIONS) as guest:
        guest.run("modprobe -a ubi ubifs jffs2 loop ext4")
        yield guest


def load_nor(guest: Guest) -> list[Partition]:
    guest.run(f"modprobe mtdram total_size={6 * 2048} erase_size=64")
    for index in range(6):
        guest.run(f"mtdpart add /dev/mtd0 part{index} {index * 2 * MIB} {2 * MIB}")
    return [Partition(guest, number) for number in range(1, 7)]


def load_nand(guest: Guest) -> list[Partition]:
    guest.run(f"modprobe nandsim id_bytes={NAND_CHIPS[2048]} parts=64,64,64,64,64,64,64")
    return [Partition(guest, number) for number in range(8)]


def peers(partitions: list[Partition]) -> dict[str, Contender]:
    return {
        "a file per key on UBIFS": OnUbifs(partitions[0], "files"),
        "SQLite on UBIFS": OnUbifs(partitions[1], "sqlite"),
        "LMDB on UBIFS": OnUbifs(partitions[2], "lmdb"),
        "a file per key on JFFS2": OnJffs2(partitions[3], "files"),
        "SQLite on JFFS2": OnJffs2(partitions[4], "sqlite"),
    }


def compare(contenders: dict[str, Contender]) -> dict[str, Any]:
    results = {}
    for name, contender in contenders.items():
        print(f"  {name}", flush=True)
        results[name] = contender.measure()
        print(f"    {results[name]}", flush=True)
    return results


def vary(kvd: Kvd, keys: int, size: int, writers: int, count: int) -> dict[str, float]:
    settings = f"keys={keys} size={size}"
    kvd.start()
    kvd.run(f"fill {settings}")
    settings += f" writers={writers}"
    figures = {"instructions": kvd.instructions(count // 2, settings), **kvd.count(count, settings)}
    kvd.stop()
    return figures


def variations(partition: Partition) -> dict[str, Any]:
    return {
        "16 writers": vary(Kvd(partition), keys=500, size=32, writers=16, count=4000),
        "50 values of 4 KiB": vary(Kvd(partition), keys=50, size=4 * KIB, writers=1, count=1000),
        "2 values of 256 KiB": vary(Kvd(partition), keys=2, size=256 * KIB, writers=1, count=24),
    }


def on_ubi(partition: Partition) -> dict[str, Any]:
    return compare({"kvd on a UBI volume": KvdOnUbi(partition)})


def nor(build: Path) -> dict[str, Any]:
    with boot(build) as guest:
        ours, *theirs = load_nor(guest)
        results = {"kernel": guest.run("uname -r"),
                   "round trip": instructions(guest, "echo none get count=2000"),
                   "NOR": compare({"kvd": Kvd(ours), **peers(theirs)}) | on_ubi(ours),
                   "variations": variations(ours)}
        guest.run("rmmod mtdram && modprobe mtdram total_size=256 erase_size=4")
        return {**results, "small NOR": compare({"kvd": Kvd(Partition(guest, 0))})}


def nand(build: Path) -> dict[str, Any]:
    with boot(build) as guest:
        ours, subpages, *theirs = load_nand(guest)
        contenders = {"kvd": Kvd(ours), "kvd --subpages": Kvd(subpages, "--subpages"), **peers(theirs),
                      "libubootenv": UbootEnvironment(theirs[5])}
        return {"NAND": compare(contenders) | on_ubi(ours), "variations": variations(ours)}


def disk(build: Path) -> dict[str, Any]:
    with boot(build) as guest:
        return compare({
            "kvd": Kvd(Disk(guest, 8 * MIB)),
            "kvd --subpages": Kvd(Disk(guest, 8 * MIB), "--subpages"),
            "a file per key on ext4": OnExt4(Disk(guest, 32 * MIB), "files"),
            "SQLite on ext4": OnExt4(Disk(guest, 32 * MIB), "sqlite"),
            "LMDB on ext4": OnExt4(Disk(guest, 32 * MIB), "lmdb"),
        })
