"""Changes on trial."""

import time

import pytest

from harness import encode_call
from server_helpers import (connect_as, delete_step, expect_step, heard, needs_root, next_commit, paused,
                            set_step, values)

BEFORE = {"net/address": "old", "net/gateway": "old", "other/k": "1"}
AFTER = {"net/address": "new", "net/dns": "new", "other/k": "1"}
STEPS = [set_step("net/address", "new"), delete_step("net/gateway"), set_step("net/dns", "new")]


@pytest.fixture
def client(kvd):
    client = kvd.connect()
    client.call("Commit", operations=[set_step(key, value) for key, value in BEFORE.items()])
    return client


def begin(client, steps=STEPS, seconds=600):
    return client.call("Commit", operations=steps, revert_after=seconds)["trial"]


def test_it_is_seen_at_once_and_stays_off_the_flash(kvd, client):
    watcher = kvd.connect()
    watcher.watch()
    trial = begin(client, [set_step("net/address", "passing"), *STEPS])
    assert values(kvd.connect()) == AFTER and client.entry("net/dns")["trial"]
    assert client.error("Get", key="net/gateway")[0] == "NotFound"
    assert [(event["key"], event["trial"], event["revision"]) for event in next_commit(watcher)] == [
        ("net/address", True, 3), ("net/gateway", True, 3), ("net/dns", True, 3)]
    assert client.call("Search")["trial"] == trial
    stored = client.call("Search", stored=True, values=True)["entries"]
    assert {entry["key"]: entry["value"] for entry in stored} == BEFORE
    shown = client.stats()["trial"]
    assert 500 < shown.pop("seconds_left") <= 600
    assert shown == {"id": trial, "changes": 3, "keys": ["net/address", "net/gateway", "net/dns"]}

    client.set("other/k", 2)
    client.call("Defrag", purge=True)
    assert b"new" not in kvd.image.read_bytes()
    assert values(kvd.restart().connect()) == {**BEFORE, "other/k": "2"}


def test_any_connection_confirms_it_as_one_commit(kvd, client):
    begin(client)
    watcher = kvd.connect()
    watcher.watch()
    assert kvd.connect().call("Confirm") == {"revision": 6}
    events = next_commit(watcher)
    assert [(event["revision"], "trial" in event) for event in events] == [(4, False), (5, False), (6, False)]
    assert events[0]["entry"] == client.entry("net/address") and "trial" not in client.stats()
    assert client.error("Confirm")[0] == client.error("Revert")[0] == "NoTrial"
    assert values(kvd.restart().connect()) == AFTER


@pytest.mark.parametrize("ending", ["timer", "Revert", "FactoryReset", "stop"])
def test_watchers_hear_of_its_undoing(kvd, client, ending):
    before = client.search(values=True)
    watcher = kvd.connect()
    watcher.watch()
    begin(client, seconds=1 if ending == "timer" else 600)
    heard(watcher)
    if ending == "stop":
        kvd.stop()
    elif ending != "timer":
        client.call(ending)
    if ending == "FactoryReset":
        assert heard(watcher) + heard(watcher) == [("net/address", None), ("net/dns", None), (None, None)]
    else:
        assert heard(watcher) == [("net/address", "old"), ("net/gateway", "old"), ("net/dns", None)]
    client = kvd.start().connect() if ending == "stop" else client
    assert client.error("Confirm")[0] == "NoTrial"
    assert client.search(values=True) == ([] if ending == "FactoryReset" else before)


def test_a_confirm_that_waited_past_the_time_fails(kvd, client):
    first = begin(client, seconds=1)
    with paused(kvd):
        client.send("Confirm")
        time.sleep(1.05)
    assert client.refusal()[0] == "NoTrial" and values(client) == BEFORE
    second = begin(client)
    assert client.error("Confirm", trial=first)[0] == client.error("Revert", trial=first)[0] == "NoTrial"
    client.call("Confirm", trial=second)


def test_every_other_write_to_its_keys_is_refused(client):
    begin(client, [*STEPS, set_step("log/@1", "x"), set_step("same/k", "x"), delete_step("same/k")])
    for method, parameters in [
            ("Set", {"key": "net/address", "value": "x"}), ("Set", {"key": "net/gateway", "base64": ""}),
            ("Delete", {"key": "net/dns"}), ("Increment", {"key": "net/dns"}),
            ("Increment", {"key": "same/k"}),
            ("Immortalize", {"key": "net/address"}), ("Append", {"namespace": "log", "value": ""}),
            ("Rename", {"key": "net/address", "to": "x"}), ("Rename", {"key": "other/k", "to": "net/dns"}),
            ("Clear", {"namespace": "net"}), ("Commit", {"operations": [set_step("x", 1), *STEPS]}),
            ("Commit", {"operations": [], "replace": {"key": "*dns"}}),
            ("Set", {"key": "unrelated", "value": "", "revert_after": 1})]:
        error, details = client.error(method, **parameters)
        assert error == "OnTrial" and "confirm" in details["reason"], (method, parameters)
    assert client.stats()["revision"] == 3
    client.set("net/other", "fine")
    client.call("Confirm")
    assert values(client) == {**AFTER, "log/@0x1": "x", "net/other": "fine"}


def test_its_versions_never_stand_for_anything_else(kvd, client):
    versions = []
    for ending in ["Revert", "restart", "restart", "Confirm"]:
        reply = client.set("k", len(versions), revert_after=600)
        versions.append(reply["version"])
        assert reply["changed"] and client.entry("k")["version"] == reply["version"] < 2**53
        client.call("Commit", operations=[expect_step("k", versions[-1])])
        assert client.error("Commit", operations=[expect_step("k", 0)])[0] == "VersionMismatch"
        if ending == "restart":
            client = kvd.restart().connect()
        else:
            client.call(ending)
        assert client.error("Set", key="k", value="", if_version=versions[-1])[0] == "VersionMismatch"
    assert len(set(versions)) == 4 and min(versions) >= 2**48


def test_what_the_store_would_refuse_does_not_go_on_trial(start_kvd):
    client = start_kvd("nor:4Kx4", config="[Namespace small]\nQuota=100\n").connect()
    client.set("n", 1, type="u8")
    for steps, error in [([set_step("n", "x")], "InvalidValue"),
                         ([set_step("n", 2, if_version=9)], "VersionMismatch"),
                         ([set_step("a", 1), delete_step("b")], "NotFound"),
                         ([set_step("a", "x" * 20000)], "NoSpace"),
                         ([set_step("small/a", "x" * 200)], "QuotaExceeded")]:
        assert client.error("Commit", operations=steps, revert_after=600)[0] == error
    for seconds in (0, -1, 604801):
        assert client.error("Set", key="n", value="2", revert_after=seconds)[0] == "InvalidParameter"
    assert "trial" not in client.stats() and values(client) == {"default/n": "1"}


def test_a_confirm_that_fails_leaves_the_trial_open(start_kvd):
    client = start_kvd(config="[Namespace a]\nQuota=300\n").connect()
    client.set("a/tried", "x" * 200, revert_after=600)
    client.set("a/other", "x" * 200)
    assert client.error("Confirm")[0] == "QuotaExceeded" and client.entry("a/tried")["trial"]
    client.call("Delete", key="a/other")
    client.call("Confirm")
    assert client.keys() == ["a/tried"]


def test_what_is_confirmed_is_what_was_seen(kvd, client):
    client.set("serial", "A", immortal=True, tag=4)
    client.set("flags", b"\xff", type="bits")
    begin(client, [delete_step("serial"), set_step("serial", 5, type="u8"), set_step("other/k", 1),
                   {"action": "set", "key": "flags", "base64": "Dw=="}, set_step("id", "x", immortal=True)])

    def contents(client):
        return {entry["key"]: {**entry, "version": 0, "trial": 0} for entry in client.search(values=True)}

    seen = contents(client)
    assert not seen["default/serial"]["immortal"] and client.entry("other/k")["version"] == 3
    client.call("Confirm")
    assert contents(kvd.restart().connect()) == seen


def test_it_comes_after_the_writes_that_were_sent_before_it(client):
    client.send_raw(encode_call("Set", {"key": "n", "value": "1", "type": "u8"}) +
                    encode_call("Set",
                                {"key": "n", "value": "2", "revert_after": 600}) + encode_call("Revert"))
    assert [client.result().get("changed") for _ in range(3)] == [True, True, None]
    assert client.get("n") == "1"


def test_a_large_one_comes_in_pages(client):
    steps = [set_step(f"n/{i}", i) for i in range(2000)]
    begin(client, steps)
    assert client.keys() == [*BEFORE, *(step["key"] for step in steps)]
    assert client.keys(namespace="net") == ["net/address", "net/gateway"]


@needs_root
def test_ending_it_takes_the_right_to_write_its_keys(start_kvd):
    kvd = start_kvd(config="[Namespace net]\nRead=1001\nWrite=1002\n")
    reader, writer, stranger = (connect_as(kvd, user) for user in (1001, 1002, 1003))
    begin(kvd.connect(), [set_step("net/address", "new"), set_step("open/k", 1)])
    assert reader.error("Confirm")[0] == reader.error("Revert")[0] == "AccessDenied"
    assert stranger.stats()["trial"]["keys"] == stranger.keys() == ["open/k"]
    writer.call("Confirm")
