"""What readers are told once a record is lost, and the seal that keeps a loss from passing for a cut."""

import pytest

from harness import destroy_record, wait_until
from server_helpers import CachePage, defaults_option, expect_step, set_step, values

STRICT = "[Namespace strict]\nStrict=yes\n"
DECLARED = {"lax": {"unset": 1}, "strict": {"unset": 1}}


def write_around_a_victim(client):
    client.call("Commit", operations=[set_step("lax/old", 1), set_step("strict/old", 1)])
    client.set("lax/the-lost-key", "v" * 40)
    client.call("Commit", operations=[set_step("lax/new", 1), set_step("strict/new", 1)])


@pytest.fixture
def kvd(start_kvd, folder):
    kvd = start_kvd(args=defaults_option(folder, DECLARED), config=STRICT)
    write_around_a_victim(kvd.connect())
    kvd.stop()
    destroy_record(kvd.image, b"the-lost-key")
    return kvd.start()


def test_what_a_lost_record_may_have_changed_is_doubtful_until_it_is_written(client):
    assert client.stats()["alarm"]
    assert [client.entry(f"lax/{name}").get("doubtful") for name in ("old", "new", "unset")] == [True, None,
                                                                                                 True]
    assert client.search(namespace="lax")[0]["doubtful"]
    assert client.set("lax/old", 1, revert_after=600)["changed"] and "doubtful" not in client.entry("lax/old")
    client.call("Confirm")
    assert "doubtful" not in client.entry("lax/old")


@pytest.mark.parametrize("key", ["strict/old", "strict/unset", "strict/never"])
def test_a_strict_namespace_gives_nothing_doubtful_on_any_path(client, key):
    for method, parameters in [("Get", {"key": key}), ("GetMany", {"keys": ["lax/old", key]}),
                               ("Increment", {"key": key}), ("Immortalize", {"key": key}),
                               ("Rename", {"key": key, "to": "lax/copy"}),
                               ("Rename", {"key": "lax/new", "to": key, "if_absent": True}),
                               ("Set", {"key": key, "value": "2", "if_version": 0}),
                               ("Commit", {"operations": [expect_step(key, 0)]})]:
        error, details = client.error(method, **parameters)
        assert error == "Damaged" and "Strict" in details["reason"], method
    assert values(client, key="s*/*", defaults=True) == {"strict/old": None, "strict/new": "1"}
    client.set(key, 2)
    assert client.get(key) == "2"


@pytest.mark.parametrize("scope", [{"namespace": "strict"}, {"key": "strict/*"}])
def test_a_strict_namespace_gives_no_list_that_may_lack_a_key(client, scope):
    client.call("Delete", key="strict/old")
    error, details = client.error("Search", filter=scope)
    assert error == "Damaged" and details["key"] == "strict" and "Strict" in details["reason"]
    assert len(client.call("Search", filter=scope, stored=True)["entries"]) == 1
    client.call("Defrag", purge=True)
    assert client.keys(**scope) == ["strict/new"]


def test_a_purge_clears_the_alarm_and_tells_caches(client):
    with CachePage(client) as page:
        before = page.stamp("lax/old")
        client.call("Defrag", purge=True)
        assert page.stamp("lax/old") != before
    assert not client.stats()["alarm"] and "doubtful" not in client.entry("lax/old")
    assert client.entry("strict/unset")["default"]


def test_caches_hear_of_a_confirm_that_a_purge_has_left_nothing_to_write(client):
    client.set("lax/old", 1, revert_after=600)
    client.call("Defrag", purge=True)
    with CachePage(client) as page:
        before = page.stamp("lax/old")
        assert client.entry("lax/old")["trial"]
        client.call("Confirm")
        assert "trial" not in client.entry("lax/old") and page.stamp("lax/old") != before


def test_a_flipped_bit_is_counted_and_is_no_alarm(start_kvd):
    kvd = start_kvd()
    write_around_a_victim(kvd.connect())
    kvd.stop()
    kvd.image.write_bytes(kvd.image.read_bytes().replace(b"v" * 40, b"v" * 39 + b"w"))
    client = kvd.start().connect()
    assert client.get("lax/the-lost-key") == "v" * 40
    assert client.stats()["corrected_records"] > 0 and not client.stats()["alarm"]


def test_the_log_is_sealed_while_a_client_keeps_polling(start_kvd):
    kvd = start_kvd()
    client = kvd.connect()
    client.set("first", 1)
    client.set("the-last-key", "v" * 40)
    written = client.stats()["programs"]
    wait_until(lambda: not client.set("first", 1)["changed"] and client.stats()["programs"] > written,
               "the seal")
    kvd.kill()
    destroy_record(kvd.image, b"the-last-key")
    assert kvd.start().connect().stats()["alarm"]
