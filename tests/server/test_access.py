"""Read= and Write=, with the users and groups that every Debian system has."""

import grp
import os
import pwd
import shutil

import pytest

import harness
from harness import format_image
from server_helpers import connect_as, delete_step, expect_step, needs_root, set_step

pytestmark = needs_root

CONFIG = """
[Namespace secret]
Read=@audio 1234
Write=daemon
Write=@4321
[Namespace notice]
Write=daemon
[Namespace private]
Read=daemon
[Namespace sealed]
Read=
"""
DAEMON, NOBODY = (pwd.getpwnam(name).pw_uid for name in ("daemon", "nobody"))
AUDIO = grp.getgrnam("audio").gr_gid
SPACES = ["notice", "open", "private", "sealed", "secret"]

# Who, and then which namespaces they may read and write.
PEOPLE = {
    "stranger": ((NOBODY,), "notice open", "open"),
    "named user": ((DAEMON,), "notice open private secret", "notice open private secret"),
    "user id": ((1234,), "notice open secret", "open"),
    "group with a listed user's id": ((NOBODY, 1234), "notice open", "open"),
    "user with a listed group's id": ((4321, NOBODY), "notice open", "open"),
    "primary group": ((NOBODY, AUDIO), "notice open secret", "open"),
    "supplementary group": ((NOBODY, NOBODY, [*range(5000, 5300), AUDIO]), "notice open secret", "open"),
    "writing group": ((NOBODY, NOBODY, [4321]), "notice open secret", "open secret"),
    "root's group": ((NOBODY, 0), "notice open", "open"),
    "root": ((0,), " ".join(SPACES), " ".join(SPACES)),
}


@pytest.fixture
def kvd(start_kvd):
    daemon = start_kvd(config=CONFIG)
    daemon.connect().call("Commit", operations=[set_step(f"{space}/k", 1, type="u8") for space in SPACES])
    return daemon


def reads(key):
    return [("Get", {"key": key}), ("Get", {"key": key, "type": "str"}),
            ("Commit", {"operations": [expect_step(key, 999)]})]


def writes(key):
    space = key.split("/")[0]
    return [("Set", {"key": key, "value": "2"}), ("Set", {"key": key, "value": "not a number"}),
            ("Set", {"key": key, "value": "3", "if_version": 999}), ("Increment", {"key": key}),
            ("Append", {"namespace": space, "value": "v"}), ("Immortalize", {"key": key}),
            ("Commit", {"operations": [set_step("open/other", 1), set_step(key, 4)]}),
            ("Delete", {"key": key}),
            ("Commit", {"operations": [delete_step(key)]}), ("Clear", {"namespace": space})]


def answers(client, calls):
    for call in calls:
        client.send(*call)
    return [client.receive() for _ in calls]


def denials(client, calls):
    return {reply.get("error") == "io.kvd.Store.AccessDenied" for reply in answers(client, calls)}


@pytest.mark.parametrize("who", PEOPLE)
def test_rights_hold_on_every_path(kvd, client, who):
    identity, readable, writable = PEOPLE[who][0], PEOPLE[who][1].split(), PEOPLE[who][2].split()
    person, watcher = connect_as(kvd, *identity), connect_as(kvd, *identity)
    assert person.keys() == person.keys(value="1") == [f"{space}/k" for space in readable]
    assert [space["name"] for space in person.call("Namespaces")["namespaces"]] == readable

    watcher.watch()
    client.call("Commit", operations=[step for space in SPACES
                                      for step in (set_step(f"{space}/w", 1), delete_step(f"{space}/k"))])
    client.call("Commit", operations=[set_step(f"{space}/k", 1, type="u8") for space in SPACES])
    assert [watcher.result()["key"] for _ in range(3 * len(readable))] == [
        *(f"{space}/{name}" for space in readable for name in "wk"), *(f"{space}/k" for space in readable)]

    for space in SPACES:
        before = client.search(values=True)
        assert bool(person.keys(namespace=space)) == (space in readable)
        assert denials(person, reads(f"{space}/k")) == {space not in readable}
        assert denials(person, writes(f"{space}/k")) == {space not in writable}
        assert (client.search(values=True) == before) == (space not in writable)


def test_answers_are_the_same_whatever_a_hidden_namespace_holds(kvd, client):
    stranger = connect_as(kvd, NOBODY)
    calls = reads("secret/k") + writes("secret/k")
    with_entry = answers(stranger, calls)
    client.call("Delete", key="secret/k")
    assert answers(stranger, calls) == with_entry

    client.call("Commit", operations=[set_step(f"secret/{i}", 1) for i in range(3000)])
    assert stranger.call("Search", filter={"namespace": "secret"}).keys() == {"entries", "revision"}


def test_the_star_stands_for_each_namespace_without_a_section(start_kvd):
    many = [f"n{i * 37 % 101}" for i in range(101)]
    kvd = start_kvd(config='[Namespace *]\nRead=1001\nQuota=1K\n[Namespace "*"]\nRead=1002\n'
                    + "[Namespace open]\n"
                    + "".join(f"[Namespace {ns}]\nRead={1003 + i % 2}\n" for i, ns in enumerate(many)))
    root = kvd.connect()
    for ns in ["*", "open", "other", "another", *many]:
        root.set(f"{ns}/k", "v" * 600)
    readable = {1001: ["other", "another"], 1002: ["*"], 1003: many[::2], 1004: many[1::2], 1005: []}
    for user, own in readable.items():
        assert set(connect_as(kvd, user).keys()) == {f"{ns}/k" for ns in ["open", *own]}
    assert root.error("Set", key="other/more", value="v" * 600)[0] == "QuotaExceeded"
    root.set("open/more", "v" * 600)


@pytest.mark.parametrize("config, may_read, may_write", [
    ("[Namespace a]\nQuota=1K", True, True), ("[Namespace a]\nWrite=1001", True, False),
    ("[Namespace a]\nImmortalize=", True, False), ("[Namespace a]\nRead=1001", False, False),
    ("[Namespace *]\nRead=1001", False, False),
    ("[Namespace a]\nRead=\n[Namespace lost+found.7]\nRead=1001", True, True)])
def test_entries_whose_namespace_is_lost_stay_guarded(start_kvd, config, may_read, may_write):
    user = connect_as(start_kvd(config=config), 1001)
    assert denials(user, reads("lost+found.7/k")) == {not may_read}
    assert denials(user, [("Set", {"key": "lost+found.7/k", "value": "v"})]) == {not may_write}


def test_only_administrators_reset_and_defrag(kvd, client):
    assert denials(connect_as(kvd, DAEMON), [("FactoryReset", {}), ("Defrag", {})]) == {True}
    assert len(client.keys()) == len(SPACES) and not client.stats()["locked_down"]


def test_the_daemons_own_user_is_an_administrator(start_kvd, folder, monkeypatch):
    image = format_image(folder / "own.img")
    os.chown(image, NOBODY, NOBODY)
    monkeypatch.setattr(harness, "KVD", shutil.copy(harness.KVD, folder))
    folder.chmod(0o777)
    (folder / "kvd.conf").write_text(CONFIG)
    kvd = harness.Daemon(folder, image, ["--config", folder / "kvd.conf"], user=NOBODY).start()
    try:
        own = connect_as(kvd, NOBODY)
        own.set("sealed/k", "v")
        assert denials(connect_as(kvd, DAEMON), reads("sealed/k")) == {True}
        assert own.call("FactoryReset") == {"deleted": 1}
    finally:
        kvd.close()
