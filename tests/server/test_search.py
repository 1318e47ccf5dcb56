import fnmatch
import random
import select

import pytest

from server_helpers import set_step


def test_each_filter(client):
    client.set("wifi/ssid", "home", tag=1)
    client.set("wifi/channel", 11, type="u8", immortal=True)
    client.set("mesh/@0x1001", b"\xaa\xbb", tag=1)
    client.set("mesh/@0x2001", "hôme")
    client.set("mesh/ssid", "")
    for fields, expected in [
            ({"namespace": "wifi"}, "wifi/ssid wifi/channel"), ({"namespace": "none"}, ""),
            ({"prefix": "ss"}, "wifi/ssid mesh/ssid"), ({"prefix": "wifi"}, ""),
            ({"prefix": "@0x2"}, "mesh/@0x2001"),
            ({"glob": "*n?el"}, "wifi/channel"), ({"mask": 0xF000, "pattern": 0x1FFF}, "mesh/@0x1001"),
            ({"mask": 0}, "mesh/@0x1001 mesh/@0x2001"), ({"pattern": 0x2001}, "mesh/@0x2001"),
            ({"tag": 1}, "wifi/ssid mesh/@0x1001"), ({"tag": 0, "immortal": False}, "mesh/@0x2001 mesh/ssid"),
            ({"type": "u8"}, "wifi/channel"), ({"immortal": True}, "wifi/channel"),
            ({"value": "h?me"}, "wifi/ssid mesh/@0x2001"), ({"value": "1?"}, "wifi/channel"),
            ({"value": "aabb"}, "mesh/@0x1001"), ({"value": ""}, "mesh/ssid"),
            ({"key": "w*"}, "wifi/ssid wifi/channel"), ({"key": "*/ssid"}, "wifi/ssid mesh/ssid"),
            ({"key": "mesh/@0x1*"}, "mesh/@0x1001"), ({"key": "ssid"}, ""),
            ({"namespace": "mesh", "tag": 1, "value": "a*"}, "mesh/@0x1001")]:
        assert client.keys(**fields) == expected.split(), fields
    assert all("value" not in entry for entry in client.search(value="*"))


def test_globs_agree_with_python(client):
    generator = random.Random(1)
    names = sorted({"".join(generator.choices("abé€-[", k=generator.randint(1, 5))) for _ in range(80)})
    client.call("Commit", operations=[set_step(f"n/{name}", 1) for name in names])
    items = ["a", "b", "é", "€", "*", "*", "?", "[ab]", "[!a]", "[a-é]", "[!b-€]", "[a-]", "[]a]"]
    for _ in range(300):
        glob = "".join(generator.choices(items, k=generator.randint(1, 4))) + generator.choice(["", "", "["])
        expected = [f"n/{name}" for name in names if fnmatch.fnmatchcase(name, glob)]
        assert client.keys(glob=glob) == expected, glob


def test_a_backslash_quotes_and_stars_do_not_multiply(client):
    client.set("a*", "a" * 100000)
    client.set("ab", "")
    assert client.keys(glob="a\\*") == ["default/a*"]
    assert client.keys(value="*a" * 200 + "b") == []
    assert client.error("Search", filter={"glob": "a" * 513}) == ("TooLarge",
                                                                  {"what": "pattern", "limit": 512})


def test_a_cursor_outlives_writes_defrag_and_restart(kvd, client):
    client.call("Commit", operations=[set_step(f"n/{i}", i) for i in range(6)])
    page = client.call("Search", limit=2)
    assert [entry["key"] for entry in page["entries"]] == ["n/0", "n/1"] and page["revision"] == 6
    client.set("n/2", "again")
    client.call("Delete", key="n/3")
    client.call("Defrag", purge=True)
    page = kvd.restart().connect().call("Search", after=page["next"], limit=3)
    assert [entry["key"] for entry in page["entries"]] == ["n/4", "n/5", "n/2"] and "next" not in page


def test_one_call_does_a_bounded_amount_of_work(client):
    client.call("Commit", operations=[set_step(f"n/{i}", i) for i in range(5000)])
    assert 0 < len(client.call("Search", limit=5000)["entries"]) < 1000
    page = client.call("Search", filter={"glob": "4999"})
    assert page["entries"] == [] and 0 < page["next"] < 2000
    assert client.keys(glob="4999") == ["n/4999"]


def test_a_search_reads_in_proportion_to_the_entries(client):
    costs = []
    for first, last in ((0, 1000), (1000, 8000)):
        client.call("Commit", operations=[set_step(f"n/{i:04}", "value") for i in range(first, last)])
        before = client.stats()["bytes_read"]
        assert len(client.search(values=True)) == last
        costs.append((client.stats()["bytes_read"] - before) / last)
    assert 0 < costs[1] < 1.3 * costs[0]


@pytest.mark.parametrize("replaced", [False, True])
def test_others_are_served_in_the_middle_of_one_costly_match(kvd, client, replaced):
    client.set("first", "a" * 300 + "b")
    client.set("long", "a" * 100000 + "b")
    searcher = kvd.connect()
    searcher.send("Search", {"filter": {"value": "*" + "a" * 300 + "b"}, "after": 1, "values": True})
    for _ in range(5):
        assert client.entry("first")
    if replaced:
        client.set("long", "short")
    else:
        assert not select.select([searcher.socket], [], [], 0)[0]
    assert [entry["value"] for entry in searcher.result()["entries"]] == ["a" * 100000 + "b"] * (not replaced)


def test_a_page_ends_when_its_globs_have_cost_enough(client):
    keys = [f"n/{'a' * 250}{i}" for i in range(100)]
    client.call("Commit", operations=[set_step(key, "") for key in keys])
    costly = "*" + "a" * 120 + "?7"
    assert client.call("Search", filter={"glob": costly})["next"] < 50
    assert client.keys(glob=costly) == keys[7::10]
