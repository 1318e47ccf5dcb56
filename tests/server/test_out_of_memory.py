"""Each allocation of a request fails in turn. It is then done whole or not at all, and says which."""

import itertools
import mmap
import os
import struct

import pytest

from harness import BUILD, b64
from server_helpers import delete_step, needs_plain_malloc, set_step

pytestmark = needs_plain_malloc

TEXT = "new \"value\" " * 500
BEFORE = {"a/text": "old", "a/number": "1"}
CASES = {
    "set": ("Set", {"key": "a/text", "value": TEXT}, {**BEFORE, "a/text": TEXT}),
    "set bytes": ("Set", {"key": "b/new", "base64": b64(TEXT.encode()), "type": "str"},
                  {**BEFORE, "b/new": TEXT}),
    "increment": ("Increment", {"key": "a/number", "by": 5}, {**BEFORE, "a/number": "6"}),
    "commit": ("Commit",
               {"operations": [set_step("c/new", TEXT), delete_step("a/text"), set_step("a/number", 2)]},
               {"c/new": TEXT, "a/number": "2"}),
    "clear": ("Clear", {"namespace": "a"}, {}),
    "reset": ("FactoryReset", {"lock": False}, {}),
    "defrag": ("Defrag", {"purge": True}, BEFORE),
    "rename": ("Rename", {"key": "a/text", "to": "b/new"}, {"b/new": "old", "a/number": "1"}),
    "replace": ("Commit", {"operations": [set_step("c/new", TEXT)], "replace": {}}, {"c/new": TEXT}),
    "get many": ("GetMany", {"keys": ["a/text"] * 200}, BEFORE),
    "namespaces": ("Namespaces", {}, BEFORE),
}


def contents(client):
    return {entry["key"]: entry["value"] for entry in client.search(values=True)}


def restore(client):
    client.call("Commit", operations=[*map(delete_step, client.keys()), set_step("a/text", "old"),
                                      set_step("a/number", 1, type="u8")])


@pytest.fixture
def plan(folder):
    (folder / "plan").write_bytes(bytes(8))
    with open(folder / "plan", "r+b") as file, mmap.mmap(file.fileno(), 8) as memory:
        yield memory


@pytest.fixture
def kvd(start_kvd, folder, plan):
    preload = {"LD_PRELOAD": BUILD / "tests/server/failing-malloc.so", "FAILING_MALLOC": folder / "plan"}
    return start_kvd("nor:16Kx8", env={**os.environ, **preload})


def call_failing(kvd, plan, passes, failures, method, parameters):
    """Returns the error's name or None, and whether the call needed no more than `passes` allocations."""
    with kvd.connect() as caller:
        caller.stats()
        plan[:] = struct.pack("II", passes, failures)
        try:
            caller.send(method, parameters)
            error = caller.receive().get("error")
        except (EOFError, ConnectionError):
            error = "no answer"
        none_failed = struct.unpack("II", plan)[1] == failures
        plan[4:] = bytes(4)
    return error, none_failed


@pytest.mark.parametrize("failures", [1, 1000000], ids=["once", "from then on"])
@pytest.mark.parametrize("case", CASES)
def test_no_wrong_value_is_stored(kvd, client, plan, case, failures):
    method, parameters, after = CASES[case]
    for passes in itertools.count():
        restore(client)
        with kvd.connect() as watcher:
            revision = watcher.watch()
            error, none_failed = call_failing(kvd, plan, passes, failures, method, parameters)
            allowed = {None: [after], "io.kvd.Store.OutOfMemory": [BEFORE], "no answer": [BEFORE, after]}
            assert contents(client) in allowed[error], (passes, error)
            client.set("a/text", "marker")
            assert_no_gap(watcher, revision, client.stats()["revision"])
        if none_failed:
            break
    assert passes > 0 and error is None
    expected = contents(client)
    assert contents(kvd.restart().connect()) == expected


@pytest.mark.parametrize("failures", [1, 1000000], ids=["once", "from then on"])
@pytest.mark.parametrize("method", ["Commit", "Confirm", "Revert"])
def test_a_trial_begins_and_ends_whole_or_not_at_all(kvd, client, plan, method, failures):
    _, parameters, tried = CASES["commit"]
    trial = {**parameters, "revert_after": 600}
    states = {"none": (BEFORE, False), "open": (tried, True), "confirmed": (tried, False)}
    before, after = {"Commit": ("none", "open"), "Confirm": ("open", "confirmed"),
                     "Revert": ("open", "none")}[method]
    for passes in itertools.count():
        client.send("Revert", oneway=True)
        restore(client)
        if before == "open":
            client.call("Commit", **trial)
        with kvd.connect() as watcher:
            watcher.watch()
            error, none_failed = call_failing(kvd, plan, passes, failures, method,
                                              trial if method == "Commit" else {})
        allowed = {None: [after], "io.kvd.Store.OutOfMemory": [before], "no answer": [before, after]}
        assert (contents(client), "trial" in client.stats()) in map(states.get, allowed[error]), passes
        if none_failed:
            break
    assert passes > 0 and error is None


def assert_no_gap(watcher, revision, last):
    try:
        while revision < last and "error" not in (reply := watcher.receive()):
            revision += 1
            assert reply["parameters"]["revision"] == revision
    except EOFError:
        pass
