import select
import socket

import pytest

from harness import NAND, encode_call
from server_helpers import MIB, delete_step, heard, paused, set_step


def next_event(watcher):
    reply = watcher.receive()
    assert reply.get("continues") is True, str(reply)[:200]
    return reply["parameters"]


def next_changes(watcher, count):
    return [(event["event"], event.get("key")) for event in (next_event(watcher) for _ in range(count))]


def test_events_come_in_order_with_their_entries(kvd, client):
    client.set("before", "v")
    watcher = kvd.connect()
    assert watcher.watch() == 1
    client.set("k", b"\1", tag=2)
    assert next_event(watcher) == {"event": "set", "revision": 2, "key": "default/k",
                                   "entry": client.entry("k"), "last": True}
    client.set("k", b"\1")
    client.error("Commit", operations=[set_step("never", 1), delete_step("missing")])
    client.call("Defrag", purge=True)
    client.call("Delete", key="k")
    assert next_event(watcher) == {"event": "delete", "revision": 3, "key": "default/k", "last": True}
    client.call("FactoryReset")
    assert next_event(watcher) == {"event": "reset", "revision": 4, "last": True}


def test_filters(kvd, client):
    by_space, by_tag, by_value = kvd.connect(), kvd.connect(), kvd.connect()
    by_space.watch(namespace="a")
    by_tag.watch(tag=5)
    by_value.watch(value="on", prefix="x")
    client.call("Commit",
                operations=[set_step("a/x", "off"), set_step("b/x", "on"), set_step("b/y", "on", tag=5)])
    client.call("Delete", key="b/y")
    client.call("Delete", key="b/x")
    client.call("FactoryReset")
    assert next_changes(by_space, 2) == [("set", "a/x"), ("reset", None)]
    assert next_changes(by_tag, 3) == [("set", "b/y"), ("delete", "b/y"), ("reset", None)]
    assert next_changes(by_value, 3) == [("set", "b/x"), ("delete", "b/x"), ("reset", None)]


def test_no_gap_after_ready_while_writes_are_staged(kvd, client):
    watcher = kvd.connect()
    watcher.stats()
    with paused(kvd):
        client.send_raw(encode_call("Increment", {"key": "n"}) * 100)
        watcher.send("Increment", {"key": "n"})
        watcher.send("Watch", more=True)
    own = watcher.result()["entry"]["version"]
    ready = next_event(watcher)["revision"]
    assert ready >= own
    client.send("Increment", {"key": "n"})
    assert [next_event(watcher)["revision"] for _ in range(ready, 102)] == list(range(ready + 1, 103))


def test_a_half_closed_watcher_goes_on_hearing(kvd, client):
    watcher = kvd.connect()
    watcher.watch()
    watcher.socket.shutdown(socket.SHUT_WR)
    client.stats()
    client.set("k", "v")
    assert next_changes(watcher, 1) == [("set", "default/k")]


def test_watchers_come_and_go_without_mixing_their_events(kvd, client):
    watchers = {}
    for turn in range(60):
        watchers[turn] = kvd.connect()
        watchers[turn].watch(namespace=f"n{turn}")
        client.call("Commit", operations=[set_step(f"n{other}/k", turn) for other in range(60)])
        for number, watcher in watchers.items():
            assert next_changes(watcher, 1) == [("set", f"n{number}/k")]
        if turn % 3 == 2:
            watchers.pop(turn - 2).close()


def test_the_largest_commit_reaches_a_watcher_whole(start_kvd):
    kvd = start_kvd(NAND)
    watcher = kvd.connect()
    watcher.watch()
    keys = [f"n/{i}" for i in range(16384)]
    kvd.connect().call("Commit", operations=[set_step(key, 1) for key in keys])
    assert next_changes(watcher, len(keys)) == [("set", key) for key in keys]


@pytest.mark.parametrize("size", [20000, MIB])
def test_a_watcher_that_stops_reading_overflows_alone(start_kvd, size):
    kvd = start_kvd(NAND)
    client, stalled, attentive = kvd.connect(), kvd.connect(), kvd.connect()
    stalled.watch()
    attentive.watch()
    for turn in range(8 * MIB // size):
        version = client.set("k", bytes([turn % 256]) * size)["version"]
        assert next_event(attentive)["revision"] == version

    revisions = []
    while "error" not in (reply := stalled.receive()):
        revisions.append(reply["parameters"]["revision"])
    assert reply == {"error": "io.kvd.Store.WatchOverflow", "parameters": {}}
    assert revisions == list(range(1, len(revisions) + 1))
    assert stalled.watch() == version


def test_each_watcher_learns_where_a_commit_ends(kvd, client):
    everything, first_only, by_key = kvd.connect(), kvd.connect(), kvd.connect()
    everything.watch()
    first_only.watch(namespace="a")
    by_key.watch(key="*/[12]")
    with paused(kvd):
        client.send("Commit", {"operations": [set_step("a/1", 1), set_step("b/2", 2), set_step("b/3", 3)]})
        client.send("Set", {"key": "a/2", "value": "4"})
    assert heard(everything) == [("a/1", "1"), ("b/2", "2"), ("b/3", "3")]
    assert heard(first_only) == [("a/1", "1")]
    assert heard(by_key) == [("a/1", "1"), ("b/2", "2")]
    assert heard(everything) == heard(first_only) == heard(by_key) == [("a/2", "4")]


def test_bits_cleared_in_place_come_with_their_old_revision(kvd, client):
    version = client.set("flags", b"\xff", type="bits")["version"]
    client.set("later", "")
    watcher = kvd.connect()
    assert watcher.watch() == 2
    client.set("flags", b"\x0f")
    event = next_event(watcher)
    assert event["revision"] == event["entry"]["version"] == version and event["last"]
    assert client.stats()["revision"] == 2


def test_a_costly_glob_delays_only_its_own_watcher(kvd, client):
    costly, plain = kvd.connect(), kvd.connect()
    costly.watch(value="*" + "a" * 300 + "b")
    plain.watch(value="?")
    long = "a" * 100000
    client.call("Commit",
                operations=[set_step("n/1", long + "b"), set_step("n/2", long), set_step("n/3", "x")])
    assert heard(plain) == [("n/3", "x")]
    assert not select.select([costly.socket], [], [], 0)[0]
    client.call("Commit", operations=[set_step("n/4", "y"), delete_step("n/2")])
    client.call("FactoryReset")
    assert [heard(costly) for _ in range(3)] == [[("n/1", long + "b")], [("n/2", None)], [(None, None)]]
