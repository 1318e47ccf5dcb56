"""A UBI volume as the store, on the kernel's own UBI over nandsim and mtdram."""

import json

import pytest

from board import DAMAGED, DEVICE, READ_ONLY, UNREACHABLE, Nand, Nor, serve, showing

NAND = Nand(2048, 48, bad=(3,))
PAGE = 2048
STORE = "ubi:kv"
VOLUME = "/dev/ubi0_0"
ATTACH, DETACH = "ubiattach -m 0", "ubidetach -m 0"


def make_volume(board, flash=NAND, blocks=4, options=""):
    board.load(flash)
    board.run(f"modprobe ubi && {ATTACH} && ubimkvol /dev/ubi0 -N kv --lebs {blocks} {options}")


@pytest.mark.parametrize("flash, blocks, block_size", [
    (NAND, 4, 129024), (Nand(512, 256), 8, 15872), (Nor(64, 16), 3, 65408), (Nor(4, 64), 30, 3 * 3968),
], ids=str)
def test_values_survive_laps_kills_and_a_new_attach(board, flash, blocks, block_size):
    make_volume(board, flash, blocks)
    kvd = board.start(STORE)
    assert kvd.stats()["block_size"] == block_size
    assert set(board.flash_bytes(VOLUME)) == {0xFF}
    while kvd.stats()["erase_count_mean"] <= 2:
        board.churn(400)
        board.kill_while_writing(kvd)
        board.run(f"{DETACH} && {ATTACH}")
        kvd.start()
        board.verify(in_flight=1)
    assert kvd.stats()["damaged_records"] == 0
    kvd.stop()
    board.run(f"kvd check --store {VOLUME}")
    # A second program of one page would have spoilt its code.
    assert (board.attribute("ecc_failures"), board.attribute("corrected_bits")) == (0, 0)
    assert board.attempt(f"head -c {PAGE} /dev/zero >{VOLUME}").status != 0, "direct writes were left on"


def test_beside_ubifs_whose_volume_is_refused(board):
    make_volume(board)
    board.run("ubimkvol /dev/ubi0 -N root -m && modprobe ubifs && mount -t ubifs ubi0:root /mnt")
    kvd = board.start("label:kv")
    board.run(f"cp {board.random_file('file', 300_000)} /mnt && sync -f /mnt")
    board.churn(200)
    for store in ("ubi:root", "/dev/ubi0_1"):
        board.refuses(serve(store, "--format-if-foreign"), UNREACHABLE, "in use", "UBIFS")
        board.refuses(f"kvd format --store {store} --force", UNREACHABLE, "in use", "UBIFS")
    for command in (serve(VOLUME), f"kvd check --store {STORE}"):
        board.refuses(command, UNREACHABLE, "in use by another kvd")
    board.run("umount /mnt")
    board.refuses(serve("ubi:root"), UNREACHABLE, "left untouched")
    board.run("mount -t ubifs ubi0:root /mnt && cmp file /mnt/file")
    kvd.restart()
    board.verify()


def test_volumes_that_are_missing_static_or_share_a_name(board):
    board.refuses(serve(STORE), UNREACHABLE, "no UBI volume")
    make_volume(board, options="--type static")
    board.refuses(f"kvd format --store {STORE} --force", UNREACHABLE, "static", "--type=dynamic")
    board.refuses(serve("ubi:other"), UNREACHABLE, "'other'", "there are 'kv'")
    board.refuses(serve("/dev/ubi0"), UNREACHABLE, "/dev/ubiX_Y")
    board.refuses(serve(DEVICE), UNREACHABLE, "in use by UBI", "ubi:NAME")

    board.run(f"{Nor(64, 16).load()} && ubiattach -m 2 && ubimkvol /dev/ubi1 -N kv --lebs 3")
    board.refuses(serve(STORE), UNREACHABLE, "/dev/ubi0_0 and /dev/ubi1_0")
    assert board.run("kvctl --store ubi1:kv set a b && kvctl --store /dev/ubi1_0 get a") == "b"


def test_a_volume_on_mlc_is_refused(board):
    make_volume(board)
    board.refuses(f"{showing(type='mlc-nand')} kvd format --store {STORE} --force", UNREACHABLE, "MLC")


def test_a_volume_whose_update_was_interrupted_is_refused_until_it_is_emptied(board):
    make_volume(board)
    assert board.attempt(f"head -c 5000 /dev/zero | ubiupdatevol {VOLUME} --size 200000 -").status != 0
    board.run(f"{DETACH} && {ATTACH}")
    for command in (serve(STORE, "--format-if-foreign"), f"kvd format --store {STORE} --force"):
        board.refuses(command, UNREACHABLE, "interrupted", f"ubiupdatevol --truncate {VOLUME}")
    assert board.run(f"ubiupdatevol --truncate {VOLUME} && kvctl --store {STORE} set a b && "
                     f"kvctl --store {STORE} get a") == "b"


def test_images_go_in_by_ubiupdatevol_and_out_by_cat_and_a_volume_may_grow(board):
    make_volume(board)
    update = ("kvd format --store kv.img --force --geometry nand:{},page=2048 && "
              f"kvctl --store kv.img set a b && ubiupdatevol {VOLUME} kv.img")
    board.run(update.format("128Kx3"))
    board.refuses(f"kvctl --store {STORE} set c d", READ_ONLY, "other erase blocks")
    board.run(update.format("126Kx4") + " && ubirsvol /dev/ubi0 -N kv --lebs 6")
    kvd = board.start(STORE)
    board.churn(300)
    assert kvd.stats()["blocks"] == 6
    exported = board.run("kvctl export")
    kvd.kill()
    assert json.loads(board.run(f"cat {VOLUME} >dump && kvctl --store dump export")) == json.loads(exported)


def test_a_factory_reset_reaches_the_chip(board):
    make_volume(board)
    # Without its thread, UBI erases only what it is made to wait for.
    board.run("echo 1 >/sys/kernel/debug/ubi/ubi0/tst_disable_bgt")
    board.start(STORE)
    board.run("kvctl set wifi/password owners-secret")
    assert b"owners-secret" in board.flash_bytes()
    board.run("kvctl factory-reset --yes")
    assert b"owners-secret" not in board.flash_bytes()


@pytest.mark.parametrize("spoilt, status", [("last", 0), ("middle", DAMAGED), ("header", DAMAGED)])
def test_a_page_that_ecc_cannot_correct_costs_only_its_own_entry(board, spoilt, status):
    """UBI gives nothing for a read that touches it. As the last page, it is what a cut leaves."""
    make_volume(board)
    kvd = board.start(STORE)
    values = {key: key * (1700 // len(key)) for key in ("first", "middle", "later", "last")}
    board.run(" && ".join(f"kvctl set {key} {value}" for key, value in values.items()))
    kvd.kill()
    page = board.flash_bytes().index(values.pop(spoilt, values["first"]).encode()) // PAGE
    if spoilt == "header":
        page = page - page % 64 + 1  # UBI's own headers take the first
    # Two bits that every letter has, and one more than this ECC corrects.
    (board.shared / "scratch").write_bytes((b"\xff" * 600 + b"\x9f").ljust(PAGE + 64, b"\xff"))
    board.run(f"{DETACH} && nandwrite -q --noecc --oob -s {page * PAGE} {DEVICE} scratch && {ATTACH}")

    assert board.attempt(f"kvd check --store {STORE}").status == status
    assert board.attribute("ecc_failures") > 0
    kvd.start()
    board.run("kvctl set after cut")
    kvd.restart()
    assert {key: board.run(f"kvctl get {key}") for key in values} == values
    assert board.attempt(f"kvctl get {spoilt}").output == ""


def test_the_selftest_passes(board):
    make_volume(board)
    assert "geometry: nand:126Kx4,page=2048" in board.run(f"kvd selftest --store {STORE}")
    assert set(board.flash_bytes(VOLUME)) == {0xFF}
