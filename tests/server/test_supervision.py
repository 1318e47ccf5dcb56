"""What kvd tells a service manager, with the test in its place. tests/systemd has the real one."""

import contextlib
import os
import socket
import subprocess

import pytest

from harness import KVD, NOR, PATIENCE, Client, format_image, run_kvd
from server_helpers import write_key

ACTIVATE = 'exec 3<&0 </dev/null; LISTEN_PID=$$ LISTEN_FDS=1 exec "$@"'


class Manager:
    def __init__(self, folder, cleanup):
        self.folder = folder
        self.cleanup = cleanup
        self.listener = cleanup.enter_context(socket.socket(socket.AF_UNIX))
        self.listener.bind(str(folder / "s"))
        self.listener.listen()
        self.notices = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self.notices.bind(str(folder / "notify"))
        self.notices.settimeout(PATIENCE)

    def connect(self):
        return self.cleanup.enter_context(Client(self.folder / "s"))

    def start(self, *args, **variables):
        with open(self.folder / "log", "w") as log:
            status = os.fstat(log.fileno())
            variables.update(NOTIFY_SOCKET=self.folder / "notify",
                             JOURNAL_STREAM=f"{status.st_dev}:{status.st_ino}")
            process = subprocess.Popen(["sh", "-c", ACTIVATE, "sh", KVD, "--config", "/dev/null", *args],
                                       stdin=self.listener, stderr=log, env={**os.environ, **variables})
        self.cleanup.callback(process.wait)
        self.cleanup.callback(process.kill)
        return process

    def hear(self, wanted):
        """All the lines up to the wanted one."""
        lines = []
        while wanted not in lines:
            lines += self.notices.recv(4096).decode().splitlines()
        return lines


@pytest.fixture
def manager(folder):
    with contextlib.ExitStack() as cleanup:
        yield Manager(folder, cleanup)


def test_activation_readiness_status_and_stop(manager, folder):
    image = format_image(folder / "s.img")
    client = manager.connect()
    client.send("Set", {"key": "k", "value": "v"})
    process = manager.start("--store", image)
    assert f"STATUS=Serving {image}" in manager.hear("READY=1")
    assert client.result()["changed"]
    client.call("FactoryReset")
    manager.hear(f"STATUS=Serving {image}, locked down after a factory reset")
    process.terminate()
    manager.hear("STOPPING=1")
    assert process.wait(PATIENCE) == 0 and (folder / "s").exists()
    assert "<6>serving" in (folder / "log").read_text() and "<5>factory reset" in (folder / "log").read_text()


def test_the_mount_extends_the_time_out_and_the_loop_feeds_the_watchdog(manager, folder):
    manager.start("--store", format_image(folder / "s.img"), WATCHDOG_USEC="100000")
    assert any(line.startswith("EXTEND_TIMEOUT_USEC=") for line in manager.hear("READY=1"))
    for _ in range(3):
        manager.hear("WATCHDOG=1")


def test_an_abstract_socket_is_told_and_an_ancestors_variables_are_ignored(start_kvd, folder):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
        notices.bind(f"\0{folder}")
        start_kvd(env={**os.environ, "NOTIFY_SOCKET": f"@{folder}", "LISTEN_PID": "1", "LISTEN_FDS": "1",
                       "WATCHDOG_PID": "1", "WATCHDOG_USEC": "1000"}).stop()
        messages = list(iter(lambda: notices.recv(4096, socket.MSG_DONTWAIT), b"STOPPING=1"))
    assert b"READY=1" in messages and b"WATCHDOG=1" not in messages


@pytest.mark.parametrize("args, status, cause",
                         [([], 3, "missing.img"), (["--key-file", "/dev/null"], 2, "not a key")])
def test_a_waiting_client_is_told_why_there_is_no_store(manager, folder, args, status, cause):
    client = manager.connect()
    client.send("Get", {"key": "k"})
    process = manager.start("--store", folder / "missing.img", *args)
    error, details = client.refusal()
    assert error == "Unavailable" and cause in details["reason"]
    assert process.wait(PATIENCE) == status
    assert (folder / "log").read_text().startswith("<3>")


def test_a_client_that_is_told_finds_the_store_unlocked(manager, folder):
    image = format_image(folder / "s.img", NOR, "--key-file", write_key(folder / "key"))
    manager.start("--store", image)
    assert manager.connect().error("Stats")[0] == "Unavailable"
    run_kvd("format", "--store", image, "--force", check=True)


def test_wait_lets_the_store_appear_late(manager, folder):
    manager.start("--store", folder / "late.img", "--wait", str(PATIENCE))
    client = manager.connect()
    client.send("Set", {"key": "k", "value": "v"})
    client.socket.settimeout(0.3)
    with pytest.raises(TimeoutError):
        client.receive()
    client.socket.settimeout(PATIENCE)
    format_image(folder / "new.img").rename(folder / "late.img")
    assert client.result()["changed"]
