"""An emulated ARM board whose flash is a file, partitioned as the integration guide shows."""

import json
import random
import re
import select
import socket
import subprocess
from pathlib import Path

from harness import SOURCE

HERE = Path(__file__).resolve().parent
PATIENCE = 600  # seconds of silence
CHIP_SIZE = 64 << 20
GUIDE = re.search(r"```dts\n(.*?)```", (SOURCE / "docs/integration.md").read_text(), re.S)[1]
GUIDE_PLACE = re.search(r"reg = <(\w+) (\w+)>;", GUIDE)
START, SIZE = (int(number, 16) for number in GUIDE_PLACE.groups())
STORE = "mtd:kv"


class ArmBoard:
    """The chip is noise, but for a blank partition. `start` and `size` replace the guide's."""

    def __init__(self, folder, programs, kind, chip=None, start=START, size=SIZE):
        self.folder, self.programs, self.kind, self.chip = folder, programs, kind, chip
        self.start, self.size = start, size
        self.flash = folder / "flash"
        self.original = bytearray(random.Random(0).randbytes(CHIP_SIZE))
        self.original[start:start + size] = b"\xff" * size
        self.flash.write_bytes(self.original)
        self.qemu = None
        self.steps = 0

    def boot(self, *options, properties="", neighbours="", chip_properties=""):
        place = f"reg = <{self.start:#x} {self.size:#x}>; {properties}"
        tree = chip_properties + GUIDE.replace(GUIDE_PLACE[0], place)
        partitions = self.folder / "partitions"
        partitions.write_text(f"{tree} partitions {{ {neighbours} }};" if neighbours else tree)
        self.qemu = subprocess.Popen(
            [HERE / "board-vm", "--bin", self.programs, "--monitor", self.folder / "qmp", *options,
             *(["--chip", self.chip] if self.chip else []), self.kind, self.flash, partitions],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        while self.read_line() != "board-vm: ready":
            pass
        self.run("grep -q '\"kv\"' /proc/mtd || { dmesg | tail; false; }")
        return self

    def cut(self):
        """Returns the whole lines that the board had yet to be heard saying.

        QEMU writes the serial chip's file behind the guest's back, so a bare kill could undo programs that
        the chip had finished. Stopping the processor first, wherever it is, lets those reach the file."""
        with socket.socket(socket.AF_UNIX) as monitor:
            monitor.settimeout(PATIENCE)
            monitor.connect(str(self.folder / "qmp"))
            with monitor.makefile("rw") as stream:
                for command in ("qmp_capabilities", "stop"):
                    print(json.dumps({"execute": command}), file=stream, flush=True)
                    while "return" not in json.loads(stream.readline()):
                        pass
        return self.close()

    def close(self):
        if not self.qemu:
            return []
        self.qemu.kill()
        rest, self.qemu = self.qemu.communicate()[0], None
        return rest.decode(errors="replace").split("\n")[:-1]

    def send(self, command):
        self.qemu.stdin.write(command.encode() + b"\n")

    def read_line(self):
        assert select.select([self.qemu.stdout], [], [], PATIENCE)[0], "the board has fallen silent"
        line = self.qemu.stdout.readline()
        assert line, "the board has stopped"
        return line.decode(errors="replace").rstrip("\r\n")

    def attempt(self, command):
        """Returns the status, and all that was printed."""
        self.send(f"{{ {command}; }} </dev/null 2>&1; printf '\\nstatus=%d\\n' $?")
        lines = []
        while not (end := re.fullmatch(r"status=(\d+)", line := self.read_line())):
            lines.append(line)
        return int(end[1]), "\n".join(lines).strip()

    def run(self, command):
        status, output = self.attempt(command)
        assert status == 0, f"{command}\nexited with {status}: {output}\n{self.attempt('cat log')[1]}"
        return output

    def refuses(self, command, status, *words):
        result = self.attempt(command)
        assert result[0] == status and all(word in result[1] for word in words), result

    def serve(self, store=STORE):
        self.run(f"export KV_SOCKET=/tmp/socket; kvd --store {store} --socket $KV_SOCKET 2>>log & kvd=$!")
        self.run("until kvctl stats >/dev/null 2>&1; do kill -0 $kvd || break; done; kill -0 $kvd")
        return self

    def stop(self):
        self.run("kill $kvd && wait $kvd")

    def stats(self):
        return json.loads(self.run("kvctl --json stats"))

    def churn(self, steps):
        self.steps = int(self.run(f"churn write {self.steps + 1} {self.steps + steps}"))

    def verify(self, in_flight=0):
        output = self.run(f"churn verify {self.steps} {self.steps + in_flight}")
        self.steps = int(output.split("\n")[-1])

    def partition_bytes(self):
        """After a cut."""
        return self.flash.read_bytes()[self.start:self.start + self.size]

    def assert_neighbours_untouched(self):
        """After a cut."""
        now, end = self.flash.read_bytes(), self.start + self.size
        untouched = now[:self.start] == self.original[:self.start] and now[end:] == self.original[end:]
        assert untouched, "bytes outside the partition have changed"
