"""A product's life through kvctl: defaults and trials."""

import json
import re
import select

import pytest

from client_helpers import Kvctl, lines_of_json
from harness import format_image, wait_until

DEFAULTS = {"wifi": {"ssid": "setup", "channel": {"type": "u8", "value": 6, "min": 1, "max": 13}}}


@pytest.fixture
def defaults(lone_kvctl):
    return lone_kvctl.file(json.dumps(DEFAULTS), "defaults.json")


def test_defaults(start_kvd, folder, defaults):
    kvctl = Kvctl(folder, start_kvd(args=["--defaults", defaults]).socket)
    assert kvctl("get", "wifi/ssid", "wifi/channel", "--default", "x") == "setup\n6\n"
    kvctl("exists", "wifi/ssid")
    assert "13" in kvctl.refuses(2, "set", "wifi/channel", 14)
    assert "declare" in kvctl.refuses(4, "set", "wifi/channel", 1, "--type", "u16", "--retype")
    assert kvctl("incr", "wifi/channel") == "7\n"
    assert kvctl("list").splitlines()[1:] == ["wifi/channel  u8    7", "wifi/ssid     str   setup  (default)"]
    listed, = lines_of_json(kvctl("--json", "list", "*/ssid"))
    assert listed == json.loads(kvctl("--json", "get", "wifi/ssid")) and listed["default"] is True
    assert kvctl("search") == "wifi/channel\n" and "ssid" not in kvctl("export")
    assert kvctl("search", "--with-defaults") == "wifi/channel\nwifi/ssid\n"
    assert "--store" in kvctl.refuses(2, "--defaults", defaults, "list")


def test_list_shows_one_moment_while_keys_move_between_stored_and_default(start_kvd, folder):
    names = [f"k{number:04}" for number in range(1500)]
    (folder / "many.json").write_text(json.dumps({"a": dict.fromkeys(names, "default")}))
    kvd = start_kvd(args=["--defaults", folder / "many.json"])
    kvctl, writer = Kvctl(folder, kvd.socket), kvd.connect()
    ends = [f"a/{name}" for name in (names[0], names[-1])]
    for _ in range(5):
        with kvctl.start("list") as lister:
            while not select.select([lister.stdout], [], [], 0)[0]:
                writer.call("Commit", operations=[dict(action="set", key=key, value="x") for key in ends])
                writer.call("Commit", operations=[{"action": "delete", "key": key} for key in ends])
            rows = [line.split() for line in lister.stdout][1:]
        assert [row[0] for row in rows] == [f"a/{name}" for name in names] and rows[0][1:] == rows[-1][1:]


def test_defaults_of_a_private_store(lone_kvctl, folder, defaults):
    store = ["--store", format_image(folder / "private.img")]
    assert lone_kvctl(*store, "--defaults", defaults, "get", "wifi/channel") == "6\n"
    lone_kvctl.refuses(2, *store, "--defaults", defaults, "set", "wifi/channel", 0)
    lone_kvctl.refuses(1, *store, "get", "wifi/channel")
    assert "bad.json" in lone_kvctl.refuses(2, *store, "--defaults", lone_kvctl.file("{", "bad.json"), "list")


def test_a_trial_is_seen_but_not_stored_until_confirmed(kvctl, kvd):
    kvctl("set", "net/ip", "old")
    assert kvctl("set", "net/ip", "new", "--revert-after", 600) == "" and "kvctl confirm" in kvctl.error
    assert kvctl("list").splitlines()[1] == "net/ip  str   new  (on trial)"
    assert "old" in kvctl("export") and re.search(r"trial +1 change, .*\n +net/ip\n", kvctl("stats"))
    assert "trial" in kvctl.refuses(6, "set", "net/ip", "other")
    kvctl.refuses(6, "set", "net/mask", "24", "--revert-after", 5)
    kvctl("confirm")
    kvd.restart()
    assert kvctl("get", "net/ip") == "new\n"


def test_a_trial_is_undone(kvctl, kvd):
    def run_out():
        wait_until(lambda: "trial" not in kvctl("stats"), "the timer")

    kvctl("set", "a", "old")
    for seconds, undo in (600, lambda: kvctl("revert")), (600, kvd.restart), (1, run_out):
        kvctl("batch", "--revert-after", seconds, stdin="delete a\nset b new\n")
        if seconds > 1:
            assert kvctl("search") == "default/b\n"
        undo()
        kvctl.refuses(1, "confirm")
        assert kvctl("search") == "default/a\n"
    assert "running kvd" in kvctl.refuses(2, "--store", kvd.image, "set", "a", "b", "--revert-after", 5)


def test_an_id_confirms_only_its_own_trial(kvctl):
    first = json.loads(kvctl("--json", "set", "a", "1", "--revert-after", 600))["trial"]
    kvctl("revert", first)
    second = json.loads(kvctl("--json", "batch", "--revert-after", 600, stdin="set a 2\n"))["trial"]
    assert json.loads(kvctl("--json", "stats"))["trial"]["id"] == second
    kvctl.refuses(1, "confirm", first)
    kvctl("confirm", second)
    assert kvctl("get", "a") == "2\n"
