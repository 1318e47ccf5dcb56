"""What a script tries first: patterns, several keys, standard input, waiting, and hints."""

import json
import time

from client_helpers import lines_of_json, texts
from harness import PATIENCE, format_image

CERTIFICATE = "-----BEGIN CERTIFICATE-----\nbWFkZSB1cA==\n-----END CERTIFICATE-----\n"


def test_patterns_match_whole_keys(kvctl, client):
    for key in ("wifi/ssid", "wifi/ap/ssid", "wifi2/psk", "w*/star"):
        client.set(key, "x")
    assert kvctl("search", "wifi/*").split() == ["wifi/ssid", "wifi/ap/ssid"]
    assert kvctl("search", "*/ssid", "--prefix", "ap").split() == ["wifi/ap/ssid"]

    def listed(operand):
        return [entry["key"] for entry in lines_of_json(kvctl("--json", "list", operand))]

    assert listed("wifi?/*") == listed("*psk") == listed("wifi2") == ["wifi2/psk"]
    assert listed("w*") == ["w*/star"]


def test_a_watch_marks_the_last_event_that_it_gets_of_a_commit(kvctl):
    with kvctl.start("--json", "watch", "net/*", "--ready", "--count", 3) as watcher:
        watcher.stdout.readline()
        kvctl("batch", stdin="set net/ip 1\nset net/gateway 2\nset other/x 3\n")
        kvctl("delete", "net/ip")
        events = [(event["key"], event.get("last")) for event in map(json.loads, watcher.stdout)]
    assert events == [("net/ip", None), ("net/gateway", True), ("net/ip", True)]


def test_get_several(kvctl, client):
    client.set("text", "a\\b")
    client.set("number", 10, type="u8")
    client.set("bytes", b"\0\n")
    client.set("lines", "one\ntwo")
    assert kvctl("get", "text", "number", "bytes", "text") == "a\\b\n10\n000a\na\\b\n" and kvctl.error == ""
    assert kvctl("get", "lines", "number") == "one\\ntwo\n10\n" and "escaped" in kvctl.error
    assert kvctl("get", "none", "number", "--default", "-") == "-\n10\n"
    assert lines_of_json(kvctl("--json", "get", "lines", "bytes")) == \
        [client.entry("lines"), client.entry("bytes")]
    assert "none: no such key" in kvctl.refuses(1, "get", "text", "none")
    assert "type is str" in kvctl.refuses(4, "get", "number", "text", "--type", "u8")
    assert "one key" in kvctl.refuses(2, "get", "text", "number", "--raw")
    assert kvctl("get", *["number"] * 1024) == "10\n" * 1024
    assert "1024" in kvctl.refuses(2, "get", *["number"] * 1025)


def test_text_goes_in_and_comes_out_byte_for_byte(kvctl, client):
    kvctl("set", "cert", "--file", kvctl.file(CERTIFICATE), "--type", "str")
    assert kvctl("get", "cert", "--raw") == CERTIFICATE
    kvctl("set", "cert", CERTIFICATE.strip())
    assert kvctl("get", "cert") == CERTIFICATE
    for typo in ("--tpye", "---type"):
        assert "put -- before" in kvctl.refuses(2, "set", "cert", typo)
    kvctl("set", "odd", "a\ufffe")
    assert kvctl("get", "odd", "--raw") == "a\ufffe"
    assert kvctl("get", "odd", "--raw", "--hex") == "61efbfbe"
    assert kvctl("get", "none", "--raw", "--default", "x") == "x"


def test_stdin(kvctl, client):
    for given, stored in ("secret\n", "secret"), ("secret", "secret"), ("a\n\n", "a\n"), ("", ""):
        kvctl("set", "psk", "--stdin", stdin=given)
        assert texts(client) == {"default/psk": ("str", stored)}
    kvctl("set", "n", 1, "--type", "u8")
    kvctl("set", "n", "--stdin", stdin="7\n")
    assert texts(client)["default/n"] == ("u8", "7")
    assert "--file -" in kvctl.refuses(2, "set", "psk", "--stdin", stdin=b"a\0b")
    assert "--stdin" in kvctl.refuses(2, "set", "psk", "x", "--stdin")
    assert "holds the batch" in kvctl.refuses(2, "batch", stdin="set psk --stdin\n")


def test_slips_get_a_hint_and_keep_their_meaning(kvctl, client):
    assert kvctl("set", "cert", "-", stdin=CERTIFICATE) == "" and "--file -" in kvctl.error
    kvctl.run(["sh", "-c", "kvctl set cert - </dev/null"])
    assert kvctl.error == ""
    assert kvctl("set", "a=1", "b=2") == "" and "set KEY VALUE" in kvctl.error
    assert kvctl("set", "wifi/ap/args", "b=2") == kvctl.error == ""
    assert [client.get(key) for key in ("cert", "a=1")] == ["-", "b=2"]
    for args in ("search --prefix wifi/", "search --glob wifi/*", "search wifi", "list wifi/"):
        assert kvctl(*args.split()) == "" and "'wifi/*'" in kvctl.error
    assert kvctl("search", "--prefix", "ap/") == "wifi/ap/args\n" and kvctl.error == ""
    assert "no =" in kvctl.refuses(2, "set", "a=1") and "no =" in kvctl.refuses(2, "set", "a=1", "b=2", "c=3")


def test_exists_and_the_deletes(kvctl, client):
    for key in ("wifi/ssid", "wifi/psk", "other/x"):
        client.set(key, "x")
    client.set("wifi/mac", "x", immortal=True)
    assert kvctl("exists", "wifi/psk") == kvctl.error == kvctl.refuses(1, "exists", "wifi/none") == ""
    assert kvctl("delete", "wifi/none", "--if-exists") == kvctl.error == ""
    kvctl("delete", "wifi/none", "--if-exists", "--if-version", 1)
    kvctl.refuses(4, "delete", "wifi/psk", "--if-exists", "--if-version", 1)
    assert "--matching" in kvctl.refuses(1, "delete", "wifi/*")
    assert kvctl("delete", "--matching", "") == "deleted 0 entries\n"
    assert kvctl("delete", "--matching", "wifi/*") == "deleted 2 entries\n"
    assert client.keys() == ["other/x", "wifi/mac"]


def test_rename(kvctl, client):
    client.set("a/old", 5, type="u8", tag=3, immortal=True)
    client.set("b/taken", "x")
    assert "exists" in kvctl.refuses(4, "rename", "a/old", "b/taken", "--if-absent")
    assert kvctl("rename", "a/old", "b/taken") == ""
    entry, = client.search(values=True)
    assert [entry[field] for field in ("key", "type", "value", "tag", "immortal")] == \
        ["b/taken", "u8", "5", 3, True]
    kvctl.refuses(1, "rename", "a/old", "b/new")


def test_decimal_text_counts(kvctl, client):
    kvctl("set", "bootcount", 3)
    kvctl("set", "slot", "A")
    assert kvctl("incr", "bootcount") == "4\n"
    kvctl.refuses(4, "incr", "slot")
    assert texts(client) == {"default/bootcount": ("str", "4"), "default/slot": ("str", "A")}


def test_wait(kvctl, kvd):
    kvctl("set", "a", "b")
    kvd.kill()
    assert "no kvd is listening" in kvctl.refuses(3, "--wait", "--timeout", 1, "get", "a")
    with kvctl.start("--wait", "get", "a") as getter, kvctl.start("--wait", "watch", "--ready") as watcher:
        time.sleep(0.2)
        kvd.start()
        try:
            assert (getter.stdout.read(), watcher.stdout.readline()) == ("b\n", "ready\n")
        finally:
            watcher.kill()


def test_mistakes_are_reported_before_a_missing_daemon_or_store(lone_kvctl):
    for place in [], ["--wait"], ["--store", "missing.img"]:
        for args in ("set a", "set a 300 --type u8", "set a --hex z", "get a/", "get a --hex --base64",
                     "delete", "incr a x", "factory-reset", "search --mask 1", "export --format xml",
                     "import missing.json", "confirm x", "rename a @x", "clear a/b"):
            assert lone_kvctl.refuses(2, *place, *args.split()).count("\n") == 1, args
        assert "line 1" in lone_kvctl.refuses(2, *place, "batch", stdin="sett a b\n")
    for args in ("exists a", "delete a --if-exists", "watch", "list", "stats", "batch", "export", "confirm"):
        assert "absent.sock" in lone_kvctl.refuses(3, *args.split())


def test_private_stores_take_turns(lone_kvctl, folder):
    image = format_image(folder / "shared.img")
    counters = [lone_kvctl.start("--store", image, "incr", "n") for _ in range(10)]
    assert sorted(int(counter.communicate(timeout=PATIENCE)[0]) for counter in counters) == list(range(1, 11))
    pipeline = 'kvctl --store "$0" export | kvctl --store "$0" import -'
    lone_kvctl.run(["bash", "-eo", "pipefail", "-c", pipeline, image])
