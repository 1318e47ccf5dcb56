"""kvd on the kernel's spi-nor and CFI drivers."""

import pytest

from arm_board import SIZE, START, STORE

KIB = 1024
LAPS = 3
UNREACHABLE, READ_ONLY = 3, 6
KVCTL = f"kvctl --store {STORE}"
BOTH = pytest.mark.parametrize("kind", ["cfi", "spi-nor"])
# QEMU's name for each, and the sector in KiB that Debian's kernel erases on it.
CHIPS = {"n25q512ax3": 4, "w25q512jv": 4, "mx25l6405d": 4, "m25p64": 64, "s25sl064a": 64}


def partition(label, start, size, inner=""):
    if inner:
        inner = f'compatible = "fixed-partitions"; #address-cells = <1>; #size-cells = <1>; {inner}'
    return f'{label}@{start:x} {{ label = "{label}"; reg = <{start:#x} {size:#x}>; {inner} }};'


def run_laps(board, steps):
    board.run("kvctl set wifi/ssid home && kvctl set wifi/old gone && kvctl delete wifi/old")
    while board.stats()["erase_count_mean"] <= LAPS:
        board.churn(steps)
        board.verify()
    board.cut()
    board.boot().serve().verify()
    assert board.run("kvctl search --namespace wifi && kvctl get wifi/ssid").split() == ["wifi/ssid", "home"]
    stats = board.stats()
    assert (stats["damaged_records"], stats["bad_blocks"]) == (0, 0)
    board.stop()
    board.run(f"kvd check --store {STORE}")
    board.cut()
    board.assert_neighbours_untouched()
    return stats


@BOTH
def test_the_guides_partition_takes_laps_of_the_log(new_board, kind):
    stats = run_laps(new_board(kind).boot().serve(), 4000)
    assert stats["block_size"] * stats["blocks"] == SIZE


@pytest.mark.parametrize("chip", CHIPS)
def test_chip_models(new_board, chip):
    board = new_board("spi-nor", chip, start=1024 * KIB, size=192 * KIB).boot()
    report = board.run(f"kvd selftest --store {STORE}")
    assert "ok: bits can be cleared in place" in report and "FAILED" not in report
    board.serve().run("for bits in ff0f 7e0f 7e01; do kvctl set flags/a --hex $bits --type bits; done")
    assert run_laps(board, 700)["block_size"] == CHIPS[chip] * KIB
    assert board.boot().run(f"{KVCTL} get flags/a --hex") == "7e01"


def test_the_selftest_leaves_parallel_nor_blank(new_board):
    board = new_board("cfi").boot()
    assert "ok: bits can be cleared in place" in board.run(f"kvd selftest --store {STORE}")
    board.cut()
    assert board.flash.read_bytes() == board.original


@BOTH
def test_a_read_only_partition_serves_reads(new_board, kind):
    board = new_board(kind).boot().serve()
    board.churn(200)
    board.cut()
    before = board.flash.read_bytes()
    board.boot(properties="read-only;").serve().verify()
    board.refuses("kvctl set a b", READ_ONLY, "marked read-only")
    board.stop()
    for command in ("format", "selftest"):
        board.refuses(f"kvd {command} --store {STORE} --force", READ_ONLY, "marked read-only")
    board.cut()
    assert board.flash.read_bytes() == before


@BOTH
def test_a_partition_around_others_is_refused(new_board, kind):
    """Partitions may be nested, and in a flat table one may span others, for updates."""
    boot = partition("boot", 0, SIZE, partition("loader", 0, SIZE // 2))
    board = new_board(kind).boot(neighbours=partition("whole", 0, START + SIZE) + boot)
    board.refuses("kvd format --store mtd:whole --force", UNREACHABLE, "contains other", "'kv'", "'boot'")
    board.refuses("kvd format --store mtd:boot --force", UNREACHABLE, "contains other", "'loader'")
    board.run(f"{KVCTL} set a b")
    board.cut()
    board.assert_neighbours_untouched()


def test_entries_stay_reachable_when_the_erase_size_changes(new_board):
    """Another chip model on the same bytes does what CONFIG_MTD_SPI_NOR_USE_4K_SECTORS does."""
    small, large = "mx25l6405d", "m25p64"
    board = new_board("spi-nor", large, start=1024 * KIB, size=192 * KIB).boot().serve()
    board.churn(300)
    board.cut()
    board.chip = small
    board.boot().serve().verify()
    board.churn(1000)
    assert board.stats()["block_size"] == 64 * KIB
    board.stop()
    board.run(f"kvd format --store {STORE} --force && {KVCTL} set a b")
    board.cut()

    board.chip = large
    assert board.boot().run(f"{KVCTL} get a").endswith("b")
    board.refuses(f"{KVCTL} set a c", READ_ONLY, "CONFIG_MTD_SPI_NOR_USE_4K_SECTORS")
    board.cut()
    board.assert_neighbours_untouched()


# The address and the length, as 32-bit ARM passes them.
WATCH_ODD_TRANSFERS = (
    "mount -t tracefs none /sys/kernel/tracing && cd /sys/kernel/tracing && for call in read write; do "
    "echo p:$call spi_nor_$call 'at=%r2:u32 size=$stack0:u32' >>kprobe_events && "
    "echo 'at & 1 || size & 1' >events/kprobes/$call/filter; done && echo 1 >events/kprobes/enable && "
    "cd /tmp")
COUNT_ODD_TRANSFERS = "grep size= /sys/kernel/tracing/trace | wc -l"


def test_serial_nor_is_given_only_even_addresses_and_lengths(new_board):
    """What octal-DTR needs. QEMU has no such mode, so the driver's calls are watched."""
    board = new_board("spi-nor", "m25p64", start=1024 * KIB, size=1024 * KIB).boot()
    board.run(WATCH_ODD_TRANSFERS)
    board.serve().churn(200)
    board.verify()
    board.stop()
    board.run("flash_erase -q /dev/mtd0 0 0 && modprobe ubi && ubiattach -m 0 && ubimkvol /dev/ubi0 -N kv -m")
    board.steps = 0
    board.serve("ubi:kv").churn(200)
    board.verify()
    assert board.run(COUNT_ODD_TRANSFERS) == "0"
    assert board.run(f"dd if=/dev/mtd0 of=byte bs=1 count=1 2>/dev/null && {COUNT_ODD_TRANSFERS}") == "1"


def test_mram_is_refused_as_unsupported(new_board):
    """QEMU has none, but such a chip has no ID, so the driver believes the device tree."""
    board = new_board("spi-nor", "m25p64", start=0, size=512 * KIB)
    board.boot(chip_properties='compatible = "everspin,mr25h40", "jedec,spi-nor";')
    board.refuses(f"kvd format --store {STORE} --force", UNREACHABLE, "MRAM", "not supported")
