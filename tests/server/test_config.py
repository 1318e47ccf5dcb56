import subprocess

import pytest

from harness import KVD, Client, format_image, run_kvd, wait_until
from server_helpers import connect_as, needs_root

LONG = "n" * 62
CLEAN = f"""\
# A comment
[Store]
ReadOnly=no

[Namespace {LONG}a]
Read=daemon
Quota=16K

[Namespace {LONG}b]
Write=bin 1001
Quota=2M
"""
SAME = {
    "clean": CLEAN,
    "byte-order mark": "\ufeff" + CLEAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "spaces": CLEAN.replace("=", " = ").replace("[", "[ ").replace("]", " ]").replace("\n", " \t\n  "),
    "letter case": CLEAN.replace("Namespace", "NAMESPACE").replace("Read", "read").replace("16K", "16k"),
    "quotes": CLEAN.replace("Namespace ", 'Namespace "').replace("a]", 'a"]').replace("b]", 'b"]'),
    "quoted values": CLEAN.replace("=no", '="no"').replace("=bin 1001", "='bin 1001'"),
    "comments after values": CLEAN.replace("=no", "=no # or yes").replace("=daemon", "=daemon ; 1002"),
    "long comment": f"; {'x' * 197}Quota=1 {'x' * 500}\n{CLEAN}",
    "repeats": CLEAN.replace("bin 1001", f"bin,\n[Store]\n[Namespace {LONG}b]\nWrite=1001"),
}


@needs_root
@pytest.mark.parametrize("form", SAME)
def test_the_file_reads_the_same_however_it_was_saved(start_kvd, form):
    kvd = start_kvd(config=SAME[form])
    connect_as(kvd, 1).set(f"{LONG}a/k", "v")
    for writer in (2, 1001):
        connect_as(kvd, writer).set(f"{LONG}b/k", writer)
    assert [space["quota"] for space in kvd.connect().call("Namespaces")["namespaces"]] == [16 << 10, 2 << 20]
    stranger = connect_as(kvd, 1002)
    assert stranger.keys() == [f"{LONG}b/k"]
    assert stranger.error("Delete", key=f"{LONG}b/k")[0] == "AccessDenied"


@pytest.mark.parametrize("text, line, cause", [
    (b"[Store]\n\nDevise=x\n", 3, "unknown key 'Devise'"),
    (b"# one\r\n[Stor]\r\n", 2, "unknown section"),
    (b"[Namespace]\n", 1, "unknown section"),
    (b"[Store\n", 1, "must end with ]"),
    (b"Device=x\n", 1, "belongs under [Store]"),
    (b"[Store]\nRead=root\n", 2, "belongs under [Namespace NAME]"),
    (b"[Store]\nDevice mtd:a\nDevise=x\n", 2, "expected Key=value"),
    (b"[Store]\nDevice=a\nDevice=b\n", 3, "twice"),
    (b"[Store]\nDevice=\n", 2, "missing"),
    (b"[Store]\nReadOnly=perhaps\n", 2, "neither yes nor no"),
    (b"[Store]\nPatrolSec=1d\n", 2, "seconds"),
    (b"[Namespace a/b]\n", 1, "namespace"),
    (b"[Namespace " + b"n" * 64 + b"]\n", 1, "63"),
    (b"[Namespace a]\nRead=root\n  daemon\n", 3, "expected Key=value"),
    (b"[Namespace a]\nRead=" + b"1001 " * 60 + b"\n", 2, "longer than 190"),
    (b"[Namespace a]\nQuota=1.5K\n", 2, "not a size"),
    (b"[Namespace a]\nQuota=-1\n", 2, "not a size"),
    (b"[Namespace a]\nQuota=99999999999999999999\n", 2, "not a size"),
    (b"[Namespace a]\nQuota=1\nQuota=2\n", 3, "already has a quota"),
    *((b"[Namespace a]\nWriteRate=%s\n" % rate, 2, "such as 16K/day")
      for rate in (b"", b"16K", b"16K/", b"/day", b"0/day", b"1.5K/day", b"16K/m", b"16K/day/day")),
    (b"[Namespace *]\nWriteRate=1K/s\nWriteRate=2K/s\n", 3, "already has a write rate"),
    (b"[Namespace a]\nStrict=very\n", 2, "neither yes nor no"),
    (b"[Store]\nEndurance=0\n", 2, "number of erases"),
    (b"[Store]\nEndurance=100K\n", 2, "number of erases"),
    (b"[Store]\n\x1b[2J=1\n", 2, "\\x1b[2J"),
    ("[Namespace café]\n".encode("latin-1"), 1, "UTF-8"),
    ("[Store]\n".encode("utf-16"), 1, "UTF-16"),
])
def test_a_mistake_stops_start_up_and_names_its_line(folder, text, line, cause):
    config = folder / "kvd.conf"
    config.write_bytes(text)
    result = run_kvd("--config", config, "--store", folder / "none.img", "--socket", folder / "s")
    assert result.returncode == 2
    assert f"{config}, line {line}: " in result.stderr and cause in result.stderr


@needs_root
@pytest.mark.parametrize("name, cause", [("no-such-user", "no user 'no-such-user'"),
                                         ("4294967296", "no user"),
                                         ("@no-such-group", "no group 'no-such-group'")])
def test_an_unknown_name_is_a_warning_and_admits_nobody(start_kvd, name, cause):
    kvd = start_kvd(config=f"[Namespace alone]\nRead={name}\n[Namespace shared]\nRead={name} 1001\n")
    assert f"line 2: there is {cause}" in kvd.log and f"line 4: there is {cause}" in kvd.log
    connect_as(kvd, 1001).set("shared/k", "v")
    for user, key in ((1001, "alone/k"), (1002, "shared/k")):
        assert connect_as(kvd, user, 0).error("Get", key=key)[0] == "AccessDenied"


def test_a_named_configuration_must_be_a_readable_file(folder):
    for path in (folder / "missing.conf", folder):
        result = run_kvd("--config", path, "--store", folder / "none.img", "--socket", folder / "s")
        assert result.returncode == 2 and str(path) in result.stderr


def test_device_names_the_store(folder):
    image = format_image(folder / "a b.img", "nor:4Kx5")
    (folder / "kvd.conf").write_text(f"[Store]\nDevice={image}\n")
    command = [KVD, "--config", folder / "kvd.conf", "--socket", folder / "s"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert f"serving {image}" in process.stderr.readline()
            with Client(folder / "s") as client:
                assert client.stats()["blocks"] == 5
        finally:
            process.terminate()


def test_the_store_option_wins_over_the_file(start_kvd):
    assert start_kvd(config="[Store]\nDevice=/nonexistent\n").connect().stats()["blocks"] == 32


def test_the_patrol_finds_damage_that_nobody_reads(start_kvd):
    kvd = start_kvd("nor:4Kx16", config="[Store]\nPatrolSec=1\n")
    client = kvd.connect()
    client.set("cold", "value-to-be-damaged")
    with open(kvd.image, "r+b") as image:
        image.seek(kvd.image.read_bytes().index(b"to-be-damaged"))
        image.write(b"X")
    wait_until(lambda: client.stats()["damaged_records"] > 0, "the patrol")
