"""One test's share of the guest: the flash that it loads, and the daemons that it starts."""

import json
import random
from dataclasses import dataclass

from guest import NAND_CHIPS, GuestDaemon

DEVICE = "/dev/mtd0"
USAGE, UNREACHABLE, READ_ONLY, DAMAGED = 2, 3, 6, 7
NAND_BLOCK_KIB = {512: 16, 2048: 128, 4096: 256}


def serve(store, options=""):
    """For a kvd that is expected to give up; if it does not, the status is timeout's."""
    return f"timeout 20 kvd --store {store} --socket /run/refused.sock {options}"


def showing(**attributes):
    """Runs what follows while sysfs shows these for the store, as it would for a driver that Debian lacks."""
    mounts = "".join(f"echo {value} >/run/{name} && mount --bind /run/{name} /sys/class/mtd/mtd0/{name} && "
                     for name, value in attributes.items())
    return f"unshare -m sh -c '{mounts}exec \"$@\"' sh"


@dataclass(frozen=True)
class Nor:
    block_kib: int
    blocks: int
    bad = ()

    def load(self):
        return f"modprobe mtdram total_size={self.block_kib * self.blocks} erase_size={self.block_kib}"

    def geometry(self, blocks):
        return f"nor:{self.block_kib}Kx{blocks}"

    def write_image(self, image):
        return f"flash_erase -q {DEVICE} 0 0 && flashcp {image} {DEVICE}"

    def read_image(self, image):
        return f"dd if={DEVICE} of={image} bs=64K"

    def __str__(self):
        return self.geometry(self.blocks)


@dataclass(frozen=True)
class Nand:
    """The store gets /dev/mtd0. The rest of the chip is /dev/mtd1."""

    page: int
    blocks: int
    bad: tuple = ()
    faults: str = ""

    @property
    def block_kib(self):
        return NAND_BLOCK_KIB[self.page]

    def load(self):
        bad = f"badblocks={','.join(map(str, self.bad))}" if self.bad else ""
        return f"modprobe nandsim id_bytes={NAND_CHIPS[self.page]} parts={self.blocks} {bad} {self.faults}"

    def geometry(self, blocks):
        return f"nand:{self.block_kib}Kx{blocks},page={self.page}"

    def write_image(self, image):
        return f"flash_erase -q {DEVICE} 0 0 && nandwrite -q {DEVICE} {image}"

    def read_image(self, image):
        return f"nanddump -q -f {image} {DEVICE}"

    def __str__(self):
        return self.geometry(self.blocks) + (f",bad={len(self.bad)}" if self.bad else "")


class Board:
    def __init__(self, guest):
        self.guest = guest
        self.run = guest.run
        self.attempt = guest.attempt
        self.shared = guest.shared
        self.steps = 0

    def reset(self):
        self.run("{ kill -KILL $(jobs -p); wait; umount /mnt; } 2>/dev/null; rm -f /run/*.log; "
                 "[[ ! -d /sys/module/dm_mod ]] || dmsetup remove_all; "
                 "for module in ubifs ubi nandsim mtdram block2mtd brd scsi_debug; do "
                 "[[ ! -d /sys/module/$module ]] || rmmod $module; done; [[ ! -e /dev/mtd0 ]]")

    def load(self, flash):
        self.run(flash.load())

    def start(self, store=DEVICE, options="", launcher=""):
        return GuestDaemon(self.guest, store, options, launcher).start()

    def boot(self, flash, **arguments):
        self.load(flash)
        return self.start(**arguments)

    def churn(self, steps, how="write"):
        self.steps = int(self.run(f"churn {how} {self.steps + 1} {self.steps + steps}"))

    def verify(self, in_flight=0):
        """The store holds what churn's steps have left, with or without those that were in flight."""
        self.steps = int(self.run(f"churn verify {self.steps} {self.steps + in_flight}"))

    def kill_while_writing(self, kvd):
        killer = f"{{ until [[ -s /run/acks ]]; do sleep 0.1; done; kill -KILL {kvd.pid}; }}"
        result = self.attempt(f": >/run/acks; {killer} & churn trace {self.steps + 1} 1000000 >/run/acks")
        assert result.status == 3, result
        self.run(f"wait {kvd.pid}; [[ $? == 137 ]]")
        self.steps = int(self.run('acks=($(</run/acks)); echo "${acks[-1]}"'))

    def restart_while_writing(self, kvd):
        self.kill_while_writing(kvd)
        kvd.start()
        self.verify(in_flight=1)

    def refuses(self, command, status, *words):
        result = self.attempt(command)
        assert result.status == status and all(word in result.errors for word in words), result

    def json_lines(self, command):
        return [json.loads(line) for line in self.run(command).splitlines()]

    def objects(self, arguments):
        return self.json_lines(f"kvctl --json {arguments}")

    def random_file(self, name, size):
        (self.shared / name).write_bytes(random.Random(name).randbytes(size))
        return name

    def flash_bytes(self, device=DEVICE, start=0, size=None):
        """Bad blocks included."""
        length = "" if size is None else f"iflag=skip_bytes,count_bytes skip={start} count={size}"
        self.run(f"dd if={device} of=dump bs=128K {length}")
        return (self.shared / "dump").read_bytes()

    def attribute(self, name):
        """One of the numbers that the kernel shows for the store's partition."""
        return int(self.run(f"echo $(</sys/class/mtd/mtd0/{name})"))
