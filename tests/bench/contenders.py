"""kvd and its peers in the virtual machine, each on a device of its own."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from guest import Guest, GuestDaemon, parse_figures

WARM_UP_LAPS = 1.1
PROBE_UPDATES = 200
COUNTED_UPDATES = 2000  # for instructions
UPDATES_A_COMMAND = 10000  # more could take longer than the guest is given to answer
KVD_RESTARTS = 6
UPDATES_TO_FILL_LOG = 3300
SEAL_SECONDS = 5  # by then kvd has closed an idle log on NOR
SECTOR = 512
LARGE_VALUE = 16384


def instructions(guest: Guest, arguments: str) -> float:
    """For one operation of the workload. The guest's clock must be counting them."""
    return 1e9 / parse_figures(guest.run(f"workload {arguments}"))["per_second"]


class Device(ABC):
    node: str
    size: int

    def __init__(self, guest: Guest) -> None:
        self.guest = guest

    @abstractmethod
    def count(self, action: Callable[[], object]) -> dict[str, float]:
        """The traffic that the kernel sees meanwhile."""


class Partition(Device):
    def __init__(self, guest: Guest, number: int) -> None:
        super().__init__(guest)
        self.number = number
        self.node = f"/dev/mtd{number}"
        self.size = int(self.attribute("size"))

    def attribute(self, name: str) -> str:
        return self.guest.run(f"cat /sys/class/mtd/mtd{self.number}/{name}")

    def count(self, action: Callable[[], object]) -> dict[str, float]:
        return self.guest.count(action)

    def make_volume(self) -> None:
        """One that takes all that UBI leaves of the partition."""
        self.guest.run(f"flash_erase -q {self.node} 0 0")
        self.attach()
        self.guest.run(f"ubimkvol /dev/ubi{self.number} -m -N kv")

    def attach(self) -> None:
        self.guest.run(f"ubiattach -m {self.number} -d {self.number}")

    def detach(self) -> None:
        self.guest.run(f"ubidetach -m {self.number}")


class Disk(Device):
    """A loop device on a file in RAM. Unlike a RAM disk, it keeps statistics and takes flushes."""

    def __init__(self, guest: Guest, size: int) -> None:
        super().__init__(guest)
        self.size = size
        file = guest.run("mktemp -p /run")
        self.node = guest.run(f"truncate -s {size} {file} && losetup --show -f {file}")

    def _totals(self) -> dict[str, float]:
        fields = [int(word) for word in self.guest.run(f"cat /sys/block/{self.node[5:]}/stat").split()]
        return {"read": fields[2] * SECTOR, "programmed": fields[6] * SECTOR, "flushes": fields[15]}

    def count(self, action: Callable[[], object]) -> dict[str, float]:
        before = self._totals()
        action()
        return {name: total - before[name] for name, total in self._totals().items()}


class Contender(ABC):
    backend: str
    location: str
    sees_reads = True
    counted_laps = 2  # a file system erases in bursts, which a single lap would not even out

    def __init__(self, device: Device) -> None:
        self.device = device
        self.guest = device.guest
        self.wearing_size = device.size

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def stop(self) -> None: ...

    def run(self, arguments: str) -> None:
        self.guest.run(f"workload {self.backend} {self.location} {arguments}")

    def update(self, count: int, settings: str = "") -> None:
        for done in range(0, count, UPDATES_A_COMMAND):
            self.run(f"update count={min(count - done, UPDATES_A_COMMAND)} {settings}")

    def instructions(self, count: int, settings: str = "") -> float:
        return instructions(self.guest, f"{self.backend} {self.location} update count={count} {settings}")

    def count(self, count: int, settings: str = "") -> dict[str, float]:
        """The kernel's counts, for one update."""
        traffic = self.device.count(lambda: self.update(count, settings))
        return {name: total / count for name, total in traffic.items()}

    def warm_up(self, lap: float) -> None:
        self.update(math.ceil(lap * WARM_UP_LAPS))

    def count_laps(self) -> dict[str, float]:
        """Counts over whole laps of the partition, once the first is over."""
        lap = self.device.size / self.count(PROBE_UPDATES)["programmed"]
        self.warm_up(lap)
        return self.count(math.ceil(lap * self.counted_laps))

    def count_start(self) -> float | None:
        """Bytes read from a start to the first get."""
        def start_and_get() -> None:
            self.start()
            self.run("get")

        self.stop()
        traffic = self.device.count(start_and_get)
        return traffic["read"] if self.sees_reads else None

    def measure(self) -> dict[str, Any]:
        self.start()
        self.run("fill")
        figures = {"update": self.count_laps(), "instructions": self.instructions(COUNTED_UPDATES),
                   "start": self.count_start(), "size": self.wearing_size}
        self.stop()
        return figures


class Kvd(Contender):
    backend = "kvd"
    counted_laps = 1

    def __init__(self, device: Device, format_options: str = "", store: str = "") -> None:
        super().__init__(device)
        self.on_raw_flash = isinstance(device, Partition) and not store
        self.guest.run(f"kvd format --store {store or device.node} --force {format_options}")
        self.daemon = GuestDaemon(self.guest, store or device.node)
        self.location = self.daemon.socket

    def start(self) -> None:
        self.daemon.start()

    def stop(self) -> None:
        self.daemon.kill()

    def warm_up(self, lap: float) -> None:
        """Large values make the first lap short, and the updates after them fill the log as usual."""
        self.update(math.ceil(self.device.size * WARM_UP_LAPS / LARGE_VALUE), f"keys=1 size={LARGE_VALUE}")
        self.run("fill")
        self.update(math.ceil(min(lap, UPDATES_TO_FILL_LOG)))

    def _settle(self) -> Any:
        time.sleep(SEAL_SECONDS)
        return self.daemon.settle()

    def count(self, count: int, settings: str = "") -> dict[str, float]:
        """Includes what is left to idle time. On raw flash, kvd's statistics must agree with the kernel."""
        before = self._settle()

        def work() -> None:
            self.update(count, settings)
            self._settle()

        traffic = self.device.count(work)
        after = self.daemon.stats()
        for ours, kernels in [("bytes_programmed", "programmed"), ("erases", "erases")] * self.on_raw_flash:
            assert after[ours] - before[ours] == traffic[kernels], f"{before} to {after}, but {traffic}"
        return {name: total / count for name, total in traffic.items()}

    def count_start(self) -> float | None:
        """The worst of several, since it matters where in a block the daemon was killed."""
        counts = []
        for _ in range(KVD_RESTARTS):
            self.update(UPDATES_TO_FILL_LOG // KVD_RESTARTS)
            counts.append(super().count_start() or 0)
        return max(counts)


class KvdOnUbi(Kvd):
    def __init__(self, partition: Partition) -> None:
        self.partition = partition
        partition.make_volume()
        super().__init__(partition, store=f"/dev/ubi{partition.number}_0")
        partition.detach()

    def start(self) -> None:
        self.partition.attach()
        super().start()

    def stop(self) -> None:
        super().stop()
        self.partition.detach()


class OnFileSystem(Contender):
    def __init__(self, device: Device, backend: str, mount_arguments: str) -> None:
        super().__init__(device)
        self.backend = backend
        self.location = f"/mnt/{device.node[5:]}"
        self.mount_arguments = mount_arguments
        self.guest.run(f"mkdir -p {self.location}")

    def start(self) -> None:
        self.guest.run(f"mount -o noatime {self.mount_arguments} {self.location}")

    def stop(self) -> None:
        self.guest.run(f"umount {self.location}")


class OnUbifs(OnFileSystem):
    def __init__(self, partition: Partition, backend: str) -> None:
        super().__init__(partition, backend, f"-t ubifs ubi{partition.number}:kv")
        self.partition = partition
        partition.make_volume()
        partition.detach()

    def start(self) -> None:
        self.partition.attach()
        super().start()

    def stop(self) -> None:
        super().stop()
        self.partition.detach()


class OnJffs2(OnFileSystem):
    def __init__(self, partition: Partition, backend: str) -> None:
        super().__init__(partition, backend, f"-t jffs2 mtd{partition.number}")
        # JFFS2 scans mtdram through a pointer, past the kernel's counters.
        self.sees_reads = partition.attribute("type") != "ram"
        self.guest.run(f"flash_erase -q --jffs2 {partition.node} 0 0")


class OnExt4(OnFileSystem):
    def __init__(self, disk: Disk, backend: str) -> None:
        super().__init__(disk, backend, f"-t ext4 {disk.node}")
        # The block size of a root file system, and no initialising later, which would count as the peer's.
        self.guest.run(f"mkfs.ext4 -q -b 4096 -E lazy_itable_init=0,lazy_journal_init=0 {disk.node}")


class UbootEnvironment(Contender):
    backend = "ubootenv"
    location = "/run/fw_env.config"

    def __init__(self, partition: Partition) -> None:
        super().__init__(partition)
        block = int(partition.attribute("erasesize"))
        self.wearing_size = 2 * block
        self.guest.run(f"printf '{partition.node} %#x 0x8000 {block:#x}\\n' 0 {block} >{self.location}")

    def start(self) -> None:
        """Nothing of it outlives a command."""

    def stop(self) -> None:
        """Nothing of it outlives a command."""
