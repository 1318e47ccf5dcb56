"""The commands that change a store in place."""

import resource
import signal

import pytest

from harness import NAND, NOR, format_image, run_kvd
from server_helpers import set_step, write_key
from terminal import on_terminal

SECRET = "a-secret-value"
FIRMWARE = b"firmware" * 512


@pytest.fixture
def keys(folder):
    return {"old": write_key(folder / "old", 1), "new": write_key(folder / "new", 2),
            "wrong": write_key(folder / "wrong", 3), None: None}


def opening(key):
    return ["--key-file", key] if key else []


def rekeying(image, old, new):
    return ["rekey", "--store", image, *opening(old), *(["--new-key-file", new] if new else ["--decrypt"])]


def check(image, key=None):
    return run_kvd("check", "--store", image, *opening(key))


def state(client):
    spaces = [(each["name"], each["last_handle"]) for each in client.call("Namespaces")["namespaces"]]
    return client.search(values=True), spaces, client.stats()["revision"]


@pytest.fixture
def make_store(start_kvd, folder):
    """Returns an image, and what it holds."""
    def make(geometry, key=None):
        kvd = start_kvd(image=format_image(folder / "s.img", geometry, *opening(key)), args=opening(key))
        client = kvd.connect()
        client.set("factory/serial", "A1001", immortal=True, tag=7)
        client.set("flags", b"\xf0", type="bits")
        client.set("large", SECRET * 700)
        client.call("Commit", operations=[set_step(f"n/{i}", SECRET * 5) for i in range(50)])
        for _ in range(3):
            last = client.call("Append", namespace="log", value=SECRET)["key"]
        client.call("Delete", key=last)
        contents = state(client)
        kvd.stop()
        return kvd.image, contents

    return make


@pytest.fixture
def state_of(start_kvd):
    def read(image, key=None):
        kvd = start_kvd(image=image, args=["--read-only", *opening(key)])
        contents = state(kvd.connect())
        kvd.stop()
        return contents

    return read


@pytest.mark.parametrize("geometry", [NOR, NAND])
@pytest.mark.parametrize("old, new", [("old", "new"), (None, "new"), ("old", None)])
def test_rekey_keeps_all_shuts_the_old_key_out_and_repeats(make_store, state_of, keys, geometry, old, new):
    old, new = keys[old], keys[new]
    image, contents = make_store(geometry, old)
    first = run_kvd(*rekeying(image, old, new), check=True)
    assert "%" not in first.stderr and state_of(image, new) == contents
    assert (check(image, new).returncode, check(image, old).returncode) == (0, 3)
    after = image.read_bytes()
    assert (SECRET.encode() in after) == (new is None)
    assert run_kvd(*rekeying(image, old, new), check=True).stderr != first.stderr
    assert image.read_bytes() == after


def test_rekey_shows_progress_on_a_terminal(make_store, keys):
    shown = on_terminal(*rekeying(make_store(NOR)[0], None, keys["new"]))
    assert shown.count("%") > 3 and "new key" in shown.rpartition("100%")[2]


def test_rekey_with_a_wrong_or_missing_key_changes_nothing(make_store, keys):
    image, _ = make_store(NOR, keys["old"])
    before = image.read_bytes()
    for old, new in [("wrong", "new"), (None, "new"), ("wrong", None), (None, None)]:
        result = run_kvd(*rekeying(image, keys[old], keys[new]))
        assert (result.returncode, image.read_bytes() == before) == (3, True), (old, new, result.stderr)


def test_rekey_without_room_changes_nothing_and_says_how_much_it_needs(start_kvd, keys):
    kvd = start_kvd("nor:4Kx8")
    client = kvd.connect()
    for number in range(10000):
        client.send("Set", {"key": str(number), "value": ""})
        if "error" in client.receive():
            break
    kvd.stop()
    before = kvd.image.read_bytes()
    result = run_kvd(*rekeying(kvd.image, None, keys["new"]))
    assert result.returncode == 5 and "bytes more" in result.stderr and kvd.image.read_bytes() == before


def dying_beyond(offset):
    """The kernel ends the process at its first write past this offset of a file."""
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (offset, offset))

    return limit


def test_a_rekey_that_was_cut_is_finished_by_the_same_command(make_store, state_of, keys):
    image, contents = make_store("nor:4Kx16", keys["old"])
    command = rekeying(image, keys["old"], keys["new"])
    before = image.read_bytes()
    halfway = 0
    for offset in range(4096 + 100, len(before), 4096):
        image.write_bytes(before)
        assert run_kvd(*command, preexec_fn=dying_beyond(offset)).returncode in (0, -signal.SIGXFSZ)
        halfway += "run the same 'kvd rekey'" in check(image, keys["old"]).stderr
        run_kvd(*command, check=True)
        assert state_of(image, keys["new"]) == contents
    assert halfway > 3


@pytest.mark.parametrize("key", [None, "old"])
def test_firmware_beyond_a_store_is_erased_only_by_grow(make_store, start_kvd, state_of, keys, key):
    key = keys[key]
    image, _ = make_store("nor:4Kx16", key)
    rest = b"\xff" * 4096 + FIRMWARE * 3
    image.write_bytes(image.read_bytes() + rest)
    kvd = start_kvd(image=image, args=opening(key))
    client = kvd.connect()
    for lap in range(100):
        client.set("k", f"{lap:02000}")
    contents = state(client)
    assert client.stats()["blocks"] == 16 and "kvd grow --force" in kvd.log
    kvd.stop()
    grow = ["grow", "--store", image, "--force"]
    assert run_kvd(*grow, *opening(keys["wrong"])).returncode == 3 and image.read_bytes().endswith(rest)

    assert "now has" in run_kvd(*grow, *opening(key), check=True).stderr
    after = image.read_bytes()
    assert b"firmware" not in after and state_of(image, key) == contents
    assert "already" in run_kvd(*grow, *opening(key), check=True).stderr and image.read_bytes() == after
    assert kvd.start().connect().stats()["blocks"] == 20


def test_what_is_no_store_is_left_alone(folder, keys):
    (folder / "firmware").write_bytes(FIRMWARE * 16)
    for command in (["grow", "--store", "firmware", "--force"], rekeying("firmware", None, keys["new"])):
        assert run_kvd(*command, cwd=folder).returncode == 3
    assert (folder / "firmware").read_bytes() == FIRMWARE * 16
