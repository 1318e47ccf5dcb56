"""What several of the daemon's test files need."""

import contextlib
import json
import mmap
import os
import re
import signal
import socket
import struct
from pathlib import Path

import pytest

from harness import is_sanitized, wait_until

MIB = 1 << 20

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="acting as other users needs root")
needs_plain_malloc = pytest.mark.skipif(is_sanitized(),
                                        reason="ASan replaces malloc; the plain build runs this")


def set_step(key, value, **fields):
    return {"action": "set", "key": key, "value": str(value), **fields}


def delete_step(key, **fields):
    return {"action": "delete", "key": key, **fields}


def expect_step(key, version):
    return {"action": "expect", "key": key, "if_version": version}


def connect_as(daemon, user, group=None, groups=()):
    """The kernel notes the effective ids at connect(), so they are needed for no longer."""
    daemon.socket.chmod(0o666)
    own_groups = os.getgroups()
    try:
        os.setgroups(groups)
        os.setegid(user if group is None else group)
        os.seteuid(user)
        return daemon.connect()
    finally:
        os.seteuid(0)
        os.setegid(0)
        os.setgroups(own_groups)


def process_status(daemon, field):
    return re.search(rf"^{field}:\s*(\S+)", Path(f"/proc/{daemon.process.pid}/status").read_text(), re.M)[1]


@contextlib.contextmanager
def paused(daemon):
    """Whatever is sent meanwhile is waiting all at once when the daemon goes on."""
    daemon.process.send_signal(signal.SIGSTOP)
    wait_until(lambda: process_status(daemon, "State") == "T", "kvd to pause")
    try:
        yield
    finally:
        daemon.process.send_signal(signal.SIGCONT)


def write_key(path, seed=1):
    path.write_bytes(bytes((seed * 37 + 11 * i) % 256 for i in range(32)))
    return path


DEFAULTS = {"wifi": {"ssid": "setup",
                     "channel": {"type": "u8", "value": 6, "min": 1, "max": 13},
                     "band": {"value": "2g", "one_of": ["2g", "5g"]},
                     "power": {"type": "i8", "max": 20}},
            "vault": {"pin": "0000"}}


def defaults_option(folder, declared=None):
    path = folder / "defaults.json"
    path.write_text(json.dumps(declared or DEFAULTS))
    return ["--defaults", path]


def values(client, **options):
    return {entry["key"]: entry.get("value") for entry in client.search(values=True, **options)}


def next_commit(watcher):
    """The events up to the next `last`."""
    events = [watcher.result()]
    while not events[-1].get("last"):
        events.append(watcher.result())
    return events


def heard(watcher):
    """The next commit, as (key, value) pairs. A deletion's value is None, and so is a reset's key."""
    return [(event.get("key"), event.get("entry", {}).get("value")) for event in next_commit(watcher)]


class CachePage:
    """The client's side of OpenCache, as docs/protocol.md describes it."""

    def __init__(self, client):
        client.send("OpenCache")
        data, (self.fd,), _, _ = socket.recv_fds(client.socket, 4096, 1)
        client.pending += data
        self.memory = mmap.mmap(self.fd, client.result()["size"], prot=mmap.PROT_READ)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.memory.close()
        os.close(self.fd)

    def word(self, number):
        return struct.unpack_from("I", self.memory, 4 * number)[0]

    def is_alive(self):
        return 0 < self.word(0) < 0x40000000

    def stamp(self, key):
        fnv = 2166136261
        for byte in key.encode():
            fnv = (fnv ^ byte) * 16777619 % 2**32
        return self.word(1), self.word(2 + fnv % 4094)
