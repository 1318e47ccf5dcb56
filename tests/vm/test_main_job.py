"""Set, get, delete and search on the kernel's own NOR and NAND devices."""

import pytest

from board import DEVICE, Nand, Nor

NOR = Nor(16, 16)
NAND = Nand(2048, 12, bad=(0, 5))
# Small, since a lap takes a write for each page.
LAPPED = [Nor(16, 8), Nor(64, 2), Nor(4, 16), Nand(512, 20, bad=(0, 7, 8, 19)), Nand(2048, 8, bad=(0, 5)),
          Nand(4096, 6, bad=(1, 5))]
LAPS = 3


@pytest.mark.parametrize("flash", LAPPED, ids=str)
def test_values_survive_laps_of_the_log_and_kills(board, flash):
    kvd = board.boot(flash)
    board.run("kvctl set wifi/ssid home && kvctl set wifi/channel 6 --type u8 && "
              "kvctl set wifi/old gone && kvctl delete wifi/old")
    for _ in range(20):
        board.churn(400)
        board.restart_while_writing(kvd)
        if kvd.stats()["erase_count_mean"] > LAPS:
            break
    stats = kvd.stats()
    assert stats["erase_count_mean"] > LAPS
    assert (stats["blocks"], stats["bad_blocks"]) == (flash.blocks, len(flash.bad))
    assert stats["damaged_records"] == 0
    assert board.run("kvctl search --namespace wifi").split() == ["wifi/ssid", "wifi/channel"]
    assert board.run("kvctl get wifi/ssid && kvctl get wifi/channel").split() == ["home", "6"]
    kvd.stop()
    board.run(f"kvd check --store {DEVICE}")

    # The kernel would have let a program through to a bad block.
    size = flash.block_kib * 1024
    for block in flash.bad:
        assert set(board.flash_bytes(start=block * size, size=size)) == {0xFF}


@pytest.mark.parametrize("flash", [NOR, NAND], ids=str)
def test_kvctl_fills_the_store_and_updates_it_when_full(board, flash):
    kvd = board.boot(flash)
    size = kvd.stats()["free_bytes"] // 6
    files = [board.random_file(f"value{index}", size) for index in range(3)]
    count = 0
    while (result := board.attempt(f"kvctl set big/{count} --type blob --file {files[0]}")).status == 0:
        count += 1
    assert result.status == 5 and count >= 4, (count, result)

    for name in files[1:]:
        board.run(" && ".join(f"kvctl set big/{key} --file {name}" for key in range(count)))
    kvd.restart()
    board.run(" && ".join(f"kvctl get big/{key} | cmp - {files[-1]}" for key in range(count)))
    board.run(f"kvctl delete big/0 && kvctl set big/again --type blob --file {files[0]}")


@pytest.mark.parametrize("flash", [NOR, NAND], ids=str)
def test_statistics_agree_with_the_kernel(board, flash):
    board.load(flash)
    stats = {}

    def work():
        kvd = board.start()
        board.churn(1200)
        stats.update(kvd.settle())

    kernel = board.guest.count(work)
    assert kernel["erases"] > 0
    assert (stats["bytes_read"], stats["bytes_programmed"], stats["erases"]) == (
        kernel["read"], kernel["programmed"], kernel["erases"])


@pytest.mark.parametrize("flash", [NOR, NAND], ids=str)
def test_starting_and_reading_program_nothing(board, flash):
    kvd = board.boot(flash)
    board.churn(900)
    kvd.kill()

    def work():
        kvd.start()
        board.verify()
        board.run("kvctl list")
        kvd.settle()
        kvd.stop()

    kernel = board.guest.count(work)
    assert kernel["read"] > 0 and (kernel["programs"], kernel["erases"]) == (0, 0)


@pytest.mark.parametrize("options, unit", [("", 2048), ("--subpages", 512)])
def test_a_small_write_costs_a_page_or_a_subpage_and_an_unchanged_one_nothing(board, options, unit):
    board.load(NAND)
    board.run(f"kvd format --store {DEVICE} {options}")
    kvd = board.start()
    board.run("kvctl set a 1")
    kvd.settle()
    kernel = board.guest.count(lambda: board.run("kvctl set a 2 && kvctl set a 3 && kvctl set a 3"))
    assert (kernel["programs"], kernel["programmed"]) == (2, 2 * unit)

    board.churn(1500)
    board.restart_while_writing(kvd)
    # A second program of one ECC step would have spoilt its code.
    assert (board.attribute("ecc_failures"), board.attribute("corrected_bits")) == (0, 0)


def test_erase_blocks_that_are_too_small_are_grouped(board):
    kvd = board.boot(Nor(1, 100))
    board.churn(1000)
    kvd.restart()
    board.verify()
    stats = kvd.stats()
    assert (stats["block_size"], stats["blocks"]) == (8192, 12) and stats["erase_count_mean"] > 1
    assert set(board.flash_bytes(start=96 * 1024, size=4096)) == {0xFF}


def test_kvctl_runs_its_own_daemon_on_a_label(board):
    board.load(NAND)
    kvctl = "kvctl --store 'mtd:NAND simulator partition 0'"
    assert board.run(f"{kvctl} set a/b c && {kvctl} get a/b") == "c"
    assert board.run(f"kvctl --store {DEVICE} get a/b") == "c"
