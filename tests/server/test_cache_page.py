"""The page that tells clients what they may keep, and a mirror that a watcher keeps."""

import mmap
import os
import random
import resource
import socket

import pytest

from harness import b64, encode_call
from server_helpers import MIB, CachePage, defaults_option, delete_step, next_commit, paused, set_step


@pytest.mark.parametrize("ending", ["kill", "stop"])
def test_the_page_tells_that_the_daemon_has_gone(kvd, client, ending):
    with CachePage(client) as page:
        client.close()
        kvd.connect().stats()
        assert page.is_alive()
        getattr(kvd, ending)()
        assert not page.is_alive()


def test_clients_cannot_change_it_and_it_holds_only_counters(client):
    with CachePage(client) as page:
        client.set("secret-key", "secret-value")
        assert sum(map(page.word, range(1, len(page.memory) // 4))) == 1
        with open(f"/proc/self/fd/{page.fd}", "r+b", buffering=0) as again:
            for fd in (page.fd, again.fileno()):
                for attempt in (lambda: os.pwrite(fd, b"x", 0), lambda: os.ftruncate(fd, 0),
                                lambda: mmap.mmap(fd, 4096)):
                    with pytest.raises(PermissionError):
                        attempt()


def test_a_write_that_fails_may_have_cleared_some_bits(kvd, client):
    client.set("flags", b"\xff\xff", type="bits")
    with CachePage(client) as page:
        before = page.stamp("default/flags")
        # With this limit the kernel refuses every write to the image.
        resource.prlimit(kvd.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        client.error("Set", key="flags", base64=b64(b"\0\0"))
        assert page.stamp("default/flags") != before
    kvd.kill()


def test_a_busy_key_leaves_the_others_alone(client):
    with CachePage(client) as page:
        before = page.stamp("calm/k")
        for _ in range(50):
            client.call("Increment", key="busy/n")
        assert page.stamp("calm/k") == before


def test_the_descriptor_comes_with_its_own_reply(kvd, client):
    client.set("big", bytes(MIB // 2))
    with paused(kvd):
        client.send_raw(encode_call("Get", {"key": "big"}) + encode_call("OpenCache", oneway=True) +
                        encode_call("Increment", {"key": "n"}) + encode_call("OpenCache"))
    received, fds = b"", []
    while not fds:
        data, fds, _, _ = socket.recv_fds(client.socket, 1 << 16, 4)
        received += data
    os.close(*fds)
    assert received.count(0) == 2 and received.endswith(b"\0{")


@pytest.mark.parametrize("seed", range(3))
def test_no_cached_answer_and_no_mirror_is_ever_stale(start_kvd, folder, seed):
    generator = random.Random(seed)
    kvd = start_kvd(args=defaults_option(folder, {"a": {"0": "5", "1": "5"}, "b": {"0": "5"}}))
    client, watcher = kvd.connect(), kvd.connect()
    keys = [f"{ns}/{name}" for ns in "ab" for name in "012"]

    def key():
        return generator.choice(keys)

    def steps():
        return [set_step(key(), generator.randrange(3), immortal=generator.random() < 0.1)
                if generator.random() < 0.7 else delete_step(key()) for _ in range(generator.randint(1, 3))]

    calls = [lambda: ("Commit", {"operations": steps()}), lambda: ("Confirm", {}), lambda: ("Revert", {}),
             lambda: ("Commit", {"operations": steps(), "revert_after": 600}),
             lambda: ("Commit", {"operations": steps(), "replace": {"key": "a/*"}}),
             lambda: ("Delete", {"key": key()}), lambda: ("Increment", {"key": key()}),
             lambda: ("Rename", {"key": key(), "to": key()}), lambda: ("Immortalize", {"key": key()}),
             lambda: ("Set", {"key": "c/flags", "type": "bits", "base64": b64(generator.randbytes(1))}),
             lambda: ("Clear", {"namespace": "b"}), lambda: ("FactoryReset", {"lock": False})]

    def listing():
        return {entry["key"]: entry for entry in client.search(values=True, defaults=True, key="[abc]/*")}

    watcher.watch()
    mirror = listing()
    with CachePage(client) as page:
        for turn in range(400):
            before = listing()
            stamps = {each: page.stamp(each) for each in [*keys, "c/flags"]}
            call = generator.choices(calls, [9, 2, 2, 4, 1, 3, 2, 2, 1, 4, 1, 0.3])[0]()
            client.send(*call)
            client.receive()
            now = listing()
            assert client.call("GetMany", keys=keys)["entries"] == [now.get(each) for each in keys]
            for each, stamp in stamps.items():
                assert now.get(each) == before.get(each) or page.stamp(each) != stamp, (call, each)

            client.set("marker/k", turn)
            while (events := next_commit(watcher))[0].get("key") != "marker/k":
                for event in events:
                    if event["event"] == "reset":
                        mirror = {each: entry for each, entry in mirror.items() if entry["immortal"]}
                    elif event["event"] == "set":
                        mirror[event["key"]] = event["entry"]
                    else:
                        mirror.pop(event["key"], None)
            assert mirror == now, call
