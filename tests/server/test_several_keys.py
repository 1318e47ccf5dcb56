"""GetMany, Rename, a Commit that replaces, and the right to immortals on each path."""

from harness import NAND, encode_call
from server_helpers import MIB, connect_as, delete_step, heard, needs_root, paused, set_step, values


def test_get_many(start_kvd):
    client = start_kvd(NAND).connect()
    client.set("a", 1)
    client.set("big", bytes(MIB))
    assert client.call("GetMany", keys=["none", "a", "none", "default/a"]) == {
        "entries": [None, client.entry("a")] * 2, "revision": 2}
    assert client.call("GetMany", keys=[])["entries"] == []
    for keys, error, step in [(["a", 1], "InvalidParameter", 2), (["a", "a", "b/"], "InvalidValue", 3),
                              (["big"] * 1000, "TooLarge", 3)]:
        name, details = client.error("GetMany", keys=keys)
        assert (name, details["step"]) == (error, step)


def test_rename_is_one_commit_and_keeps_all_but_the_key(kvd, client):
    client.set("a/old", 7, type="u8", tag=3, immortal=True)
    client.set("b/new", "in the way")
    before = client.entry("a/old")
    watcher = kvd.connect()
    watcher.watch()
    assert client.error("Rename", key="a/old", to="b/new", if_absent=True) == (
        "VersionMismatch", {"key": "b/new", "version": 2})
    assert client.call("Rename", key="a/old", to="a/old") == {"version": 1}
    version = client.call("Rename", key="a/old", to="b/new")["version"]
    assert heard(watcher) == [("b/new", "7"), ("a/old", None)]
    assert client.search(values=True) == [{**before, "key": "b/new", "version": version}]
    assert client.error("Rename", key="a/old", to="c") == ("NotFound", {"key": "a/old"})

    client.set("mortal", "m")
    client.call("Rename", key="mortal", to="b/new")
    assert client.keys(immortal=False) == client.keys() == ["b/new"]


def test_replace_makes_the_mortal_entries_equal_to_the_operations(kvd, client):
    client.call("Commit", operations=[set_step("a/serial", "B", immortal=True), set_step("a/same", 1),
                                      set_step("a/changed", 1), set_step("a/stale", 1),
                                      set_step("b/stale", 1),
                                      set_step("a/own", "B", immortal=True)])
    steps = [set_step("a/serial", "A"), set_step("a/same", 1), set_step("a/changed", 2), set_step("a/new", 1),
             delete_step("a/own")]
    assert client.error("Commit", operations=[*steps, delete_step("none")], replace={})[0] == "NotFound"
    assert client.call("Commit", operations=steps, replace={"namespace": "a"}) == {"deleted": 1,
                                                                                   "revision": 9}
    assert values(kvd.restart().connect()) == {"a/serial": "B", "a/own": "B", "a/same": "1", "a/changed": "2",
                                               "a/new": "1", "b/stale": "1"}


def test_deleting_by_pattern_sees_the_writes_that_are_staged(kvd, client):
    client.set("wired/a", 1)
    with paused(kvd):
        client.send_raw(encode_call("Set", {"key": "wifi/a/b", "value": ""}) +
                        encode_call("Commit", {"operations": [], "replace": {"key": "wifi/*"}}))
    assert client.result()["changed"] and client.result()["deleted"] == 1
    assert client.keys() == ["wired/a"]
    for more in ({"replace": {"value": "1"}}, {"replace": {}, "revert_after": 1}):
        assert client.error("Commit", operations=[], **more)[0] == "InvalidParameter"


def test_a_costly_pattern_cannot_hold_a_replacement_up(client):
    client.call("Commit", operations=[set_step(f"n/{'a' * 250}{i}", "") for i in range(100)])
    assert client.error("Commit", operations=[], replace={"key": "*" + "a" * 120 + "b"})[0] == "TooLarge"
    assert client.call("Commit", operations=[], replace={"key": "n/*a*7"})["deleted"] == 10


@needs_root
def test_replace_keeps_to_the_callers_rights(start_kvd):
    kvd = start_kvd(config="[Namespace hidden]\nRead=root\n[Namespace shown]\nWrite=root\n")
    root, user = kvd.connect(), connect_as(kvd, 1001)
    root.call("Commit", operations=[set_step(f"{ns}/k", 1) for ns in ("open", "hidden", "shown")])
    for replace in ({}, {"namespace": "hidden"}):
        assert user.error("Commit", operations=[], replace=replace)[0] == "AccessDenied"
    assert user.error("Rename", key="open/k", to="shown/k")[0] == "AccessDenied"
    assert user.error("Rename", key="shown/k", to="open/k")[0] == "AccessDenied"
    assert user.call("Commit", operations=[], replace={"key": "[oh]*"})["deleted"] == 1
    assert root.keys() == ["hidden/k", "shown/k"]


@needs_root
def test_no_path_leads_to_an_immortal_without_the_right(start_kvd):
    kvd = start_kvd(config="[Namespace *]\nImmortalize=1002\n[Namespace free]\nQuota=1M\n")
    user, factory = connect_as(kvd, 1001), connect_as(kvd, 1002)
    factory.set("serial", 1, type="u8", immortal=True)
    user.set("mine", 1)
    user.set("free/own", 1, immortal=True)
    for method, parameters in [
            ("Set", {"key": "new", "value": "", "immortal": True}), ("Set", {"key": "serial", "value": "2"}),
            ("Set", {"key": "mine", "value": "", "immortal": True, "revert_after": 9}),
            ("Set", {"key": "serial", "value": "2", "type": "str", "retype": True}),
            ("Increment", {"key": "serial"}), ("Delete", {"key": "serial"}), ("Immortalize", {"key": "mine"}),
            ("Rename", {"key": "serial", "to": "free/k"}), ("Rename", {"key": "mine", "to": "serial"}),
            ("Rename", {"key": "free/own", "to": "planted"}),
            ("Commit", {"operations": [set_step("mine", 2), delete_step("serial")]}),
            ("Commit", {"operations": [set_step("new", 2, immortal=True)], "replace": {}})]:
        error, details = user.error(method, **parameters)
        assert error == "AccessDenied" and "Immortalize=" in details["reason"], (method, parameters)
    factory.call("Commit", operations=[delete_step("serial")], revert_after=600)
    assert user.error("Confirm")[0] == "AccessDenied"
    factory.call("Revert")
    assert user.call("Clear", namespace="default") == {"deleted": 1}
    assert values(user) == {"default/serial": "1", "free/own": "1"}
