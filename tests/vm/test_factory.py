"""Images made on a host go onto flash, and dumps of flash come back to the host."""

import itertools
import json
import os
import shutil
import subprocess

import pytest

from board import DEVICE, Nand, Nor
from harness import BUILD, KVCTL, KVD

NOR = Nor(64, 8)
NAND = Nand(2048, 12, bad=(0, 2, 11))
NOBODY = 65534


@pytest.fixture
def station(board, folder):
    """Runs kvd and kvctl on the host, without root, in a directory that the guest sees as `station`."""
    home = board.shared / "station"
    shutil.rmtree(home, ignore_errors=True)
    home.mkdir()
    home.chmod(0o777)
    # Copies, because the build may be where that user cannot go.
    for program in (KVD, KVCTL, BUILD / "client/lib/libkvclient.so.1"):
        shutil.copy(program, folder)
    user = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}

    def run(command):
        result = subprocess.run(command, shell=True, cwd=home, capture_output=True, text=True, **user,
                                env={"PATH": f"{folder}:/usr/bin:/bin", "LD_LIBRARY_PATH": str(folder)})
        assert result.returncode == 0, result
        return result.stdout

    return run


def values(listing):
    return {entry["key"]: entry["value"] for entry in map(json.loads, listing.splitlines())}


def flash_image(board, flash):
    board.load(flash)
    board.run(flash.write_image("station/kv.img"))


@pytest.mark.parametrize("flash", [NOR, Nand(512, 32, bad=(0, 9)), NAND, Nand(4096, 8, bad=(1,))], ids=str)
def test_a_host_image_opens_on_flash_and_takes_writes(board, station, flash):
    # nandwrite skips bad blocks, so the image leaves room for them.
    station(f"kvd format --store kv.img --geometry {flash.geometry(flash.blocks - len(flash.bad))} && "
            "kvctl --store kv.img set from host && head -c 150000 /dev/urandom >large && "
            "kvctl --store kv.img set large --type blob --file large")
    flash_image(board, flash)
    kvd = board.start()
    board.churn(700)
    kvd.restart()
    board.verify()
    assert board.run("kvctl get large | cmp - station/large && kvctl get from") == "host"
    assert kvd.stats()["bad_blocks"] == len(flash.bad)


def test_pages_that_nandwrite_left_blank_are_erased_before_use(board, station):
    """nandwrite programs them all the same, and a real chip takes no second program."""
    station(f"kvd format --store kv.img --geometry {NAND.geometry(9)} && kvctl --store kv.img set from host")
    flash_image(board, NAND)
    before = board.flash_bytes()
    kernel = board.guest.count(lambda: board.run(f"kvctl --store {DEVICE} set from device"))
    after = board.flash_bytes()
    size = NAND.block_kib * 1024
    changed = [at for at in range(0, len(after), size) if before[at:at + size] != after[at:at + size]]
    assert 0 < len(changed) <= kernel["erases"]
    assert all(before[at:at + NAND.page] != after[at:at + NAND.page] for at in changed)


@pytest.mark.parametrize("flash", [NOR, NAND], ids=str)
@pytest.mark.parametrize("encrypted", [False, True], ids=["plain", "encrypted"])
def test_from_the_factory_through_a_reset_and_back_to_the_host(board, station, flash, encrypted):
    factory = {"id/serial": "SN-0042", "id/model": "7"}
    defaults = {"wifi/ssid": "unconfigured"}
    key = "--key-file key" if encrypted else ""
    station(f"""head -c 32 /dev/urandom >key &&
                echo '{{"id": {{"serial": "SN-0042", "model": 7}}}}' >factory.json &&
                echo '{{"wifi": {{"ssid": "unconfigured"}}}}' >defaults.json &&
                kvd format --store kv.img --geometry {flash.geometry(flash.blocks - len(flash.bad))} {key} &&
                kvctl --store kv.img {key} import factory.json --immortal &&
                kvctl --store kv.img {key} import defaults.json --if-absent""")
    flash_image(board, flash)

    kvd = board.start(options="--key-file station/key" if encrypted else "")
    assert values(board.run("kvctl --json list")) == {**factory, **defaults}
    board.run("kvctl set wifi/password owners-secret")
    assert (b"owners-secret" in board.flash_bytes()) != encrypted
    board.churn(500)
    board.run("kvctl factory-reset --yes")
    kvd.restart()
    assert values(board.run("kvctl --json list")) == factory
    remains = board.flash_bytes()
    assert not any(word in remains for word in (b"owners-secret", b"password", b"churn", b"unconfigured"))

    board.run("kvctl set note returned")
    kvd.kill()
    board.run(f"{flash.read_image('station/dump.img')} && chmod a+r station/dump.img")
    station(f"kvd check --store dump.img {key}")
    listing = station(f"kvctl --store dump.img {key} --json list")
    assert values(listing) == {**factory, "default/note": "returned"}


def test_a_nanddump_of_a_used_device_opens_on_the_host(board, station):
    kvd = board.boot(NAND)
    board.churn(900)
    exported = board.run("kvctl export")
    kvd.kill()
    for bad_blocks, oob in itertools.product(("skipbad", "padbad", "dumpbad"), ("", "--oob")):
        board.run(f"nanddump -q {oob} --bb={bad_blocks} -f station/dump.img {DEVICE} && chmod a+r station/*")
        assert json.loads(station("kvctl --store dump.img export")) == json.loads(exported), (bad_blocks, oob)
    assert len(json.loads(exported)["entries"]) > 20
