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


@pytest.mark.parametrize("failures", [1, 1000000], ids=["once", "from then on"])
@pytest.mark.parametrize("case", CASES)
def test_no_wrong_value_is_stored(kvd, client, plan, case, failures):
    method, parameters, after = CASES[case]
    for passes in itertools.count():
        restore(client)
        with kvd.connect() as caller, kvd.connect() as watcher:
            caller.stats()
            revision = watcher.watch()
            plan[:] = struct.pack("II", passes, failures)
            try:
                caller.send(method, parameters)
                error = caller.receive().get("error")
            except (EOFError, ConnectionError):
                error = "no answer"
            none_failed = struct.unpack("II", plan)[1] == failures
            plan[4:] = bytes(4)

            allowed = {None: [after], "io.kvd.Store.OutOfMemory": [BEFORE], "no answer": [BEFORE, after]}
            assert contents(client) in allowed[error], (passes, error)
            client.set("a/text", "marker")
            assert_no_gap(watcher, revision, client.stats()["revision"])
        if none_failed:
            break
    assert passes > 0 and error is None
    expected = contents(client)
    assert contents(kvd.restart().connect()) == expected


def assert_no_gap(watcher, revision, last):
    try:
        while revision < last and "error" not in (reply := watcher.receive()):
            revision += 1
            assert reply["parameters"]["revision"] == revision
    except EOFError:
        pass
