"""A restore onto another unit, and imports beside defaults, trials and other writers."""

import json
import socket
import threading

import pytest

from client_helpers import Kvctl, contents, texts


@pytest.fixture
def backup(start_kvd, folder):
    """Unit A's whole export."""
    unit = start_kvd()
    client = unit.connect()
    client.set("factory/serial", "A", immortal=True)
    client.set("factory/mac", b"A", immortal=True)
    client.set("factory/trim", b"\x0f", type="bits", immortal=True)
    client.set("factory/note", "A", immortal=True)
    client.set("wifi/ssid", "home", tag=2)
    client.set("wifi/channel", 6, type="u8")
    client.set("wifi/flags", b"\xf0", type="bits")
    client.set("room/name", "hall")
    client.set("room/id", "A")
    return Kvctl(folder, unit.socket)("export")


@pytest.fixture
def unit_b(client):
    client.set("factory/serial", "B", immortal=True)
    client.set("factory/trim", b"\x03", type="bits")
    client.set("factory/note", "B")
    client.set("wifi/channel", "auto")
    client.set("wifi/stale", "x")
    client.set("room/name", "hall")
    client.set("room/id", "B", immortal=True)
    client.set("old/@1", b"\1")
    return contents(client, "tag", "immortal")


def test_export_mortal(kvctl, unit_b):
    keys = [entry["key"] for entry in json.loads(kvctl("export", "--mortal"))["entries"]]
    assert sorted(keys) == sorted(key for key, entry in unit_b.items() if not entry["immortal"])


def test_replace_makes_the_mortals_equal_and_spares_identity(kvctl, client, backup, unit_b):
    assert kvctl.load(backup, "--replace", "--dry-run").splitlines() == [
        "change\twifi/channel\tu8\t6", "add\twifi/flags\tbits\tf0", "add\twifi/ssid\tstr\thome",
        "remove\told/@0x1\tblob\t01", "remove\twifi/stale\tstr\tx",
        "dry run: 2 to add, 1 to change, 2 to remove, 6 unchanged"]
    assert contents(client, "tag", "immortal") == unit_b

    assert kvctl.load(backup, "--replace") == "2 added, 1 changed, 2 removed, 6 unchanged\n"
    assert "factory/serial is immortal in the store" in kvctl.error
    assert "factory/mac is immortal in the file" in kvctl.error
    restored = {entry.pop("key"): entry for entry in json.loads(backup)["entries"]}
    assert contents(client, "tag", "immortal") == {
        **{key: entry for key, entry in unit_b.items() if key.startswith(("factory/", "room/"))},
        **{key: entry for key, entry in restored.items() if key.startswith("wifi/")}}

    revision = client.stats()["revision"]
    assert json.loads(kvctl.load(backup, "--replace", "--json")) == \
        {"added": 0, "changed": 0, "removed": 0, "unchanged": 9}
    assert client.stats()["revision"] == revision


@pytest.mark.parametrize("content", [
    '{"ssid": "home"}', '{"wifi": {"ssid": "home"}, "room": {"name": "x"}}', "ssid=home\n",
    "[wifi]\nssid=home\n[room]\nname=x\n", "key,value\nwifi/ssid,home\nwifi2/a,x\n"])
def test_replace_one_namespace(kvctl, client, unit_b, content):
    others = {key: value for key, value in texts(client).items() if not key.startswith("wifi/")}
    kvctl.load(content, "--replace", "--namespace", "wifi")
    assert texts(client) == {**others, "wifi/ssid": ("str", "home")}


def test_replace_with_nothing_leaves_the_immortals(kvctl, client, unit_b):
    assert kvctl.load("{}", "--replace") == "0 added, 0 changed, 6 removed, 0 unchanged\n"
    assert sorted(client.keys()) == ["factory/serial", "room/id"]


@pytest.mark.parametrize("kvd", ["nor:4Kx8"], indirect=True)
def test_a_replace_that_fails_removes_nothing(kvctl, client, unit_b):
    for flag in ("--if-absent", "--immortal", "--in-parts"):
        assert "do not go together" in kvctl.refuses(2, "import", kvctl.file("{}"), "--replace", flag)
    kvctl.load('{"a": 1, "b": ', "--replace", status=2)
    kvctl.load(json.dumps({"big": "x" * 40000}), "--replace", status=5)
    assert "nothing was written" in kvctl.error and contents(client, "tag", "immortal") == unit_b


@pytest.fixture
def racing(kvd, folder):
    """Gives a kvctl whose commit is held back until `write` has run: the worst moment for that."""
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(str(folder / "relay.sock"))
    listener.listen()

    def relay(write):
        with listener.accept()[0] as ours, socket.socket(socket.AF_UNIX) as theirs:
            theirs.connect(str(kvd.socket))
            while call := message(ours):
                if b"io.kvd.Store.Commit" in call:
                    write()
                theirs.sendall(call)
                ours.sendall(message(theirs))

    def message(peer):
        data = b""
        while not data.endswith(b"\0") and (more := peer.recv(65536)):
            data += more
        return data

    def start(write):
        threading.Thread(target=relay, args=(write,), daemon=True).start()
        return Kvctl(folder, folder / "relay.sock")

    with listener:
        yield start


def test_replace_holds_against_a_writer_at_the_last_moment(racing, client):
    for key in ("a/same", "a/named", "a/stale"):
        client.set(key, "old")

    def write():
        client.set("a/same", 1, type="u8", retype=True)
        client.set("a/new", "x")
        client.call("Immortalize", key="a/named")
        client.call("Immortalize", key="a/stale")

    racing(write).load('{"a": {"same": "old", "named": "file"}}', "--replace")
    assert texts(client) == {key: ("str", "old") for key in ("a/same", "a/named", "a/stale")}


def test_a_plain_import_warns_of_each_immortal_that_it_changes(kvctl, client, unit_b):
    for args in (["--dry-run"], []):
        kvctl.load('{"factory": {"serial": "A", "note": "A"}, "room": {"id": "B"}}', *args)
        assert kvctl.error.count("warning") == 1 and "immortal factory/serial" in kvctl.error
    assert client.get("factory/serial") == "A"


def test_if_absent_with_bits(kvctl, client, backup):
    client.set("factory/trim", b"\1", type="bits")
    assert kvctl.load(backup, "--if-absent") == "8 added, 0 changed, 1 unchanged\n"
    assert (client.get("factory/trim"), client.get("wifi/flags")) == (b"\1", b"\xf0")


@pytest.mark.parametrize("key, line", [("a/bits", 3), ("a/last", 4)])
def test_if_absent_overwrites_nothing_that_comes_at_the_last_moment(racing, client, key, line):
    kvctl = racing(lambda: client.set(key, b"\1", type="blob"))
    kvctl.load("key,type,value\na/first,bits,hex:00\na/bits,bits,hex:00\na/last,blob,hex:00\n", "--if-absent",
               "--retype", status=4)
    assert f"input:{line}: " in kvctl.error and texts(client) == {key: ("blob", "AQ==")}


def test_defaults_give_their_types_and_stay_out_of_exports(start_kvd, folder):
    (folder / "defaults.json").write_text(json.dumps({"a": {
        "channel": {"type": "u8", "value": 6, "max": 13}, "power": {"type": "i8", "min": -9}, "ssid": "setup",
        "firmware": {"type": "str", "one_of": ["1.10"]}}}))
    kvd = start_kvd(args=["--defaults", folder / "defaults.json"])
    kvctl, client = Kvctl(folder, kvd.socket), kvd.connect()
    settings = '{"a": {"channel": 6, "power": -3, "firmware": 1.10}}'
    assert "add\ta/channel\tu8\t6\n" in kvctl.load(settings, "--dry-run")
    kvctl.load(settings, "--if-absent")
    assert texts(client) == {"a/channel": ("u8", "6"), "a/power": ("i8", "-3"), "a/firmware": ("str", "1.10")}
    assert len(json.loads(kvctl("export"))["entries"]) == 3
    assert "input:2: " in kvctl.refuses(2, "import", kvctl.file('{"a": {"b": 1,\n"channel": 14}}'))

    kvctl.load("key,type,value\na/channel,i64,11\n", "--replace")
    assert texts(client) == {"a/channel": ("u8", "11")} and client.get("a/ssid") == "setup"


def test_a_batch_on_trial_is_in_no_export_until_it_is_confirmed(kvctl, client):
    kvctl("batch", stdin="set a/changed old\nset a/deleted old\n")
    before = kvctl("export")
    steps = "set a/changed new\ndelete a/deleted\nset a/added new\n"
    assert kvctl("batch", "--revert-after", 600, stdin=steps) == "" and "kvctl confirm" in kvctl.error
    assert client.get("a/changed") == "new" and kvctl("export") == before
    kvctl("revert")
    assert client.get("a/changed") == "old"
    kvctl("confirm", json.loads(kvctl("--json", "batch", "--revert-after", 600, stdin=steps))["trial"])
    assert kvctl("export", "--format", "env") == "KV_A_ADDED='new'\nKV_A_CHANGED='new'\n"
