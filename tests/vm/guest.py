"""Drives a shell in the virtual machine from the host, where Python runs at full speed."""

import json
import os
import shlex
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).resolve().parent
PATIENCE = 300  # seconds for one command
TRAFFIC = ("bytes_read", "bytes_programmed", "erases")
AGENT_PORT = "-device virtio-serial-pci -device virtserialport,chardev=a -chardev socket,id=a,path=agent"

# nandsim's id_bytes, by page size.
NAND_CHIPS = {512: "0x20,0x33", 2048: "0x20,0xa2,0x00,0x15", 4096: "0x20,0xa2,0x00,0x26"}


class Result(NamedTuple):
    status: int
    output: str
    errors: str


def parse_figures(line: str) -> dict[str, float]:
    """Reads `name=number name=number`."""
    return {name: float(value) for name, value in (word.split("=") for word in line.split())}


class Guest:
    """`shared` is the guest's working directory, and the only one that both sides see written."""

    def __init__(self, build: Path, qemu_options: str = "") -> None:
        self._directory = tempfile.TemporaryDirectory(prefix="kvd-vm-")
        self.shared = Path(self._directory.name)
        self.shared.chmod(0o755)
        self.answers = True
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(self.shared / "agent"))
            listener.listen()
            listener.settimeout(PATIENCE)
            subprocess.run([HERE / "mtd-vm", "--prepare"], check=True)
            self._process = subprocess.Popen(
                [HERE / "mtd-vm", shlex.quote(str(HERE / "guest-agent"))], cwd=self.shared,
                stdin=subprocess.DEVNULL,
                env={**os.environ, "MTD_VM_QEMU": f"{AGENT_PORT} {qemu_options}", "MTD_VM_TIMEOUT": "3600"})
            self._socket = listener.accept()[0]
        self._socket.settimeout(PATIENCE)
        programs = [HERE, *(build / name for name in ("daemon", "client", "tests/vm", "tests/bench"))]
        self.run(f"PATH={shlex.quote(':'.join(map(str, programs)))}:$PATH")

    def __enter__(self) -> "Guest":
        return self

    def __exit__(self, *_: object) -> None:
        if self.answers:
            self._socket.sendall(b"exit\0")
        else:
            self._process.terminate()
        self._process.wait()
        self._socket.close()
        self._directory.cleanup()

    def attempt(self, command: str) -> Result:
        assert self.answers, "the guest has stopped answering"
        self.answers = False
        self._socket.sendall(command.encode() + b"\0")
        reply = b""
        while reply.count(0) < 3:
            data = self._socket.recv(1 << 16)
            assert data, f"the guest ended during: {command}"
            reply += data
        self.answers = True
        status, output, errors, _ = reply.decode(errors="replace").split("\0")
        return Result(int(status), output, errors)

    def run(self, command: str) -> str:
        """Returns the output, without its last newline, of a command that must succeed."""
        result = self.attempt(command)
        assert result.status == 0, f"{command}\nexited with {result.status}: {result.output}\n{result.errors}"
        return result.output

    def count(self, action: Callable[[], object]) -> dict[str, float]:
        """The flash traffic that the kernel sees during `action`."""
        self.run("mtd-count --start")
        try:
            action()
        finally:
            traffic = self.run("mtd-count --stop")
        return parse_figures(traffic)


class GuestDaemon:
    """A kvd in the guest. kvctl and the library reach the one that was started last."""

    def __init__(self, guest: Guest, store: str, options: str = "", launcher: str = "") -> None:
        self._guest = guest
        self._name = f"/run/{store.replace('/', '')}"
        self._command = f"{launcher} kvd --store {shlex.quote(store)} {options}"
        self.socket = self._name.replace(" ", "") + ".sock"
        self._log = shlex.quote(self._name + ".log")
        self.pid = 0

    @property
    def log(self) -> str:
        return self._guest.run(f'echo "$(<{self._log})"')

    def start(self) -> "GuestDaemon":
        self.pid = int(self._guest.run(
            f"export KV_SOCKET={self.socket}; {self._command} --socket $KV_SOCKET &>>{self._log} & echo $!"))
        while self._guest.attempt("kvctl stats").status != 0:
            assert self._guest.attempt(f"kill -0 {self.pid}").status == 0, f"kvd ended: {self.log}"
        return self

    def _end(self, signal: str) -> int:
        return self._guest.attempt(f"kill -{signal} {self.pid}; wait {self.pid}").status

    def stop(self) -> None:
        assert self._end("TERM") == 0, self.log

    def kill(self) -> None:
        assert self._end("KILL") == 128 + 9, f"kvd had already ended: {self.log}"

    def restart(self) -> None:
        self.kill()
        self.start()

    def stats(self) -> Any:
        return json.loads(self._guest.run(f"kvctl --socket {self.socket} --json stats"))

    def settle(self) -> Any:
        """Waits until the work that kvd does when idle is over, and returns the statistics."""
        before, after = None, self.stats()
        while not before or any(after[name] != before[name] for name in TRAFFIC):
            time.sleep(1.5)
            before, after = after, self.stats()
        return after
