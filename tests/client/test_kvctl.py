"""Each command against a running kvd."""

import json
import os

import pytest

from client_helpers import KVCTL, Kvctl, lines_of_json, texts
from harness import PATIENCE, format_image


def test_set_get_delete(kvctl, kvd):
    assert kvctl("set", "wifi/ssid", "Café 2") == ""
    kvctl("set", "offset", "-5", "--type", "i8")
    kvctl("set", "--", "flag", "--help")
    kvctl("set", "empty", "")
    kvd.restart()
    assert [kvctl("get", key) for key in ("wifi/ssid", "default/offset", "flag", "empty")] == \
        ["Café 2\n", "-5\n", "--help\n", "\n"]
    assert kvctl("delete", "wifi/ssid") == ""
    assert "wifi/ssid: no such key" in kvctl.refuses(1, "get", "wifi/ssid")
    kvctl.refuses(1, "delete", "wifi/ssid")
    assert kvctl("get", "wifi/ssid", "--default", "none") == "none\n"


def test_types_and_versions(kvctl, client):
    kvctl("set", "n", "0x10", "--type=u8", "--tag", 7, "--immortal", "--if-version", 0)
    assert lines_of_json(kvctl("--json", "get", "n")) == [client.entry("n")]
    assert (client.entry("n")["tag"], client.entry("n")["immortal"]) == (7, True)
    assert kvctl("get", "n", "--hex") == "0x10\n"
    assert "0 to 255" in kvctl.refuses(2, "set", "n", 256)
    assert "--retype" in kvctl.refuses(4, "set", "n", 1, "--type", "u16")
    kvctl.refuses(4, "get", "n", "--type", "str", "--default", "x")
    assert "version is 1" in kvctl.refuses(4, "set", "n", 1, "--if-version", 0)
    kvctl.refuses(4, "delete", "n", "--if-version", 2)
    kvctl("set", "n", "--file", "-", "--type", "u16", "--retype", "--if-version", 1, stdin="300\n")
    assert texts(client) == {"default/n": ("u16", "300")}


@pytest.mark.parametrize("kvd", ["nor:64Kx64"], indirect=True)
def test_bytes(kvctl, client):
    data = os.urandom(1 << 20)
    kvctl("set", "big", "--file", kvctl.file(data))
    assert kvctl("get", "big").encode(errors="surrogateescape") == data
    assert "1048576" in kvctl.refuses(2, "set", "big", "--file", "/dev/zero")
    kvctl("set", "mac", "--hex", "02:00:a1")
    kvctl("set", "bits", "--base64", "8A==", "--type", "bits")
    kvctl("set", "text", "--file", "-", "--type", "str", stdin="line\n")
    assert [client.get(key) for key in ("mac", "bits", "text")] == [b"\2\0\xa1", b"\xf0", "line\n"]
    assert kvctl("get", "mac", "--hex") == kvctl.on_terminal("get", "mac") == "0200a1\n"
    assert kvctl("get", "mac", "--base64") == "AgCh\n"


def test_search_filters(kvctl, client):
    client.set("m/@0x1102", 2, type="u8", tag=5)
    client.set("m/@0x1001", 1, type="u8")
    client.set("w/ssid", "home", immortal=True)
    client.set("w/psk", "secret")
    for args, expected in [
        ("", "m/@0x1102 m/@0x1001 w/ssid w/psk"), ("--namespace w", "w/ssid w/psk"),
        ("--prefix ps", "w/psk"), ("--glob s*d", "w/ssid"), ("--mask 0xff00 --pattern 0x10ff", "m/@0x1001"),
        ("--tag 5", "m/@0x1102"), ("--type str", "w/ssid w/psk"), ("--immortal", "w/ssid"),
        ("--value sec*", "w/psk"), ("--after 1 --limit 2", "m/@0x1001 w/ssid"), ("--namespace none", ""),
    ]:
        assert kvctl("search", *args.split()).splitlines() == expected.split()
    assert lines_of_json(kvctl("search", "--json")) == client.search(values=True)


def test_list_is_sorted_and_safe(kvctl, client):
    client.set("b/é", "one\n\x1b[2J")
    client.set("a/@0x10", bytes(30))
    client.set("a/@0x2", -1, type="i8")
    assert kvctl("list").splitlines() == [
        "KEY      TYPE  VALUE",
        "a/@0x2   i8    -1",
        "a/@0x10  blob  " + "00" * 24 + "... (30 bytes)",
        r"b/é      str   one\n\x1b[2J"]
    assert lines_of_json(kvctl("list", "a", "--json")) == [client.entry("a/@2"), client.entry("a/@16")]
    assert kvctl.on_terminal("get", "b/é") == "one\n\\x1b[2J\n"
    assert kvctl("get", "b/é") == "one\n\x1b[2J\n"
    assert "\x1b" not in kvctl.refuses(2, "get", "a/\x1b[2J") + kvctl.refuses(2, "\x1b[2J")


def test_append_incr_namespaces_clear(kvctl, client):
    assert kvctl("append", "log", "a", "--tag", 3) == "log/@0x1\n"
    kvctl("delete", "log/@1")
    assert lines_of_json(kvctl("append", "log", 5, "--type", "u8", "--json"))[0]["key"] == "log/@0x2"
    assert [kvctl("incr", "log/n"), kvctl("incr", "log/n", -3)] == ["1\n", "-2\n"]
    kvctl.refuses(2, "incr", "log/@2", 251)
    assert lines_of_json(kvctl("namespaces", "--json")) == client.call("Namespaces")["namespaces"]
    name, entries, _, quota, handle = kvctl("namespaces").splitlines()[1].split()
    assert (name, entries, quota, handle) == ("log", "2", "-", "@0x2")
    kvctl("immortalize", "log/n")
    assert kvctl("clear", "log") == "deleted 1 entry\n"
    assert client.keys() == ["log/n"]


def test_factory_reset_and_defrag(kvctl, client, kvd):
    client.set("serial", "A1", immortal=True)
    client.set("psk", "first secret")
    client.set("psk", "second secret")
    assert "reclaimed" in kvctl("defrag", "--purge")
    assert b"first secret" not in kvd.image.read_bytes()
    assert "--yes" in kvctl.refuses(2, "factory-reset")
    assert kvctl("--json", "factory-reset", "--yes", "--no-lock") == '{"deleted":1}\n'
    kvctl("set", "a", "b")
    kvctl("factory-reset", "--yes")
    assert "locked down" in kvctl.refuses(6, "set", "a", "b")
    assert "locked down" in kvctl("stats")
    assert client.keys() == ["default/serial"]


def test_batch(kvctl, client):
    client.set("old", "x")
    kvctl("batch", stdin="\ufeff# comment\r\n\r\nexpect old 1\r\ndelete old --if-version 1\n"
                         "set 'a b' \"it's \\\"$HOME\\\"\n`x`\" # why\n"
                         "set n \\\n -5 --type i8\nset e ''\nset h a\\ b#c\nset x --hex 00")
    assert texts(client) == {
        "default/a b": ("str", "it's \"$HOME\"\n`x`"), "default/n": ("i8", "-5"), "default/e": ("str", ""),
        "default/h": ("str", "a b#c"), "default/x": ("blob", "AA==")}


def test_a_failed_batch_names_its_line_and_writes_nothing(kvctl, client):
    for step, status, cause in [
        ("expect a 99", 4, "version mismatch"), ("delete none", 1, "no such key"), ("sett a b", 2, "'set'"),
        ("set b 300 --type u8", 2, "255"), ("set b 'open", 2, "never closed"), ("set b c d", 2, "too many"),
        ("set b", 2, "VALUE"), ("set b c;", 2, "quote"), ("expect a x", 2, "not a version"),
    ]:
        message = kvctl.refuses(status, "batch", stdin=f"set a 'two\nlines'\n\n{step}\n")
        assert "line 4: " in message and cause in message
    assert client.keys() == []


def test_watch(kvctl, client):
    with kvctl.start("watch", "--namespace", "a", "--ready", "--count", 3) as plain, \
            kvctl.start("watch", "--json", "--ready", "--count", 1) as structured:
        assert plain.stdout.readline() == "ready\n"
        assert json.loads(structured.stdout.readline()) == {"event": "ready", "revision": 0}
        client.set("a/x", "1\n2")
        assert plain.stdout.readline() == "set\ta/x\t1\\n2\n"
        assert json.loads(structured.stdout.readline())["entry"] == client.entry("a/x")
        client.set("b/x", "other")
        client.call("Delete", key="a/x")
        client.call("FactoryReset")
        assert plain.stdout.read() == "delete\ta/x\nreset\n"
    assert plain.returncode == structured.returncode == 0


def test_watch_ends_with_the_daemon(kvctl, kvd):
    with kvctl.start("watch", "--ready") as watcher:
        watcher.stdout.readline()
        kvd.kill()
        assert watcher.wait(PATIENCE) == 3
        assert "closed the connection" in watcher.stderr.read()


def test_stats(kvctl, client):
    client.set("quarter", os.urandom(client.stats()["capacity_bytes"] // 4))
    summary, *blocks = lines_of_json(kvctl("stats", "--blocks", "--json"))
    assert summary.keys() == client.stats().keys() and summary["entries"] == 1
    assert len(blocks) == 32 and blocks[0].keys() == client.call("Blocks")["blocks"][0].keys()
    report = kvctl("stats", "--blocks").splitlines()
    assert report[0].count("#") == 10
    content = next(line for line in report if line.startswith("    0  "))[7:42].replace(" ", "")
    assert (len(content), content.count("H")) == (32, 1) and content.count("9") >= 6


def test_full_quota_and_read_only(start_kvd, folder):
    kvd = start_kvd("nor:4Kx4", config="[Namespace q]\nQuota=100\n")
    kvctl = Kvctl(folder, kvd.socket)
    assert "no space" in kvctl.refuses(5, "set", "a", "x" * 20000)
    assert "quota" in kvctl.refuses(5, "set", "q/a", "x" * 200)
    kvd.stop()
    kvctl = Kvctl(folder, start_kvd(image=kvd.image, args=["--read-only"]).socket)
    assert "read-only" in kvctl.refuses(6, "set", "a", "b")


def test_damage_is_reported_and_costs_only_its_entry(kvctl, client, kvd):
    client.set("hurt", "a value to be damaged")
    client.set("sound", "fine")
    with open(kvd.image, "r+b") as image:
        image.seek(image.read().index(b"to be damaged"))
        image.write(b"XX")
    assert "damaged" in kvctl.refuses(7, "get", "hurt")
    for command in ("list", "export"):
        output = kvctl(command, status=7)
        assert "fine" in output and "hurt" not in output and "default/hurt is damaged" in kvctl.error
    assert "DAMAGED" in kvctl("stats")
    kvctl("defrag", "--purge")
    assert "alarm stands" in kvctl.error and "ALARM" in kvctl("stats")
    kvctl("delete", "hurt")
    kvctl("defrag", "--purge")
    assert kvctl.error == "" and "ALARM" not in kvctl("stats")


def test_bad_usage_names_the_way_out(kvctl, client):
    for args, advice in [
        ("", "--help"), ("serach", "'search'?"), ("rm a", "'delete'?"), ("xyzzy", "--help"),
        ("get a --tpye u8", "'--type'?"), ("get a --type int", "u8, i8"), ("get", "KEY"),
        ("exists a b", "too many"), ("get a --type", "TYPE"), ("get a --hex --base64", "together"),
        ("set a", "--file"), ("set a b --hex 00", "--file"), ("set a b --tag 256", "0 to 255"),
        ("set a b --tag 1 --tag 2", "twice"), ("set a --hex 2:0", "pairs"), ("set a --base64 A", "base64"),
        ("set a --file none", "No such file"), ("set a/ b", "1 to 255"), ("set @x b", "handle"),
        ("set a b --immortal=no", "no value"), ("set a b --version", "--if-version"),
        ("search --mask 1", "--pattern"), ("incr a 1.5", "whole"), ("export --format xml", "json, csv"),
        ("--area a --socket b list", "together"), ("--key-file k list", "--store"),
    ]:
        assert advice in kvctl.refuses(2, *args.split()), args
    assert client.keys() == []


def test_output_never_goes_to_the_daemon(kvctl, client):
    client.set("trap", b'{"method":"io.kvd.Store.Clear","parameters":{"namespace":"default"}}\0' * 200)
    kvctl.run(["sh", "-c", "kvctl get trap >&-"], status=2)
    assert client.keys() == ["default/trap"]


def test_no_daemon(lone_kvctl):
    assert "absent.sock" in lone_kvctl.refuses(3, "get", "a", "--default", "x")


def test_every_example_in_the_help_runs(kvctl, client):
    overview = kvctl("--help")
    commands = [line.split()[0] for line in overview.split("Commands:\n")[1].split("\n\n")[0].splitlines()]
    assert len(commands) == 21
    for command in sorted(commands, key=lambda name: name == "factory-reset"):
        examples = kvctl(command, "--help").split("Examples:\n")[1]
        assert f"kvctl {command}" in examples
        client.set("wifi/ssid", "home")
        client.set("wifi/channel", 1, type="u32")
        if command == "watch":
            examples = f"{examples.strip()} &\nwhile kill -0 $! 2>&-; do kvctl incr wifi/n; done; wait $!"
        kvctl.run(["bash", "-ec", examples])


@pytest.mark.parametrize("geometry", ["nor:4Kx2", "nand:128Kx8,page=2048"])
def test_private_store(lone_kvctl, folder, geometry):
    image = format_image(folder / "private.img", geometry)
    assert lone_kvctl("--store", image, "set", "a", "b") == lone_kvctl.error == ""
    before = image.read_bytes()
    assert lone_kvctl("--store", image, "get", "a") == "b\n"
    lone_kvctl.refuses(1, "--store", image, "get", "none")
    lone_kvctl.refuses(2, "--store", image, "watch")
    assert image.read_bytes() == before


def test_private_store_that_cannot_be_opened(kvctl, kvd):
    for store in (kvd.image, "missing.img", kvctl.file(os.urandom(1 << 17))):
        message = kvctl.refuses(3, "--store", store, "set", "a", "b")
        assert message.startswith("kvd: ") and "may or may not" not in message


def test_private_encrypted_store(lone_kvctl, folder):
    key = lone_kvctl.file(os.urandom(32), "key")
    image = format_image(folder / "secret.img", "nor:4Kx8", "--key-file", key)
    lone_kvctl("--store", image, "--key-file", key, "set", "a", "plain text")
    assert lone_kvctl("--store", image, "--key-file", key, "get", "a") == "plain text\n"
    assert "key" in lone_kvctl.refuses(3, "--store", image, "get", "a")


def test_completion_offers_keys_and_runs_none(kvctl, client, folder):
    for key in ("wifi/ssid", "wifi/$(touch ran)", "wifi/it's `touch ran`", "other/x"):
        client.set(key, "x")
    script = os.path.join(os.path.dirname(__file__), "../../client/kvctl/kvctl.bash")

    def offers(*words, then='printf "%s\\n" "${COMPREPLY[@]}"'):
        program = f'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _kvctl; {then}'
        return kvctl.run(["bash", "-c", program, script, KVCTL, *words]).strip().splitlines()

    assert offers("se") == ["set", "search"]
    assert offers("--json", "get", "--d") == ["--defaults", "--default"]
    assert offers("get", "--type", "u8", "wifi/s") == ["wifi/ssid"]
    assert offers("set", "a", "--type", "b") == ["bool", "blob", "bits"]
    assert offers("list", "") == ["other", "wifi"]
    assert offers("set", "wifi/ssid", "w") == []
    as_typed = 'eval "printf \'%s\\n\' ${COMPREPLY[*]}"'
    assert offers("get", "wi", then=as_typed) == client.keys(namespace="wifi")
    assert not (folder / "ran").exists()
