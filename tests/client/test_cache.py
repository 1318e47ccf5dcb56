"""kv_cache_enable() against kvd: a repeated get sends nothing, and is never stale."""

import contextlib
import shutil
import subprocess

import pytest

from client_helpers import CLIENT_BUILD, OLD_BUILD, Kvctl, needs_old_build
from harness import is_sanitized, wait_until

READER = CLIENT_BUILD / "tests/client/cached_reader"


class Reader:
    def __init__(self, process):
        self.process = process
        self.requests = 0

    def get(self, key):
        print(key, file=self.process.stdin, flush=True)
        requests, answer = self.process.stdout.readline().rstrip("\n").split(" ", 1)
        self.requests = int(requests)
        return answer

    def settled(self, key):
        """The answer, which must then come from the cache as well."""
        answer = self.get(key)
        assert (self.get(key), self.requests) == (answer, 0)
        return answer


@pytest.fixture
def start_reader(folder):
    with contextlib.ExitStack() as cleanup:
        def start(kvd, max_bytes=1 << 20):
            return Reader(cleanup.enter_context(subprocess.Popen(
                [READER, str(max_bytes)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
                env=Kvctl(folder, kvd.socket).environment)))

        yield start


def test_every_kind_of_write_is_seen_at_once(kvctl, kvd, start_reader):
    reader = start_reader(kvd)
    missing = "a/@0x1: no such key"
    assert reader.settled("a/@1") == missing
    for command, expected in [
        ("append a 1 --type u8", "1"), ("incr a/@1", "2"), ("set a/@1 3", "3"), ("rename a/@1 a/b", missing),
        ("rename a/b a/@1", "3"), ("set a/@1 4 --revert-after 600", "4"), ("revert", "3"),
        ("set a/@1 5 --revert-after 600", "5"), ("confirm", "5"), ("delete --matching a/*", missing),
        ("set a/@1 --hex ff --type bits", "ff"), ("set a/@1 --hex 0f", "0f"), ("clear a", missing),
        ("set a/@1 6", "6"), ("delete a/@1", missing), ("set a/@1 7", "7"), ("factory-reset --yes", missing),
    ]:
        kvctl(*command.split())
        assert reader.settled("a/@1") == reader.settled("a/@0x01") == expected, command


def test_a_trial_that_runs_out_is_seen(kvctl, kvd, start_reader):
    reader = start_reader(kvd)
    kvctl("set", "ip", "old")
    kvctl("set", "ip", "new", "--revert-after", 1)
    reader.get("ip")
    wait_until(lambda: kvctl("get", "ip") == "old\n", "the trial to end")
    assert reader.settled("ip") == "old"


@pytest.mark.parametrize("end", ["kill", "stop"])
def test_a_write_while_no_daemon_ran_is_seen(kvctl, kvd, start_reader, end):
    reader = start_reader(kvd)
    kvctl("set", "a", "old")
    assert reader.settled("a") == "old"
    getattr(kvd, end)()
    kvctl("--store", kvd.image, "set", "a", "new")
    assert "not running" in reader.get("a")
    kvd.start()
    assert reader.settled("a") == "new"
    kvd.restart()
    kvctl("set", "a", "newer")
    assert reader.get("a") == reader.settled("a") == "newer"


@needs_old_build
def test_with_the_old_daemon_nothing_is_cached(start_kvd, start_reader):
    kvd = start_kvd(executable=OLD_BUILD / "daemon/kvd")
    reader, client = start_reader(kvd), kvd.connect()
    for value in "aab":
        client.set("n/k", value)
        assert value in reader.get("n/k") and reader.requests > 0


def test_a_busy_key_leaves_the_others_cached(client, kvd, start_reader):
    reader = start_reader(kvd)
    client.set("wifi/ssid", "home")
    reader.settled("wifi/ssid")
    for count in range(1, 50):
        client.call("Increment", key="meter/ticks")
        assert reader.get("meter/ticks") == str(count)
        assert (reader.get("wifi/ssid"), reader.requests) == ("home", 0)


def test_a_small_cache_keeps_what_is_in_use(client, kvd, start_reader):
    reader = start_reader(kvd, max_bytes=4096)
    client.set("large", "x" * 5000)
    client.set("hot", "often")
    assert (reader.get("large"), reader.get("large"), reader.requests) == ("x" * 5000, "x" * 5000, 1)
    reader.settled("hot")
    for number in range(100):
        client.set(f"cold{number}", number)
        assert reader.get(f"cold{number}") == str(number)
        assert (reader.get("hot"), reader.requests) == ("often", 0)
    assert (reader.get("cold0"), reader.requests) == ("0", 1)


@pytest.mark.skipif(not shutil.which("strace") or is_sanitized(), reason="needs strace, and no sanitizer")
def test_a_hit_makes_no_system_call(kvctl, folder):
    kvctl("set", "a", "b")

    def calls(gets):
        kvctl.run(["strace", "-o", "trace", "-e", "trace=!read,readv,write,writev", READER, "65536"],
                  stdin="a\nmissing\n" * gets)
        return len((folder / "trace").read_text().splitlines())

    # Waiting for the first answers takes a few calls more or less.
    assert calls(500) < calls(1) + 20
