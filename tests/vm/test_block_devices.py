"""A block device as the store, on the kernel's RAM disk and its emulated SCSI disk."""

import pytest

from board import DAMAGED, READ_ONLY, UNREACHABLE, USAGE, serve

DISK = "/dev/ram0"
STORE = "partlabel:kv"
NODE = "/dev/ram0p2"
FORMAT = f"kvd format --store {STORE} --force"
KIB = 1024


def make_disk(board, labels=("boot", "kv", "root")):
    """Partitions of 512 KiB, side by side, and full of noise."""
    table = "".join(f"start={2048 + 1024 * at}, size=1024, name={name}\\n" for at, name in enumerate(labels))
    noise = board.random_file("noise", 3072 * KIB)
    board.run(f"modprobe brd rd_nr=1 rd_size=3072 max_part=8 && cat {noise} >{DISK} && "
              f"printf 'label: gpt\\n{table}' | sfdisk -q {DISK}")


def make_scsi_disk(board, options=""):
    board.run(f"modprobe -a sd_mod && modprobe scsi_debug dev_size_mb=1 delay=0 {options} && "
              "until [[ -b /dev/sda ]]; do sleep 0.1; done")


def test_values_survive_laps_and_kills_and_the_neighbours_are_untouched(board):
    make_disk(board)
    before = board.flash_bytes(DISK)
    board.run(FORMAT)
    kvd = board.start("label:kv")
    board.run("kvctl set wifi/password owners-secret")
    while kvd.stats()["erase_count_mean"] <= 4:
        board.churn(200)
        board.restart_while_writing(kvd)
    assert kvd.stats()["damaged_records"] == 0
    exported = board.run("kvctl export")
    assert b"owners-secret" in board.flash_bytes(NODE)
    assert board.run("kvctl --store dump export") == exported

    board.run("kvctl factory-reset --yes")
    kvd.stop()
    board.run(f"kvd check --store {NODE}")
    after = board.flash_bytes(DISK)
    assert b"owners-secret" not in after
    assert (after[:1536 * KIB], after[2048 * KIB:]) == (before[:1536 * KIB], before[2048 * KIB:])


@pytest.mark.parametrize("fill", [b"\0", b"\xff"], ids=["zeros", "blank"])
def test_it_is_never_formatted_unasked(board, fill):
    make_disk(board)
    (board.shared / "fill").write_bytes(fill * 512 * KIB)
    board.run(f"cat fill >{NODE}")
    board.refuses(f"kvctl --store {STORE} set a b", UNREACHABLE, "kvd format")
    board.refuses(serve(NODE), UNREACHABLE, "kvd format")
    if fill == b"\0":
        board.refuses(f"kvd format --store {STORE}", USAGE, "--force")
    assert board.flash_bytes(NODE) == fill * 512 * KIB


def test_what_is_mounted_or_has_partitions_is_refused(board):
    make_disk(board)
    board.run(f"mke2fs -qF {NODE} && modprobe ext4 && mount -t ext4 -o ro {NODE} /mnt")
    before = board.flash_bytes(DISK)
    for store, words in ((STORE, "mounted"), (DISK, "'ram0p1', 'ram0p2', 'ram0p3'")):
        for command in (serve(store, "--format-if-foreign"), f"kvd format --store {store} --force",
                        f"kvd selftest --store {store} --force"):
            board.refuses(command, UNREACHABLE, words)
    board.run("umount /mnt")
    board.refuses(serve(STORE), UNREACHABLE, "left untouched")
    assert board.flash_bytes(DISK) == before


def test_a_store_in_use_shuts_out_kvd_and_mkfs(board):
    make_disk(board)
    board.run(FORMAT)
    board.start(STORE)
    for command in (FORMAT, serve(NODE), f"kvctl --store {STORE} get a"):
        board.refuses(command, UNREACHABLE, "in use by another kvd")
    board.refuses(f"mke2fs -qF {NODE}", 1, "in use")


def test_labels_that_are_missing_or_shared_and_nodes_that_are_wrong(board):
    board.refuses(serve(STORE), UNREACHABLE, "no disk partition")
    make_disk(board, ("twin", "kv", "twin"))
    board.refuses(serve("partlabel:twin"), UNREACHABLE, "/dev/ram0p1 and /dev/ram0p3")
    board.refuses(serve("label:other"), UNREACHABLE, "'twin', 'kv', 'twin'")
    board.refuses("kvd format --store /dev/mmcblk0p5 --force", UNREACHABLE, "/proc/partitions")
    board.refuses(f"unshare -m sh -c 'mount --bind /dev/ram0p1 {NODE} && {FORMAT}'", UNREACHABLE,
                  "make that node")
    board.run(f"resizepart {DISK} 2 400")
    board.refuses(FORMAT, UNREACHABLE, "too small", "256 KiB")


def test_a_read_only_device_serves_reads(board):
    make_disk(board)
    board.run(f"{FORMAT} && kvctl --store {STORE} set a b && blockdev --setro {NODE}")
    assert board.run(f"kvctl --store {STORE} get a") == "b"
    for command in (f"kvctl --store {STORE} set a c", FORMAT):
        board.refuses(command, READ_ONLY, "block device is read-only")


@pytest.mark.parametrize("sectors, options, unit", [
    ("sector_size=512", "", 4096), ("sector_size=512", "--subpages", 512),
    ("sector_size=512 physblk_exp=3", "--subpages", 4096), ("sector_size=4096 physblk_exp=1", "", 8192),
])
def test_an_update_writes_one_unit_that_no_physical_sector_straddles(board, sectors, options, unit):
    make_scsi_disk(board, sectors)
    assert "FAILED" not in board.run(f"kvd selftest --store /dev/sda --force {options}")
    board.run(f"kvd format --store /dev/sda {options}")
    kvd = board.start("/dev/sda")
    board.run("kvctl set a 1")

    def sectors_written():
        return int(board.run("cat /sys/block/sda/stat").split()[6])

    before = sectors_written()
    board.run("kvctl set a 2 && kvctl set a 3 && kvctl set a 3")
    assert (sectors_written() - before) * 512 == 2 * unit
    board.restart_while_writing(kvd)


def test_a_device_that_begins_inside_a_physical_sector_is_refused(board):
    make_scsi_disk(board, "physblk_exp=3 lowest_aligned=1")
    board.refuses("kvd format --store /dev/sda --force", UNREACHABLE, "4096-byte physical sectors")


@pytest.mark.parametrize("spoilt, status", [("last", 0), ("middle", DAMAGED)])
def test_a_sector_that_cannot_be_read_costs_only_its_own_entry(board, spoilt, status):
    """As the last one written, it is what a cut may leave."""
    make_scsi_disk(board)
    board.run("kvd format --store /dev/sda --force")
    kvd = board.start("/dev/sda")
    values = {key: key * (3700 // len(key)) for key in ("first", "middle", "later", "last")}
    board.run(" && ".join(f"kvctl set {key} {value}" for key, value in values.items()))
    kvd.kill()
    sector = board.flash_bytes("/dev/sda").index(values.pop(spoilt).encode()) // 512 + 1
    board.run(f"(cd /sys/module/scsi_debug/parameters && echo {sector} >medium_error_start && "
              "echo 1 >medium_error_count && echo 2 >/sys/bus/pseudo/drivers/scsi_debug/opts)")
    board.refuses(f"dd if=/dev/sda of=/dev/null iflag=direct skip={sector} count=1", 1, "No data")

    assert board.attempt("kvd check --store /dev/sda").status == status
    kvd.start()
    board.run("kvctl set after cut")
    kvd.restart()
    assert {key: board.run(f"kvctl get {key}") for key in values} == values
    assert board.attempt(f"kvctl get {spoilt}").output == ""
