"""Defaults and limits that come with the firmware."""

import pytest

from server_helpers import (connect_as, defaults_option, delete_step, expect_step, heard, needs_root,
                            next_commit,
                            set_step, values)

UNTOUCHED = {"vault/pin": "0000", "wifi/band": "2g", "wifi/channel": "6", "wifi/ssid": "setup"}


@pytest.fixture
def kvd(start_kvd, folder):
    return start_kvd(args=defaults_option(folder))


def test_a_key_that_is_not_stored_reads_as_its_default_and_costs_no_flash(client):
    channel = {"key": "wifi/channel", "type": "u8", "value": "6", "size": 1, "version": 0, "tag": 0,
               "immortal": False, "default": True}
    assert client.entry("wifi/channel") == channel
    assert client.call("GetMany", keys=["wifi/power", "wifi/channel"])["entries"] == [None, channel]
    assert client.error("Get", key="wifi/channel", type="str")[1]["stored"] == "u8"
    assert client.error("Get", key="wifi/power")[0] == "NotFound"
    assert (client.stats()["bytes_programmed"], client.stats()["entries"]) == (0, 0)


def test_search_and_namespaces_show_defaults_only_if_asked(client):
    assert client.keys() == [] and values(client, defaults=True) == UNTOUCHED
    assert client.set("wifi/ssid", "setup", if_version=0)["changed"]
    assert client.keys() == ["wifi/ssid"] and "default" not in client.entry("wifi/ssid")
    assert client.keys(defaults=True, namespace="wifi") == ["wifi/ssid", "wifi/band", "wifi/channel"]
    assert client.keys(defaults=True, value="?g") == ["wifi/band"]
    assert all("value" not in entry for entry in client.search(defaults=True))
    for everything, expected in [(False, [("wifi", 1, 3)]), (True, [("vault", 0, 1), ("wifi", 1, 3)])]:
        listed = client.call("Namespaces", all=everything)["namespaces"]
        assert [(each["name"], each["entries"], each["defaults"]) for each in listed] == expected


def test_many_defaults_come_in_pages(start_kvd, folder):
    client = start_kvd(args=defaults_option(folder, {"n": {f"{i:04}": i for i in range(3000)}})).connect()
    client.call("Commit", operations=[set_step(f"n/{i:04}", i) for i in range(0, 3000, 2)])
    assert sorted(client.keys(defaults=True)) == [f"n/{i:04}" for i in range(3000)]


def test_every_write_takes_the_declared_type_and_keeps_the_limits(client):
    client.set("wifi/power", -3)
    assert client.entry("wifi/power")["type"] == "i8"
    client.set("other/band", "6g")
    for method, parameters, limit in [
            ("Set", {"key": "wifi/channel", "value": "14"}, "13"),
            ("Set", {"key": "wifi/channel", "value": "0", "revert_after": 9}, "1"),
            ("Set", {"key": "wifi/power", "value": "21"}, "20"),
            ("Commit", {"operations": [set_step("a", 1), set_step("wifi/band", "6g")]}, "5g"),
            ("Increment", {"key": "wifi/channel", "by": 8}, "13"),
            ("Rename", {"key": "other/band", "to": "wifi/band"}, "5g")]:
        error, details = client.error(method, **parameters)
        assert error == "InvalidValue" and limit in details["reason"], parameters
    assert client.error("Set", key="wifi/channel", value="x", type="str", retype=True) == (
        "TypeMismatch", {"key": "wifi/channel", "stored": "u8"})
    assert client.stats()["revision"] == 2


def test_an_appended_handle_keeps_its_limits(start_kvd, folder):
    client = start_kvd(args=defaults_option(folder, {"log": {"@1": {"type": "u8", "max": 3}}})).connect()
    assert client.error("Append", namespace="log", type="u8", value="4")[0] == "InvalidValue"
    assert client.call("Append", namespace="log", type="u8", value="3")["key"] == "log/@0x1"


def test_writes_that_start_from_a_default(client):
    assert client.call("Increment", key="wifi/channel")["entry"] == client.entry("wifi/channel")
    assert client.call("Increment", key="wifi/power")["entry"]["type"] == "i8"
    assert client.error("Increment", key="wifi/band")[0] == "TypeMismatch"
    client.call("Immortalize", key="wifi/ssid")
    client.call("Commit", operations=[expect_step("wifi/band", 0)])
    for method, more in [("Delete", {}), ("Rename", {"to": "elsewhere"})]:
        error, details = client.error(method, key="wifi/band", **more)
        assert error == "NotFound" and "default" in details["reason"]
    assert values(client) == {"wifi/channel": "7", "wifi/power": "1", "wifi/ssid": "setup"}
    assert client.keys(immortal=True) == ["wifi/ssid"]


def test_watchers_learn_the_value_that_now_holds(kvd, client):
    steps = [set_step("wifi/ssid", "home", tag=1), set_step("wifi/extra", "x")]
    client.call("Commit", operations=steps)
    watcher, by_tag, by_value = kvd.connect(), kvd.connect(), kvd.connect()
    watcher.watch(namespace="wifi")
    by_tag.watch(tag=1)
    by_value.watch(value="home")

    client.call("Commit", operations=[delete_step("wifi/ssid")])
    assert next_commit(watcher) == [{"event": "set", "revision": 3, "key": "wifi/ssid",
                                     "entry": client.entry("wifi/ssid"), "last": True}]
    assert heard(by_tag) == heard(by_value) == [("wifi/ssid", None)]
    client.set("wifi/band", "5g")
    client.call("Clear", namespace="wifi")
    assert heard(watcher) + heard(watcher) == [("wifi/band", "5g"), ("wifi/extra", None), ("wifi/band", "2g")]
    client.set("wifi/channel", 1, immortal=True)
    client.call("FactoryReset")
    heard(watcher)
    assert heard(watcher) == [(None, None), ("wifi/band", "2g"), ("wifi/ssid", "setup")]


def test_newer_firmware_serves_what_its_limits_forbid_and_says_so_once(start_kvd, folder):
    old = start_kvd()
    steps = [set_step("wifi/band", "secret-6g"), set_step("wifi/ssid", "fine"),
             set_step("wifi/channel", 5, type="u16"), set_step("wifi/power", 3)]
    old.connect().call("Commit", operations=steps)
    old.stop()
    kvd = start_kvd(image=old.image, args=defaults_option(folder))
    client = kvd.connect()
    assert client.get("wifi/band") == client.get("wifi/band") == "secret-6g"
    assert [kvd.log.count(text) for text in ("wifi/band", "wifi/channel", "wifi/ssid", "secret")] == [1, 1, 0,
                                                                                                      0]
    client.call("Increment", key="wifi/channel")
    client.set("wifi/power", 4)
    assert [(entry["type"], entry["value"]) for entry in client.search(values=True)[-2:]] == [("u8", "6"),
                                                                                              ("i8", "4")]


@needs_root
def test_access_rules_cover_defaults(start_kvd, folder):
    kvd = start_kvd(args=defaults_option(folder), config="[Namespace vault]\nRead=root\n")
    stranger, watcher = connect_as(kvd, 1001), connect_as(kvd, 1001)
    watcher.watch()
    assert stranger.error("Get", key="vault/pin")[0] == "AccessDenied"
    assert stranger.error("GetMany", keys=["wifi/ssid", "vault/pin"])[1]["step"] == 2
    assert "vault/pin" not in stranger.keys(defaults=True)
    assert [each["name"] for each in stranger.call("Namespaces", all=True)["namespaces"]] == ["wifi"]
    kvd.connect().call("FactoryReset")
    assert dict(heard(watcher)).keys() == {None, "wifi/band", "wifi/channel", "wifi/ssid"}
