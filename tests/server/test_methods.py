"""Each method, and each error that it can give."""

import random

import pytest

from harness import NAND, b64
from server_helpers import MIB, delete_step, expect_step, set_step

INTEGER_TYPES = {f"{sign}{bits}": (0, 2**bits - 1) if sign == "u" else (-2**(bits - 1), 2**(bits - 1) - 1)
                 for sign in "ui" for bits in (8, 16, 32, 64)}


def test_set_get_delete(client):
    assert client.set("wifi/ssid", "home", tag=7) == {"version": 1, "changed": True}
    assert client.entry("wifi/ssid") == {
        "key": "wifi/ssid", "type": "str", "value": "home", "size": 4, "version": 1, "tag": 7,
        "immortal": False}
    assert client.call("Delete", key="wifi/ssid") == {}
    assert client.error("Get", key="wifi/ssid") == ("NotFound", {"key": "wifi/ssid"})
    assert client.error("Delete", key="wifi/ssid") == ("NotFound", {"key": "wifi/ssid"})


@pytest.mark.parametrize("name", INTEGER_TYPES)
def test_integers_reach_their_limits_and_no_further(client, name):
    low, high = INTEGER_TYPES[name]
    for number in (low, high):
        client.set("n", number, type=name)
        assert client.get("n") == str(number)
    for number in (low - 1, high + 1):
        assert client.error("Set", key="n", value=str(number))[0] == "InvalidValue"
    assert client.get("n") == str(high)


def test_values_come_back_exactly(client):
    cases = [("f64", "0.1", "0.1"), ("bool", "true", "true"), ("u8", "010", "10"), ("u16", "0x10", "16"),
             ("str", "", ""), ("str", "\x7f\"\\\n\uffff\U0001d800", "\x7f\"\\\n\uffff\U0001d800"),
             ("blob", b"", b""), ("blob", bytes(range(256)), bytes(range(256))), ("bits", b"\xf0", b"\xf0"),
             ("blob", "text", b"text"), ("str", b"bytes", "bytes")]
    for number, (name, given, expected) in enumerate(cases):
        client.set(f"k{number}", given, type=name)
        assert (client.entry(f"k{number}")["type"], client.get(f"k{number}")) == (name, expected)


def test_values_that_do_not_fit_their_type(client):
    cases = [("f64", {"value": "nan"}), ("f64", {"value": "1e999"}), ("bool", {"value": "maybe"}),
             ("u8", {"value": ""}), ("u8", {"value": "12abc"}), ("u32", {"base64": b64(b"1234")}),
             ("str", {"base64": b64(b"\xff")}), ("str", {"base64": b64(b"a\0b")}), ("blob", {"base64": "a"}),
             ("bits", {"base64": ""})]
    for name, given in cases:
        error, details = client.error("Set", key="k", type=name, **given)
        assert (error, details["key"]) == ("InvalidValue", "default/k"), (name, given)
        assert details["reason"]
    assert client.stats()["revision"] == 0


@pytest.mark.parametrize("name, limit", [("str", 256 << 10), ("blob", MIB), ("bits", 64)])
def test_the_largest_value_is_taken_and_a_larger_one_leaves_it(start_kvd, name, limit):
    client = start_kvd(NAND).connect()
    value = "\x01" * limit if name == "str" else random.Random(1).randbytes(limit)
    client.set("big", value, type=name)
    assert client.error("Set", key="big", base64=b64(b"x" * (limit + 1))) == (
        "TooLarge", {"what": "value", "limit": limit})
    assert client.get("big") == value


def test_a_type_is_kept_unless_the_write_says_retype(client):
    client.set("k", 5, type="u8")
    client.set("k", 6)
    mismatch = ("TypeMismatch", {"key": "default/k", "stored": "u8"})
    assert client.error("Set", key="k", value="6", type="str") == mismatch
    assert client.error("Get", key="k", type="u16") == mismatch
    assert client.call("Get", key="k", type="u8")["entry"]["value"] == "6"
    client.set("k", "six", type="str", retype=True)
    assert [(entry["type"], entry["value"]) for entry in client.search(values=True)] == [("str", "six")]


def test_an_unchanged_write_programs_nothing(client):
    version = client.set("k", "same")["version"]
    before = client.stats()["bytes_programmed"]
    assert client.set("k", "same") == {"version": version, "changed": False}
    assert client.stats()["bytes_programmed"] == before


def test_conditional_writes(client):
    version = client.set("k", "a", if_version=0)["version"]
    stale = ("VersionMismatch", {"key": "default/k", "version": version})
    assert client.error("Set", key="k", value="b", if_version=0) == stale
    assert client.error("Delete", key="k", if_version=version + 1) == stale
    assert client.error("Set", key="new", value="b", if_version=1) == (
        "VersionMismatch", {"key": "default/new", "version": 0})
    client.call("Delete", key="k", if_version=client.set("k", "b", if_version=version)["version"])
    assert client.keys() == []


def test_keys_have_one_spelling(client):
    longest = "n" * 63 + "/" + "é" * 127 + "k"
    for key in ("plain", "mesh/@4097", "a/b/c", "A/b/c", longest):
        client.set(key, "v")
    assert client.keys() == ["default/plain", "mesh/@0x1001", "a/b/c", "A/b/c", longest]
    assert client.get("mesh/@0x1001") == client.get("default/plain") == "v"


def test_bad_keys(client):
    for key in ("", "/a", "a/", "a/\n", "a/@0", "a/@0xFFFFFFFF", "a/@x", "n" * 64 + "/k", "n/" + "k" * 256):
        error, details = client.error("Set", key=key, value="v")
        assert (error, details["key"]) == ("InvalidValue", key)
    for method in ("Append", "Clear"):
        value = {"value": "v"} if method == "Append" else {}
        assert client.error(method, namespace="a/b", **value)[0] == "InvalidValue"
    assert len(client.error("Get", key="k" * MIB)[1]["key"]) < 1000


def test_append_never_reuses_a_handle(kvd, client):
    assert client.call("Append", namespace="log", value="1", type="u8", tag=3) == {"key": "log/@0x1",
                                                                                   "version": 1}
    assert (client.entry("log/@1")["type"], client.entry("log/@1")["tag"]) == ("u8", 3)
    client.call("Delete", key=client.call("Append", namespace="log", base64="AA==")["key"])
    client = kvd.restart().connect()
    assert client.call("Append", namespace="log", value="x")["key"] == "log/@0x3"


def test_increment(client):
    entry = client.call("Increment", key="n")["entry"]
    assert (entry["type"], entry["value"]) == ("i64", "1")
    assert client.call("Increment", key="n", by=-5)["entry"] == client.entry("n")
    assert client.get("n") == "-4"
    client.set("small", 255, type="u8")
    assert client.error("Increment", key="small")[0] == "InvalidValue"
    assert client.get("small") == "255"
    for name, start, by in [("u64", 2**64 - 2, 1), ("u64", 1, -1), ("i64", 1 - 2**63, -1), ("i8", 126, 1)]:
        client.set("edge", start, type=name, retype=True, tag=3)
        assert client.call("Increment", key="edge", by=by)["entry"] == client.entry("edge")
        assert client.error("Increment", key="edge", by=by)[0] == "InvalidValue"
        assert client.get("edge") == str(start + by)


def test_increment_counts_in_decimal_text(client):
    for text, by, expected in [("3", 1, "4"), ("9", 1, "10"), ("0", -1, "-1"), ("-10", 1, "-9")]:
        client.set("text", text)
        entry = client.call("Increment", key="text", by=by)["entry"]
        assert (entry["type"], entry["value"]) == ("str", expected) and entry == client.entry("text")
    for text in ["", "-", "a", "1a", "0x10", "010", "+1", " 1", "1\n", "1.0", "1" * 40]:
        client.set("text", text)
        assert client.error("Increment", key="text") == ("TypeMismatch",
                                                         {"key": "default/text", "stored": "str"})
        assert client.get("text") == text
    client.set("text", 2**63 - 1)
    assert client.error("Increment", key="text")[0] == "InvalidValue"


def test_clear_spares_immortal_entries_and_other_namespaces(client):
    for key in ("a/1", "a/2", "a/3", "b/1"):
        client.set(key, "v")
    assert client.call("Immortalize", key="a/2") == {"version": 5}
    assert client.error("Immortalize", key="a/9") == ("NotFound", {"key": "a/9"})
    assert client.call("Clear", namespace="a") == {"deleted": 2}
    assert client.call("Clear", namespace="unknown") == {"deleted": 0}
    assert client.keys() == ["b/1", "a/2"]


def test_commit_applies_its_steps_in_order(client):
    steps = [set_step("a/k", 1, type="u8"), set_step("a/k", 2), set_step("b/k", "x"), delete_step("b/k"),
             expect_step("c/k", 0), delete_step("a/k", value=None, tag=None), set_step("a/k", "text")]
    assert client.call("Commit", operations=steps)["revision"] == client.stats()["revision"]
    assert [(entry["key"], entry["value"]) for entry in client.search(values=True)] == [("a/k", "text")]
    assert client.call("Commit", operations=[])["revision"] == client.stats()["revision"]


def test_a_failed_commit_names_the_step_and_changes_nothing(client):
    client.set("n", 1, type="u8")
    before = client.search(values=True)
    for step, expected in [
            (delete_step("missing"), "NotFound"), (set_step("n", 256), "InvalidValue"),
            (set_step("a/", 1), "InvalidValue"), (set_step("n", 1, type="i8"), "TypeMismatch"),
            (expect_step("n", 9), "VersionMismatch"), (set_step("s", "x" * 300000), "TooLarge"),
            (delete_step("n", value="1"), "InvalidParameter"),
            ({"action": "expect", "key": "n"}, "InvalidParameter"),
            ({"action": "get", "key": "n"}, "InvalidParameter"), (None, "InvalidParameter"),
            (7, "InvalidParameter")]:
        error, details = client.error("Commit", operations=[set_step("first", 1), step, set_step("last", 1)])
        assert (error, details["step"]) == (expected, 2)
    assert client.search(values=True) == before


def test_a_full_store_refuses_growth_and_takes_the_rest(start_kvd):
    client = start_kvd("nor:4Kx4").connect()
    client.set("k", "old")
    for method, parameters in [("Set", {"key": "k", "value": "x" * 20000}),
                               ("Commit", {"operations": [set_step(f"k{i}", "x" * 900) for i in range(20)]})]:
        error, details = client.error(method, **parameters)
        assert error == "NoSpace" and details["needed"] > details["free"]
    assert [(entry["key"], entry["value"]) for entry in client.search(values=True)] == [("default/k", "old")]


def test_namespaces_are_sorted_and_counted(start_kvd):
    client = start_kvd(config="[Namespace b]\nQuota=1K\n").connect()
    for key in ("c/@9", "b/1", "b/2", "a/1", "gone/1"):
        client.set(key, "v")
    client.call("Commit", operations=[delete_step("c/@9"), delete_step("gone/1")])
    spaces = client.call("Namespaces")["namespaces"]
    assert [(space["name"], space["entries"], space.get("quota"), space["last_handle"])
            for space in spaces] == [
        ("a", 1, None, 0), ("b", 2, 1024, 0), ("c", 0, None, 9)]
    assert spaces[1]["bytes"] > spaces[0]["bytes"] > 0


def test_a_thousand_namespaces(client):
    names = [f"space{i:04}" for i in range(1000)]
    client.call("Commit", operations=[set_step(f"{name}/k", 1) for name in reversed(names)])
    assert [space["name"] for space in client.call("Namespaces")["namespaces"]] == names


def test_quota_refuses_growth_only(start_kvd):
    client = start_kvd(config="[Namespace small]\nQuota=1K\n").connect()
    client.set("small/a", "x" * 600)
    assert client.error("Set", key="small/b", value="x" * 600) == ("QuotaExceeded", {"namespace": "small"})
    assert client.error("Append", namespace="small", value="x" * 600) == ("QuotaExceeded",
                                                                          {"namespace": "small"})
    assert client.error("Commit", operations=[set_step("other/a", 1), set_step("small/b", "x" * 600)]) == (
        "QuotaExceeded", {"namespace": "small"})
    client.set("small/a", "y" * 600)
    client.call("Commit", operations=[delete_step("small/a"), set_step("small/b", "x" * 600)])
    assert client.keys() == ["small/b"]


WRITES = [("Set", {"key": "k", "value": "1"}), ("Delete", {"key": "serial"}), ("Increment", {"key": "n"}),
          ("Append", {"namespace": "a", "value": "1"}), ("Immortalize", {"key": "serial"}),
          ("Commit", {"operations": [set_step("k", 1)]}), ("Clear", {"namespace": "default"}),
          ("FactoryReset", {})]


def test_factory_reset_locks_out_all_but_the_caller_until_restart(kvd, client):
    other = kvd.connect()
    client.set("serial", "123", immortal=True)
    client.set("password", "secret-to-be-erased")
    assert client.call("FactoryReset") == {"deleted": 1}
    assert b"secret-to-be-erased" not in kvd.image.read_bytes()
    client.set("default", "laid down by the caller")
    client.close()

    for locked_out in (other, kvd.connect()):
        for method, parameters in WRITES:
            assert locked_out.error(method, **parameters) == ("LockedDown", {})
        assert locked_out.get("serial") == "123" and locked_out.stats()["locked_down"]
    kvd.restart().connect().set("k", "1")


def test_factory_reset_without_lock(kvd, client):
    client.set("k", "1")
    assert client.call("FactoryReset", lock=False) == {"deleted": 1}
    assert kvd.connect().set("k", "1")["changed"]


@pytest.mark.parametrize("how", [{"args": ["--read-only"]}, {"config": "[Store]\nReadOnly=yes\n"}])
def test_read_only(start_kvd, kvd, client, how):
    client.set("serial", "123")
    kvd.stop()
    before = kvd.image.read_bytes()
    client = start_kvd(image=kvd.image, **how).connect()
    for method, parameters in [*WRITES, ("Defrag", {})]:
        error, details = client.error(method, **parameters)
        assert error == "ReadOnly" and details["reason"], method
    assert client.get("serial") == "123" and client.stats()["read_only"]
    assert kvd.image.read_bytes() == before


def test_defrag_with_purge_erases_old_values(kvd, client):
    client.set("k", "the-old-value")
    version = client.set("k", "the-new-value")["version"]
    assert b"the-old-value" in kvd.image.read_bytes()
    assert client.call("Defrag", purge=True)["reclaimed_bytes"] > 0
    assert b"the-old-value" not in kvd.image.read_bytes()
    assert (client.get("k"), client.entry("k")["version"]) == ("the-new-value", version)


def test_stats_and_blocks_describe_the_partition(start_kvd):
    client = start_kvd(NAND).connect()
    client.set("k", "v")
    stats = client.stats()
    assert [stats[name]
            for name in ("entries", "revision", "blocks", "block_size", "write_size", "encrypted")] == [
        1, 1, 64, 128 << 10, 2048, False]
    assert 0 < stats["used_bytes"] < stats["free_bytes"] < stats["capacity_bytes"]
    assert "read_only" not in stats
    blocks = client.call("Blocks")["blocks"]
    assert len(blocks) == 64
    assert [block["state"] for block in blocks if block["live_bytes"]] == ["head"]


def test_damage_is_reported_and_can_be_overwritten(kvd, client):
    client.set("hurt", "value-to-be-damaged")
    client.set("sound", "fine")
    with open(kvd.image, "r+b") as image:
        image.seek(kvd.image.read_bytes().index(b"to-be-damaged"))
        image.write(b"X")
    assert client.error("Get", key="hurt") == ("Damaged", {"key": "default/hurt"})
    assert [(entry["key"], entry.get("damaged"), entry.get("value"))
            for entry in client.search(values=True)] == [
        ("default/hurt", True, None), ("default/sound", None, "fine")]
    assert client.stats()["damaged_records"] > 0 and "be-damaged" not in kvd.log
    client.set("hurt", "new")
    assert client.get("hurt") == "new"


def test_clear_can_forget_handles_and_a_store_full_of_them_says_so(start_kvd):
    kvd = start_kvd("nor:4Kx4")
    client = kvd.connect()
    for job in range(1000):
        client.send("Append", {"namespace": f"job{job}", "value": "x"})
        if "error" in (reply := client.receive()):
            break
        client.call("Clear", namespace=f"job{job}")
    assert reply["parameters"]["forgettable"] == job and "--forget" in reply["parameters"]["reason"]

    for each in range(job):
        assert client.call("Clear", namespace=f"job{each}", forget=True) == {"deleted": 0}
    client = kvd.restart().connect()
    assert client.call("Namespaces")["namespaces"] == []
    assert client.call("Append", namespace="job0", value="x")["key"] == "job0/@0x1"
    assert client.error("Set", key="k", value="x" * 20000)[1].keys() == {"needed", "free"}
