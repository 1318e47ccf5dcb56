"""What kvctl shows of lost records, long work and wear."""

import json
import re

import pytest

from client_helpers import Kvctl, lines_of_json
from harness import destroy_record


@pytest.fixture
def alarmed(start_kvd, folder):
    kvd = start_kvd(config="[Namespace strict]\nStrict=yes\n")
    kvctl = Kvctl(folder, kvd.socket)
    for key in ("lax/old", "strict/old", "lax/the-lost-key", "lax/new"):
        kvctl("set", key, "1")
    kvd.stop()
    destroy_record(kvd.image, b"the-lost-key")
    kvd.start()
    return kvctl


def test_a_doubtful_entry_is_printed_with_a_warning_until_it_is_written(alarmed):
    assert alarmed("get", "lax/old", "lax/new") == "1\n1\n"
    assert "lax/old is doubtful" in alarmed.error and "lax/new" not in alarmed.error
    for command in ("get lax/old", "search lax/old", "list lax/old"):
        assert json.loads(alarmed("--json", *command.split()))["doubtful"] is True, command
    assert alarmed("list", "lax").splitlines()[1:] == ["lax/new  str   1", "lax/old  str   1  (doubtful)"]
    assert "ALARM" in alarmed("stats") and json.loads(alarmed("--json", "stats"))["alarm"] is True
    alarmed("set", "lax/old", "1")
    assert (alarmed("get", "lax/old"), alarmed.error) == ("1\n", "")


def test_in_a_strict_namespace_nothing_stands_in_for_what_may_be_lost(alarmed):
    for command in ("get strict/old", "get strict/never --default 0", "exists strict/never", "incr strict/n",
                    "get lax/new strict/never --default 0", "list strict", "search strict/*"):
        assert "Strict" in alarmed.refuses(7, *command.split()), command
    assert "strict/old" not in alarmed("list", status=7) and "strict/old" in alarmed.error


def test_a_strict_namespace_can_be_restored_by_itself(alarmed):
    alarmed.load("old=2\n", "--namespace", "strict", "--format", "env")
    assert alarmed("get", "strict/old") == "2\n"
    assert '"strict/old"' in alarmed("export", "--namespace", "strict", status=7)


def test_a_restore_leaves_nothing_doubtful_and_the_alarm_standing(alarmed):
    alarmed.load('{"lax": {"old": "1", "new": "1"}, "strict": {"old": "1"}}', "--replace")
    assert [entry.get("doubtful") for entry in lines_of_json(alarmed("--json", "list"))] == [None] * 3
    backup = alarmed("export", status=7)
    alarmed("defrag", "--purge")
    assert alarmed("export") == backup


def test_a_write_beyond_the_rate_says_when_to_try_again(start_kvd, folder):
    kvctl = Kvctl(folder, start_kvd(config="[Namespace log]\nWriteRate=1K/day\n").socket)
    kvctl("set", "log/a", "x" * 800)
    assert re.search(r"try again in \d+ s$", kvctl.refuses(5, "set", "log/a", "y" * 800))
    assert "Quota=" not in kvctl.refuses(5, "set", "log/a", "y" * 2000) and "WriteRate=" in kvctl.error
    log = json.loads(kvctl("--json", "namespaces"))
    assert 800 < log["programmed_bytes"] < 1024 == log["write_rate"]
    assert re.search(rf"log .* {log['programmed_bytes']} +1024 ", kvctl.on_terminal("namespaces"))
    assert "years at the present rate" in kvctl("stats")
    kvctl("delete", "log/a")


@pytest.mark.parametrize("command, outcome", [("factory-reset --yes --no-lock", "deleted 1 entry"),
                                              ("defrag --purge", "reclaimed")])
def test_long_work_shows_progress_only_on_a_terminal(kvctl, command, outcome):
    kvctl("set", "k", "v")
    bar, _, rest = kvctl.on_terminal(*command.split()).rpartition("\r\033[K")
    assert "%" in bar and rest.startswith(outcome)
    kvctl("set", "k", "w")
    assert kvctl(*command.split()).startswith(outcome) and kvctl.error == ""


@pytest.mark.parametrize("kvd", ["nor:4Kx4"], indirect=True)
def test_a_store_full_of_handles_points_to_forget(kvctl, client):
    for job in range(1000):
        client.send("Append", {"namespace": f"job{job}", "value": "x"})
        if "error" in client.receive():
            break
        client.call("Clear", namespace=f"job{job}")
    assert "clear --forget" in kvctl.refuses(5, "append", "job1000", "x")
    for job in range(3):
        kvctl("clear", f"job{job}", "--forget")
    assert kvctl("append", "job0", "x") == "job0/@0x1\n"
