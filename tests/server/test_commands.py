"""kvd's command line: starting, stopping, format, check, dump and keys."""

import itertools
import os
import random
import socket
import stat
import subprocess
import time

import pytest

from harness import KVCTL, KVD, NOR, PATIENCE, Client, format_image, run_kvd, wait_until
from server_helpers import process_status, write_key
from terminal import on_terminal


@pytest.mark.parametrize("args, cause", [
    (["--stor"], "needs a value"), (["--nonsense"], "unknown option '--nonsense'"), (["-xy"], "'-x'"),
    (["set"], "kvctl"), (["check"], "needs --store"), (["check", "a.img"], "with --store"),
    (["--force"], "does not go with serving"), (["dump", "--store", "x", "--force"], "does not go with dump"),
    (["--area", "../x"], "area's name"), (["--wait", "soon"], "whole number"),
    (["check-defaults"], "one file or folder"), (["check-defaults", "a", "b"], "one file or folder"),
    (["--store", ""], "needs a value"), (["grow", "--store", "x"], "add --force"),
    (["rekey", "--store", "x", "--key-file", "k"], "--decrypt"),
    (["rekey", "--store", "x", "--new-key-file", "k", "--decrypt"], "either"),
    (["rekey", "--store", "x", "--new-key-file", "missing"], "key file missing"),
    (["--connection-fd", "0"], "not a connected"), (["format", "--store", "new.img"], "--geometry"),
    (["format", "--store", "new.img", "--geometry", "nor:1Kx1"], "block")])
def test_bad_usage(folder, args, cause):
    result = run_kvd(*args, cwd=folder, stdin=subprocess.DEVNULL)
    assert (result.returncode, result.stdout, list(folder.iterdir())) == (2, "", [])
    assert cause in result.stderr


def test_help_and_version():
    assert "kvd format --store" in run_kvd("--help", check=True).stdout
    assert run_kvd("--version", check=True).stdout.startswith("kvd 1.")


def test_a_store_that_cannot_be_opened_is_named_and_left_alone(folder):
    noise = random.Random(1).randbytes(1 << 16)
    (folder / "noise").write_bytes(noise)
    for store in (folder / "missing", folder / "noise", folder):
        for args in (["--socket", folder / "s"], ["check"], ["dump"]):
            result = run_kvd(*args, "--store", store)
            assert result.returncode == 3 and str(store) in result.stderr
    assert (folder / "noise").read_bytes() == noise and not (folder / "s").exists()


def test_format_needs_force_on_a_store(kvd, client):
    client.set("k", "v")
    kvd.stop()
    for geometry in ([], ["--geometry", NOR]):
        result = run_kvd("format", "--store", kvd.image, *geometry)
        assert result.returncode == 2 and "--force" in result.stderr
    assert kvd.start().connect().get("k") == "v"
    kvd.stop()
    run_kvd("format", "--store", kvd.image, "--force", check=True)
    assert kvd.start().connect().keys() == []


@pytest.mark.parametrize("subpage, unit", [(",subpage=1024", 1024), ("", 512)])
def test_format_with_subpages(start_kvd, folder, subpage, unit):
    image = format_image(folder / "s.img", "nand:128Kx8,page=2048" + subpage, "--subpages")
    assert start_kvd(image=image).connect().stats()["write_size"] == unit


def test_check_and_dump_change_nothing_and_report_damage(kvd, client):
    client.set("wifi/ssid", "value-to-be-damaged")
    client.set("wifi/later", "v")
    kvd.stop()
    sound = kvd.image.read_bytes()
    for content, status in ((sound, 0), (sound.replace(b"to-be", b"xx-be"), 7)):
        kvd.image.write_bytes(content)
        assert run_kvd("check", "--store", kvd.image).returncode == status
        dump = run_kvd("dump", "--store", kvd.image)
        assert dump.returncode == status and "later" in dump.stdout and "be-damaged" not in dump.stdout
        assert kvd.image.read_bytes() == content


def test_a_dump_to_a_full_disk_fails(folder):
    with open("/dev/full", "w") as full:
        result = subprocess.run([KVD, "dump", "--store", format_image(folder / "s.img")], stdout=full,
                                stderr=subprocess.PIPE, text=True)
    assert result.returncode == 2 and "cannot write" in result.stderr


def test_a_stale_socket_is_replaced_but_not_a_live_one_or_a_file(kvd, folder):
    assert stat.S_IMODE(kvd.restart().socket.stat().st_mode) == 0o660
    image = format_image(folder / "second.img")
    (folder / "file").write_text("kept")
    for path, cause in ((kvd.socket, "in use"), (folder / "file", "not a socket"),
                        (folder / "no/s", "cannot listen"), (folder / ("s" * 120), "107 bytes")):
        result = run_kvd("--store", image, "--socket", path)
        assert result.returncode == 3 and cause in result.stderr
    assert (folder / "file").read_text() == "kept" and kvd.connect().keys() == []


def test_closed_standard_descriptors_never_become_the_flash(start_kvd):
    kvd = start_kvd(preexec_fn=lambda: os.closerange(0, 3))
    assert {os.readlink(f"/proc/{kvd.process.pid}/fd/{fd}") for fd in range(3)} == {"/dev/null"}


def start_private(image):
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen([KVD, "--store", image, "--connection-fd", str(theirs.fileno())],
                                   pass_fds=[theirs.fileno()], stderr=subprocess.PIPE)
    return Client(ours), process


def test_a_private_daemon_serves_one_connection_quietly_and_ends_with_it(start_kvd, folder):
    image = format_image(folder / "s.img")
    client, process = start_private(image)
    with client:
        client.call("Defrag")
        client.send("Set", {"key": "k", "value": "v"}, oneway=True)
    assert (process.communicate(timeout=PATIENCE)[1], process.returncode) == (b"", 0)
    assert start_kvd(image=image).connect().get("k") == "v"


def test_commands_on_one_store_take_turns(folder):
    image = format_image(folder / "s.img")
    commands = [subprocess.Popen([KVCTL, "--store", image, *words], stdout=subprocess.PIPE, text=True)
                for words in [["incr", "n"], ["stats"]] * 10]
    commands.append(subprocess.Popen([KVD, "check", "--store", image], stdout=subprocess.PIPE, text=True))
    outputs = [command.communicate(timeout=PATIENCE)[0] for command in commands]
    assert {command.returncode for command in commands} == {0}
    assert sorted(map(int, outputs[:-1:2])) == list(range(1, 11))


def test_a_private_daemon_waits_only_while_its_client_does(folder):
    image = format_image(folder / "s.img")
    (holder, first), (quitter, second), (waiter, third) = (start_private(image) for _ in range(3))
    with holder, quitter, waiter:
        holder.set("k", "first")
        quitter.send("Set", {"key": "given-up", "value": "v"})
        waiter.send("Search")
        quitter.close()
        assert b"in use" in second.communicate(timeout=PATIENCE)[1] and second.returncode == 3
        holder.close()
        assert [entry["key"] for entry in waiter.result()["entries"]] == ["default/k"]
    assert [process.communicate(timeout=PATIENCE)[1] for process in (first, third)] == [b"", b""]


@pytest.mark.parametrize("args", [[], ["--read-only"]])
def test_a_store_that_a_daemon_serves_is_refused_with_the_way_out(start_kvd, args):
    kvd = start_kvd(args=args)
    for command in ([KVCTL, "set", "k", "v"], [KVD, "format", "--force"], [KVD, "selftest", "--force"],
                    [KVD, "rekey", "--decrypt"], [KVD, "grow", "--force"]):
        # Well short of the time for which a command waits its turn.
        result = subprocess.run([*command, "--store", kvd.image], capture_output=True, text=True, timeout=20)
        assert result.returncode == 3 and "keeps running" in result.stderr and "--socket" in result.stderr


def test_selftest_needs_force_on_a_store_shows_progress_and_leaves_it_blank(folder):
    image = format_image(folder / "s.img", "nor:4Kx8")
    before = image.read_bytes()
    result = run_kvd("selftest", "--store", image)
    assert (result.returncode, image.read_bytes()) == (2, before) and "--force" in result.stderr
    shown = on_terminal("selftest", "--store", image, "--force")
    assert shown.count("%") > 3 and "erase" in shown.rpartition("100%")[2]
    assert set(image.read_bytes()) == {0xFF}


def test_starting_and_reading_program_nothing_and_an_idle_daemon_sleeps(kvd, client):
    client.set("k", "v")
    client = kvd.restart().connect()
    assert client.get("k") == "v"

    def sleeps():
        before = process_status(kvd, "voluntary_ctxt_switches")
        time.sleep(1)
        after = process_status(kvd, "voluntary_ctxt_switches")
        return process_status(kvd, "State") == "S" and after == before

    wait_until(sleeps, "a second without a wake-up")
    assert (client.stats()["bytes_programmed"], client.stats()["erases"]) == (0, 0)


def test_idle_time_is_used_to_erase(start_kvd):
    client = start_kvd("nor:4Kx16").connect()
    values = (f"{turn:0400}" for turn in itertools.count())
    for _ in range(300):
        client.set("k", next(values))

    def has_erased():
        client.set("k", next(values))
        before = client.stats()["erases"]
        time.sleep(0.25)
        return client.stats()["erases"] > before

    wait_until(has_erased, "an erase in idle time")


@pytest.fixture
def encrypted(folder):
    return format_image(folder / "secret.img", NOR, "--key-file", write_key(folder / "key"))


def test_a_key_may_come_raw_as_hex_from_the_configuration_or_as_a_credential(start_kvd, folder, encrypted):
    (folder / "hex").write_text("\ufeff" + (folder / "key").read_bytes().hex().upper() + "\r\n")
    ways = [{"args": ["--key-file", folder / "key"]}, {"args": ["--key-file", folder / "hex"]},
            {"config": f"[Store]\nKeyFile={folder}/key\n"},
            {"env": {**os.environ, "CREDENTIALS_DIRECTORY": folder}}]
    for number, way in enumerate(ways, 1):
        kvd = start_kvd(image=encrypted, **way)
        client = kvd.connect()
        assert client.call("Increment", key="hidden-space/hidden-name")["entry"]["value"] == str(number)
        assert client.stats()["encrypted"]
        kvd.stop()
    assert b"hidden" not in encrypted.read_bytes()
    run_kvd("check", "--store", encrypted, "--key-file", folder / "key", check=True)


def test_a_wrong_or_missing_key_changes_nothing(folder, encrypted):
    before = encrypted.read_bytes()
    (folder / "short").write_text("ab" * 31)
    (folder / "long").write_text("ab" * 33)
    for key, status in [([], 3), (["--key-file", write_key(folder / "other", seed=2)], 3),
                        *((["--key-file", folder / name], 2) for name in ("short", "long", "missing"))]:
        for command in (["--socket", folder / "s", "--format-if-foreign"], ["check"]):
            result = run_kvd(*command, "--store", encrypted, *key)
            assert result.returncode == status and "key" in result.stderr.replace(str(folder), "")
    assert encrypted.read_bytes() == before
