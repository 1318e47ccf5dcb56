"""Servers and programs that run natively, with every store in RAM."""

import contextlib
import json
import os
import re
import shutil
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from guest import parse_figures

ROUNDS = 9
KEY = "setting.00000042"


def run(*command: object) -> str:
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout


def cpu_seconds_for(*command: object) -> float:
    """A whole process, from its start to its exit."""
    arguments = list(map(str, command))
    program = shutil.which(arguments[0]) or arguments[0]
    silence = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    _, status, usage = os.wait4(os.posix_spawn(program, arguments, {"LC_ALL": "C"}, file_actions=silence), 0)
    assert status == 0, f"{arguments} failed"
    return float(usage.ru_utime + usage.ru_stime)


def in_turns(trials: Mapping[str, Callable[[], float]], rounds: int = ROUNDS) -> dict[str, float]:
    """The median of each. They take turns, so that a change in the machine's load falls on all alike."""
    samples = [{name: trial() for name, trial in trials.items()} for _ in range(rounds)]
    return {name: statistics.median(sample[name] for sample in samples) for name in trials}


@contextlib.contextmanager
def ahead_of_others() -> Iterator[None]:
    """Lets this process run as soon as it has an answer, so that what kvd does next is not counted."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    except PermissionError:
        print("  Without the right to real-time priority, this may come out too long.")
    try:
        yield
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


class Connection:
    def __init__(self, address: Path) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.connect(str(address))

    def call(self, method: str, **parameters: object) -> None:
        """It must succeed."""
        message = {"method": f"io.kvd.Store.{method}", "parameters": parameters}
        self.socket.sendall(json.dumps(message).encode() + b"\0")
        reply = b""
        while not reply.endswith(b"\0"):
            data = self.socket.recv(65536)
            assert data, f"kvd has gone during {method}"
            reply += data
        assert not reply.startswith(b'{"error"'), reply


class Server:
    def __init__(self, address: Path, *command: object) -> None:
        self.address = address
        self._command = list(map(str, command))
        self._start()

    def _start(self) -> None:
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while not self._listens():
            assert self.process.poll() is None, f"{self._command} has ended"
            time.sleep(0.0002)

    def _listens(self) -> bool:
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(str(self.address)) == 0

    @contextlib.contextmanager
    def connect(self) -> Iterator[Connection]:
        connection = Connection(self.address)
        with connection.socket:
            yield connection

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def cpu_seconds_to_restart(self) -> float:
        """From a start after SIGKILL to the first value."""
        self.kill()
        self._start()
        with self.connect() as client:
            client.call("Get", key=f"bench/{KEY}")
        return self.cpu_seconds()

    def figure(self, file: str, name: str) -> int:
        text = Path(f"/proc/{self.process.pid}/{file}").read_text()
        return int(re.findall(rf"^{name}:\s*(\d+)", text, re.M)[0])

    def cpu_seconds(self) -> float:
        return int(Path(f"/proc/{self.process.pid}/schedstat").read_text().split()[0]) / 1e9

    def forget_peak(self) -> None:
        Path(f"/proc/{self.process.pid}/clear_refs").write_text("5")

    def dirty_bytes(self) -> int:
        os.sync()  # or the pages of a program that was just built count as dirty
        return self.figure("smaps_rollup", "Private_Dirty") * 1024


class Rig:
    def __init__(self, build: Path, cleanup: contextlib.ExitStack) -> None:
        self.build = build
        self.kvctl = build / "client/kvctl"
        self._cleanup = cleanup
        self.directory = Path(cleanup.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm")))

    def serve(self, address: Path, *command: object) -> Server:
        server = Server(address, *command)
        self._cleanup.callback(server.kill)
        return server

    def workload(self, backend: str, location: Path, *arguments: str) -> dict[str, float]:
        return parse_figures(run(self.build / "tests/bench/workload", backend, location, *arguments))

    def median_us(self, backend: str, location: Path, *arguments: str) -> float:
        return self.workload(backend, location, *arguments)["median_us"]

    def kvctl_cpu_seconds(self, kvd: Server, *arguments: str) -> float:
        """Its own and the daemon's."""
        before = kvd.cpu_seconds()
        return cpu_seconds_for(self.kvctl, "--socket", kvd.address, *arguments) + kvd.cpu_seconds() - before

    def kvd(self, keys: int, geometry: str) -> Server:
        program = self.build / "daemon/kvd"
        home = Path(tempfile.mkdtemp(dir=self.directory))
        run(program, "format", "--store", home / "image", "--geometry", geometry)
        server = self.serve(home / "socket", program, "--store", home / "image", "--socket", home / "socket")
        self.workload("kvd", server.address, "fill", f"keys={keys}")
        return server


@contextlib.contextmanager
def open_rig(build: Path) -> Iterator[Rig]:
    """Everything that the rig starts shares one CPU, as on most small devices."""
    cpus = os.sched_getaffinity(0)
    with contextlib.ExitStack() as cleanup:
        os.sched_setaffinity(0, {max(cpus)})
        cleanup.callback(os.sched_setaffinity, 0, cpus)
        yield Rig(build, cleanup)
