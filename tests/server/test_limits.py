"""Clients that take too much do not stop, starve or bloat the daemon. It runs with 64 MiB of memory."""

import contextlib
import os
import resource
import select
import socket
import time

import pytest

from harness import NAND, b64, encode_call, is_sanitized, wait_until
from server_helpers import MIB, connect_as, needs_root, set_step


def limit_memory():
    resource.setrlimit(resource.RLIMIT_AS, (64 * MIB, 64 * MIB))


@pytest.fixture(autouse=True)
def many_descriptors():
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(before[0], 4096), before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, before)


@pytest.fixture
def kvd(start_kvd):
    """ASan's shadow memory alone is past the limit."""
    return start_kvd(NAND, preexec_fn=None if is_sanitized() else limit_memory)


def is_served(client):
    marker = str(time.monotonic_ns())
    return client.set("alive", marker)["changed"] and client.get("alive") == marker


def stuff(client, data):
    """Sends until the daemon stops taking it. Returns how many bytes it took."""
    client.socket.setblocking(False)
    total = 0
    while select.select([], [client.socket], [], 0.2)[1]:
        total += client.socket.send(data[total % len(data):])
        assert total < 16 * MIB, "kvd goes on reading from a client that reads nothing"
    return total


def descriptors(daemon):
    return len(os.listdir(f"/proc/{daemon.process.pid}/fd"))


def test_500_clients_at_once(kvd, client):
    clients = [kvd.connect() for _ in range(500)]
    for number, each in enumerate(clients):
        each.send_raw(encode_call("Set", {"key": f"n/{number}", "value": str(number)}) +
                      encode_call("Get", {"key": f"n/{number}"}) + encode_call("Watch", more=True))
    for number, each in enumerate(clients):
        assert each.result()["changed"] and each.result()["entry"]["value"] == str(number)
        assert each.result()["event"] == "ready"

    # One copy of a large event serves them all, although none is reading.
    client.set("big", bytes(MIB))
    assert client.get("big") == bytes(MIB)
    while (event := clients[-1].result())["key"] != "default/big":
        pass
    assert event["entry"]["size"] == MIB


def test_a_byte_at_a_time(kvd, client):
    slow = kvd.connect()
    for byte in encode_call("Set", {"key": "slow", "value": "é"}).replace(b"\\u00e9", "é".encode()):
        slow.send_raw(bytes([byte]))
        assert is_served(client)
    assert slow.result()["changed"] and client.get("slow") == "é"


@pytest.mark.parametrize("request_", [encode_call("Stats"), encode_call("Increment", {"key": "n"}), b"\0"])
def test_a_client_that_never_reads_is_no_longer_read(kvd, client, request_):
    assert stuff(kvd.connect(), request_ * 1000) > 0
    assert is_served(client)


def test_a_flood_does_not_hold_others_up(kvd, client):
    flooder = kvd.connect()
    flooder.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, MIB)
    client.call("Commit", operations=[set_step(f"n/{i}", i) for i in range(1000)])
    slow_call = encode_call("Search", {"filter": {"value": "none"}}, oneway=True)
    flooder.send_raw(slow_call * 2000 + encode_call("Set", {"key": "flood-over", "value": ""}))
    assert is_served(client)
    assert client.error("Get", key="flood-over")[0] == "NotFound"
    kvd.kill()


def test_clients_that_vanish_leave_nothing_behind(kvd, client):
    client.set("big", bytes(MIB))
    before = descriptors(kvd)
    for data in [b"", b'{"method":', encode_call("Get", {"key": "big"}), encode_call("Watch", more=True),
                 encode_call("Increment", {"key": "n"}) + encode_call("Stats")] * 20:
        with kvd.connect() as leaver:
            leaver.send_raw(data)
    wait_until(lambda: client.stats()["revision"] == 21 and descriptors(kvd) == before,
               "the connections to go")


def test_messages_past_each_limit_are_refused_by_name(client):
    def padded(size):
        return encode_call("Namespaces")[:-1].ljust(size) + b"\0"

    client.send_raw(padded(4 * MIB))
    assert client.result() == {"namespaces": []}
    for message, what, limit in [
            (padded(4 * MIB + 1), "message", 4 * MIB), (padded(9 * MIB), "message", 4 * MIB),
            (b'{"a":' + b"[" * MIB + b"\0", "depth", 16),
            (encode_call("GetMany", {"keys": ["k"] * 1025}), "keys", 1024),
            (encode_call("Commit", {"operations": [set_step("k", 1)] * 16385}), "operations", 16384)]:
        client.send_raw(message + encode_call("Stats"))
        assert client.refusal() == ("TooLarge", {"what": what, "limit": limit})
        assert client.result()["stats"]["revision"] == 0


def test_the_largest_commit_fits(client):
    steps = [set_step(f"n/{i}", "v" * 110, type="str", tag=1, immortal=False, retype=False, if_version=0)
             for i in range(16384)]
    assert client.call("Commit", operations=steps) == {"revision": 16384}


def test_unfinished_messages_are_capped_and_make_way(kvd, client):
    hoarders = [kvd.connect() for _ in range(40)]
    for hoarder in hoarders:
        with contextlib.suppress(ConnectionError):
            hoarder.send_raw(b" " * (2 * MIB))
    assert is_served(client)
    refused = [each for each in hoarders if select.select([each.socket], [], [], 0)[0]]
    assert len(refused) >= 30
    assert refused[-1].refusal() == ("TooLarge", {"what": "buffered bytes of one user", "limit": 12 * MIB})

    def large_write_works():
        message = encode_call("Set", {"key": "big", "base64": b64(bytes(MIB))})
        client.send_raw(message.rjust(4 * MIB))
        return "error" not in client.receive()

    wait_until(large_write_works, "stalled connections to be closed")
    assert "closing a stalled connection" in kvd.log


def test_unread_replies_are_capped(kvd, client):
    client.set("big", bytes(MIB))
    hoarders = [kvd.connect() for _ in range(60)]
    for hoarder in hoarders:
        hoarder.send("Get", {"key": "big"})
    beginnings = [hoarder.socket.recv(200, socket.MSG_PEEK) for hoarder in hoarders]
    assert sum(b"buffered bytes" in beginning for beginning in beginnings) >= 30
    assert not any(b"OutOfMemory" in beginning for beginning in beginnings)
    assert is_served(client)


def test_thousands_of_connections_by_one_user(kvd, client):
    for _ in range(511):
        last = kvd.connect()
    assert is_served(last)
    for _ in range(2000):
        with kvd.connect() as extra:
            assert extra.refusal() == ("TooLarge", {"what": "connections of one user", "limit": 512})
    assert is_served(client)


@needs_root
def test_users_cannot_shut_each_other_or_root_out(kvd):
    for user, count in ((1001, 512), (1002, 496)):
        assert is_served([connect_as(kvd, user) for _ in range(count)][-1])
    assert connect_as(kvd, 1003).refusal() == ("TooLarge", {"what": "connections", "limit": 1008})
    assert is_served(kvd.connect())


def test_few_descriptors_lower_the_limit(start_kvd):
    kvd = start_kvd(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64)))
    clients = [kvd.connect() for _ in range(100)]
    assert clients[-1].refusal() == ("TooLarge", {"what": "connections of one user", "limit": 24})
    assert is_served(clients[0])


def test_with_no_descriptor_left_a_new_client_waits_its_turn(kvd, client):
    assert is_served(client)
    limits = resource.prlimit(kvd.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(kvd.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    waiting = kvd.connect()
    waiting.send("Namespaces")
    assert is_served(client) and not select.select([waiting.socket], [], [], 0.2)[0]
    resource.prlimit(kvd.process.pid, resource.RLIMIT_NOFILE, limits)
    assert waiting.result()["namespaces"]
