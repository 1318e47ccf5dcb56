"""Partitions that kvd must refuse, or treat with care."""

import dataclasses

import pytest

from board import DEVICE, READ_ONLY, UNREACHABLE, USAGE, Nand, Nor, serve, showing

NAND = Nand(2048, 32)
NOR = Nor(64, 32)
BLOCK = 64 * 1024


def add_partition(board, label, first_block, size):
    board.run(f"mtdpart add {DEVICE} {label} {first_block * BLOCK} {size}")


def test_missing_and_wrong_devices(board):
    board.refuses(serve("mtd:kv"), UNREACHABLE, "driver")
    board.load(NAND)
    board.run("modprobe mtdblock && mknod /run/mtd9 c 90 18")
    board.refuses(serve("mtd:kv"), UNREACHABLE, "'kv'", "partition 0', 'NAND simulator partition 1'")
    board.refuses(serve("/dev/mtd9"), UNREACHABLE, "/dev/mtd9", "/proc/mtd")
    board.refuses(serve("/run/mtd9"), UNREACHABLE, "no partition behind")
    board.refuses(serve("/dev/mtdblock0"), UNREACHABLE, "use the raw flash", DEVICE)
    board.refuses(serve("/dev/zero"), UNREACHABLE, "neither an MTD partition nor an image file")
    for store in (DEVICE, "/dev/mtd9"):
        result = board.attempt(f"kvd format --store {store} --geometry nor:64Kx8 --force")
        assert result.status != 0 and "--geometry" in result.errors, result
    board.run("rmmod mtdblock && rm /run/mtd9 && [[ ! -e /dev/mtd9 ]]")


def test_labels_are_found_past_gaps_and_must_be_unique(board):
    board.load(NOR)
    for index, label in enumerate(("gone", "kv", "twin", "twin")):
        add_partition(board, label, 4 * index, 4 * BLOCK)
    board.run(f"mtdpart del {DEVICE} 1 && kvctl --store mtd:kv set a b")
    assert board.run("kvctl --store /dev/mtd2 get a") == "b"
    board.refuses(serve("mtd:twin"), UNREACHABLE, "/dev/mtd3 and /dev/mtd4")


def test_a_chip_or_partition_that_contains_others_is_refused(board):
    board.load(NOR)
    add_partition(board, "boot", 0, 4 * BLOCK)
    add_partition(board, "data", 4, 16 * BLOCK)
    add_partition(board, "wide", 18, 8 * BLOCK)
    board.run("echo firmware >/dev/mtd1")
    before = board.flash_bytes()
    for store, inside in ((DEVICE, "'boot', 'data', 'wide'"), ("mtd:wide", "'data'")):
        for command in (serve(store, "--format-if-foreign"), f"kvd format --store {store} --force",
                        f"kvd selftest --store {store} --force"):
            board.refuses(command, UNREACHABLE, "contains other partitions", inside)
    assert board.flash_bytes() == before
    board.refuses(f"unshare -m bash -c '{NEST_IN_SYSFS} && kvd format --store {DEVICE} --force'", UNREACHABLE,
                  "'boot', 'data'")
    board.run("kvd format --store mtd:boot --force")


def test_a_node_with_a_neighbours_number_is_not_written(board):
    """By hand, /dev/mtdN is easily given the minor number N, where it should have 2N."""
    board.load(NOR)
    add_partition(board, "boot", 0, 4 * BLOCK)
    add_partition(board, "kv", 4, 4 * BLOCK)
    board.run("rm -f /run/right && mknod /run/right c 90 4 && "
              "unshare -m sh -c 'mount --bind /dev/mtd1 /dev/mtd2 && kvctl --store /run/right set a b'")
    assert set(board.flash_bytes("/dev/mtd1")) == {0xFF}
    assert board.run("kvctl --store mtd:kv get a") == "b"


def test_the_partitions_of_another_chip_do_not_count(board):
    """Both lie in one directory of sysfs."""
    board.load(NOR)
    board.load(Nand(2048, 4))
    board.run(f"kvctl --store {DEVICE} set a b && kvctl --store /dev/mtd1 set a b")


def test_a_partition_of_one_block_is_refused(board):
    board.load(Nor(64, 1))
    board.refuses(serve(DEVICE), UNREACHABLE, "number of erase blocks is 1")


def test_a_user_without_permission_is_told_what_to_do(board):
    board.load(NOR)
    board.run("cp $(type -P kvd) /run/kvd-copy")
    board.refuses(f"setpriv --reuid=65534 /run/kvd-copy check --store {DEVICE}", UNREACHABLE,
                  "Permission denied", "udev")


def test_a_second_kvd_is_refused_by_any_name(board):
    kvd = board.boot(NOR)
    board.churn(50)
    board.run("rm -f /run/twin && mknod /run/twin c 90 0")
    for name in (DEVICE, "/dev/mtd0ro", "/run/twin", "'mtd:mtdram test device'"):
        board.refuses(serve(name), UNREACHABLE, "in use by another kvd")
    board.refuses(f"kvd format --store {DEVICE} --force", UNREACHABLE, "in use by another kvd")
    kvd.restart()
    board.verify()


USERS = {
    "UBI": ("modprobe ubi && ubiattach -m 0 && ubimkvol /dev/ubi0 -m -N data", "ubidetach -m 0"),
    "JFFS2": ("modprobe jffs2 && mount -t jffs2 mtd0 /mnt && echo data >/mnt/a && sync", "umount /mnt"),
}


@pytest.mark.parametrize("flash", [NOR, NAND], ids=str)
@pytest.mark.parametrize("user", USERS)
def test_ubi_and_jffs2_are_refused_attached_or_left_behind(board, flash, user):
    attach, detach = USERS[user]
    board.load(flash)
    board.run(attach)
    board.refuses(serve(DEVICE, "--format-if-foreign"), UNREACHABLE, f"in use by {user}")
    board.refuses(f"kvd format --store {DEVICE} --force", UNREACHABLE, f"in use by {user}")
    board.run(detach)

    before = board.flash_bytes()
    board.refuses(serve(DEVICE), UNREACHABLE, "--format-if-foreign")
    assert board.attempt(f"kvd format --store {DEVICE}").status != 0
    assert board.flash_bytes() == before

    kvd = board.start(options="--format-if-foreign")
    board.churn(200)
    kvd.kill()
    board.start()
    board.verify()


# Debian's kernel lacks CONFIG_MTD_PARTITIONED_MASTER, so this lays out /sys/class/mtd as one with it does.
NEST_IN_SYSFS = """
    mount -t tmpfs none /mnt && mkdir -p /mnt/class /mnt/mtd0/mtd{1,2} &&
    for directory in mtd0 mtd0/mtd1 mtd0/mtd2; do
        find /sys/class/mtd/${directory#*/}/ -maxdepth 1 -type f -exec cp -t /mnt/$directory {} + &&
        ln -s /mnt/$directory /mnt/class/
    done && mount --bind /mnt/class /sys/class/mtd"""


@pytest.mark.parametrize("attached, store, status", [(0, 1, UNREACHABLE), (1, 0, UNREACHABLE), (1, 2, 0)],
                         ids=["around", "inside", "beside"])
@pytest.mark.parametrize("layout", ["true", NEST_IN_SYSFS], ids=["siblings", "nested"])
def test_ubi_on_an_overlapping_partition_is_refused(board, layout, attached, store, status):
    board.load(NOR)
    add_partition(board, "first", 0, 16 * BLOCK)
    add_partition(board, "second", 16, 16 * BLOCK)
    board.run(f"modprobe ubi && ubiattach -m {attached}")
    command = f"{layout} && kvd format --store /dev/mtd{store} --force"
    result = board.attempt(f"unshare -m bash -c '{command}'")
    assert (result.status, f"ubidetach -m {attached}" in result.errors) == (status, status != 0), result


@pytest.mark.parametrize("content", ["/dev/zero", "/dev/urandom"])
def test_zeros_and_noise_are_refused_untouched(board, content):
    board.load(Nor(64, 4))
    board.run(f"head -c {4 * BLOCK} {content} >{DEVICE}")
    before = board.flash_bytes()
    board.refuses(serve(DEVICE), UNREACHABLE, "--format-if-foreign")
    assert board.flash_bytes() == before


def test_mlc_is_refused(board):
    board.run("modprobe nandsim id_bytes=0x20,0xa2,0x04,0x15 parts=8")
    result = board.attempt(serve(DEVICE))
    assert result.status == UNREACHABLE and "MLC NAND, which is not supported" in result.errors
    assert "slc" not in result.errors
    board.refuses(f"kvd format --store {DEVICE} --force", UNREACHABLE, "MLC")


@pytest.mark.parametrize("launcher, words", [
    (showing(type="ubi"), "ubi:NAME"), (showing(type="nor"), "MRAM"), (showing(erasesize=0), "MRAM"),
], ids=["gluebi", "no-erase", "no-erase-size"])
def test_gluebi_and_memory_without_an_erase_are_refused(board, launcher, words):
    board.load(NOR)
    board.refuses(f"{launcher} kvd format --store 'mtd:mtdram test device' --force", UNREACHABLE, words)


def test_block2mtd_works_with_a_warning(board):
    board.run("modprobe loop && head -c 512K /dev/zero | tr '\\0' '\\377' >/run/disk && "
              "modprobe block2mtd block2mtd=$(losetup --find --show /run/disk),64KiB,settings")
    kvd = board.start("mtd:settings")
    board.churn(50)
    kvd.restart()
    board.verify()
    assert "may be block2mtd" in kvd.log and "power cut" in kvd.log
    kvd.stop()

    assert "block2mtd" not in board.boot(NOR, store="/dev/mtd1").log
    assert "this is block2mtd" in board.start(launcher=showing(name="block2mtd: /dev/sda")).log


# Neither mtdram nor nandsim can be made read-only, so sysfs is made to show flags without MTD_WRITEABLE.
MARKED_READ_ONLY = showing(flags="0x1800")


@pytest.mark.parametrize("store, options, launcher", [
    (DEVICE, "", MARKED_READ_ONLY), (DEVICE, "--read-only", ""), (f"{DEVICE}ro", "", ""),
], ids=["partition", "option", "node"])
def test_a_read_only_store_serves_reads(board, store, options, launcher):
    kvd = board.boot(Nor(16, 8))
    board.churn(300)
    kvd.kill()
    before = board.flash_bytes()

    kvd = board.start(store, options, launcher)
    board.verify()
    board.refuses("kvctl set a b", 6, "read-only")
    assert "read-only" in kvd.stats()["read_only"]
    kvd.stop()
    if not options:
        board.refuses(f"{launcher} kvd format --store {store} --force", 6, "read-only")
    assert board.flash_bytes() == before


def write_chip(board, flash):
    """Returns the statistics of a used store, and a chip that has it in blocks 2 to 9."""
    kvd = board.boot(flash)
    board.churn(700)
    stats = kvd.stats()
    kvd.stop()
    blank = b"\xff" * flash.block_kib * 1024
    return stats, 2 * blank + board.flash_bytes() + 6 * blank


def repartition(board, flash, chip, first_block, blocks):
    size = flash.block_kib * 1024
    (board.shared / "moved").write_bytes(chip[first_block * size:(first_block + blocks) * size])
    board.reset()
    board.load(dataclasses.replace(flash, blocks=blocks))
    board.run(flash.write_image("moved"))


SMALL_DEVICES = [Nor(16, 8), Nand(2048, 8)]


@pytest.mark.parametrize("flash", SMALL_DEVICES, ids=str)
def test_a_partition_that_grew_at_both_ends_is_used_whole(board, flash):
    before, chip = write_chip(board, flash)
    repartition(board, flash, chip, 0, 16)
    kvd = board.start()
    board.verify()
    assert kvd.stats()["capacity_bytes"] > 1.8 * before["capacity_bytes"]
    room = kvd.stats()["free_bytes"] * 4 // 10
    name = board.random_file("large", room)
    board.run(f"kvctl set a --type blob --file {name} && kvctl set b --type blob --file {name}")
    kvd.restart()
    board.verify()
    board.run(f"kvctl get a | cmp - {name} && kvctl get b | cmp - {name}")


@pytest.mark.parametrize("flash", SMALL_DEVICES, ids=str)
def test_a_shrunk_or_moved_partition_keeps_all_or_is_refused_untouched(board, flash):
    _, chip = write_chip(board, flash)
    for place in ((2, 7), (2, 4), (6, 4), (5, 8)):
        repartition(board, flash, chip, *place)
        before = board.flash_bytes()
        result = board.attempt(f"kvctl --store {DEVICE} stats")
        assert board.flash_bytes() == before, place
        if result.status == 0:
            board.start()
            board.verify()
        else:
            assert result.status == UNREACHABLE and "format" in result.errors, (place, result)
            board.run(f"kvd format --store {DEVICE} --force && kvctl --store {DEVICE} set a b")


def write_then_change_erase_size(board, old, new):
    kvd = board.boot(old)
    board.churn(300)
    kvd.stop()
    before = board.flash_bytes()
    board.run(f"rmmod mtdram && {new.load()} && cat dump >{DEVICE}")
    return before


def test_smaller_erase_blocks_are_erased_in_groups(board):
    write_then_change_erase_size(board, Nor(16, 8), Nor(4, 32))
    kvd = board.start()
    board.verify()
    board.churn(600)
    board.restart_while_writing(kvd)
    assert kvd.stats()["block_size"] == 16 * 1024
    kvd.stop()
    board.run(f"kvd format --store {DEVICE} --force")
    assert board.start().stats()["block_size"] == 4096


def test_a_value_cannot_pass_for_a_store_with_smaller_blocks(board):
    """Copies of a header follow each other at an odd distance, so that one falls on a multiple of 4 KiB."""
    board.run("kvd format --store small.img --geometry nor:4Kx2 --force")
    header = (board.shared / "small.img").read_bytes()[:64]
    (board.shared / "value").write_bytes((header + b"x") * 5000)
    board.load(Nor(512, 4))
    board.run(f"kvctl --store {DEVICE} set a --type blob --file value")
    before = board.flash_bytes()
    assert any(before[at:at + 64] == header for at in range(0, len(before), 4096))
    for blank_blocks in (0, 1):
        (board.shared / "chip").write_bytes(b"\xff" * blank_blocks * 512 * 1024 + before)
        board.run(f"rmmod mtdram && {Nor(4, 128 * (4 + blank_blocks)).load()} && cat chip >{DEVICE}")
        board.run(f"kvctl --store {DEVICE} set b c && kvctl --store {DEVICE} get a | cmp - value")


@pytest.mark.parametrize("new", [Nor(64, 2), Nor(128, 1)], ids=str)
def test_with_larger_erase_blocks_the_store_is_read_only(board, new):
    before = write_then_change_erase_size(board, Nor(4, 32), new)
    kvd = board.start()
    board.verify()
    board.refuses("kvctl set a b", READ_ONLY, "CONFIG_MTD_SPI_NOR_USE_4K_SECTORS")
    kvd.stop()
    assert board.flash_bytes() == before
    if new.blocks > 1:
        board.run(f"kvctl --store {DEVICE} export >saved.json && kvd format --store {DEVICE} --force && "
                  f"kvctl --store {DEVICE} import saved.json")
        board.start()
        board.verify()


@pytest.mark.parametrize("flash", [Nor(16, 4), Nand(2048, 4, bad=(1,))], ids=str)
def test_the_selftest_takes_only_blank_flash_unasked_and_leaves_it_blank(board, flash):
    board.load(flash)
    report = board.run(f"kvd selftest --store {DEVICE}")
    assert f"bad blocks: {len(flash.bad)}" in report and "erases: " in report and "programs: " in report
    board.run(f"kvctl --store {DEVICE} set a b")
    before = board.flash_bytes()
    board.refuses(f"kvd selftest --store {DEVICE}", USAGE, "--force")
    assert board.flash_bytes() == before
    board.run(f"kvd selftest --store {DEVICE} --force")
    assert set(board.flash_bytes()) == {0xFF}


def test_the_selftest_finds_a_page_that_does_not_read_back(board):
    board.load(Nand(2048, 4, faults="gravepages=70:1"))
    board.refuses(f"kvd selftest --store {DEVICE}", 7, "erase block 1", "ECC")
    assert set(board.flash_bytes()) == {0xFF}
