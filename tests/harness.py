"""A kvd process on an image file, and a raw Varlink client that shares no code with the product."""

import base64
import json
import os
import signal
import socket
import subprocess
import time
from pathlib import Path

SOURCE = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("KVD_BUILD", SOURCE / "build")).resolve()
KVD = BUILD / "daemon" / "kvd"
KVCTL = BUILD / "client" / "kvctl"
PATIENCE = 60  # seconds before a test gives up; nothing is expected to take this long

NOR = "nor:64Kx32"
NAND = "nand:128Kx64,page=2048"


def b64(data):
    return base64.b64encode(data).decode()


def is_sanitized():
    """Whether kvd was built with ASan, which rules out address-space limits and LD_PRELOAD."""
    return b"__asan_init" in KVD.read_bytes()


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)


def run_kvd(*args, **options):
    return subprocess.run([KVD, *map(str, args)], capture_output=True, text=True, timeout=PATIENCE, **options)


def format_image(path, geometry=NOR, *args):
    result = run_kvd("format", "--store", path, "--geometry", geometry, *args)
    assert result.returncode == 0, result.stderr
    return path


def destroy_record(image, name):
    """Overwrites a record's head and its key."""
    with open(image, "r+b") as file:
        file.seek(image.read_bytes().index(name) - 4)
        file.write(b"\x5a" * (4 + len(name)))


def encode_call(method, parameters=None, **flags):
    name = method if "." in method else f"io.kvd.Store.{method}"
    return json.dumps({"method": name, "parameters": parameters or {}, **flags}).encode() + b"\0"


class VarlinkError(Exception):
    def __init__(self, reply):
        super().__init__(reply)
        self.name = reply["error"].rpartition(".")[2]
        self.parameters = reply.get("parameters", {})


class Client:
    def __init__(self, peer):
        """`peer` is a socket's path, or a connected socket."""
        self.pending = bytearray()
        if isinstance(peer, socket.socket):
            self.socket = peer
        else:
            self.socket = socket.socket(socket.AF_UNIX)
            try:
                self.socket.connect(str(peer))
            except OSError:
                self.socket.close()
                raise
        self.socket.settimeout(PATIENCE)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.socket.close()

    def send_raw(self, data):
        self.socket.sendall(data)

    def send(self, method, parameters=None, **flags):
        self.send_raw(encode_call(method, parameters, **flags))

    def receive(self):
        """The next whole reply. Raises EOFError once kvd has closed the connection."""
        searched = 0
        while (end := self.pending.find(0, searched)) < 0:
            searched = len(self.pending)
            data = self.socket.recv(1 << 18)
            if not data:
                raise EOFError
            self.pending += data
        message = self.pending[:end].decode()
        del self.pending[:end + 1]
        return json.loads(message)

    def result(self):
        """The next reply's parameters. Raises VarlinkError for an error."""
        reply = self.receive()
        if "error" in reply:
            raise VarlinkError(reply)
        return reply["parameters"]

    def call(self, method, **parameters):
        self.send(method, parameters)
        return self.result()

    def refusal(self):
        """The next reply, which must be an error, as (short name, parameters)."""
        reply = self.receive()
        assert "error" in reply, f"expected an error, got {str(reply)[:200]}"
        error = VarlinkError(reply)
        return error.name, error.parameters

    def error(self, method, **parameters):
        self.send(method, parameters)
        return self.refusal()

    def set(self, key, value, **parameters):
        given = {"base64": b64(value)} if isinstance(value, bytes) else {"value": str(value)}
        return self.call("Set", key=key, **given, **parameters)

    def entry(self, key):
        return self.call("Get", key=key)["entry"]

    def get(self, key):
        entry = self.entry(key)
        if "base64" not in entry:
            return entry["value"]
        data = base64.b64decode(entry["base64"])
        return data.decode() if entry["type"] == "str" else data

    def search(self, values=False, defaults=False, **fields):
        entries, after = [], 0
        options = {"values": values, "defaults": True} if defaults else {"values": values}
        while after is not None:
            page = self.call("Search", filter=fields, after=after, **options)
            entries += page["entries"]
            after = page.get("next")
        return entries

    def keys(self, **fields):
        return [entry["key"] for entry in self.search(**fields)]

    def stats(self):
        return self.call("Stats")["stats"]

    def watch(self, **fields):
        """Starts a watch, and returns the revision of its `ready`."""
        self.send("Watch", {"filter": fields}, more=True)
        ready = self.result()
        assert ready["event"] == "ready"
        return ready["revision"]


class Daemon:
    def __init__(self, folder, image, args=(), **popen):
        self.image = image
        self.socket = folder / "kvd.sock"
        self.log_path = folder / "kvd.log"
        self.args = list(map(str, args))
        self.popen = popen
        self.process = None
        self.clients = []

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def start(self):
        with open(self.log_path, "ab") as log:
            command = [KVD, "--store", self.image, "--socket", self.socket, *self.args]
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=log, **self.popen)
        wait_until(self._answers, "kvd to start")
        return self

    def _answers(self):
        assert self.process.poll() is None, f"kvd exited with {self.process.returncode}:\n{self.log}"
        try:
            with Client(self.socket) as client:
                client.call("org.varlink.service.GetInfo")
            return True
        except (OSError, EOFError, VarlinkError):
            return False

    def connect(self):
        self.clients.append(Client(self.socket))
        return self.clients[-1]

    def _end(self, number):
        self.process.send_signal(number)
        status = self.process.wait(PATIENCE)
        self.process = None
        return status

    def kill(self):
        assert self._end(signal.SIGKILL) == -signal.SIGKILL, f"kvd had already ended:\n{self.log}"

    def stop(self):
        """A crash, or a sanitizer's report at exit, fails the test here."""
        assert self._end(signal.SIGTERM) == 0, self.log

    def restart(self):
        """Kills kvd with SIGKILL, and starts it again."""
        self.kill()
        return self.start()

    def close(self):
        for client in self.clients:
            client.close()
        if self.process:
            self.stop()
