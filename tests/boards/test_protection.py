"""Flash that is write-protected, wholly or in part, and a partition that was made larger."""

from arm_board import CHIP_SIZE, STORE

KIB = 1024
SECRET = b"owners-secret"


def test_a_chip_that_fails_every_write_loses_no_block_and_fails_a_reset(new_board):
    board = new_board("cfi").boot().serve()
    board.churn(200)
    board.cut()
    before = board.flash.read_bytes()

    board.boot("--protect").serve().verify()
    for command in ("kvctl set a b", "kvctl factory-reset --yes"):
        status, output = board.attempt(command)
        assert status != 0 and "write-protected" in output
    assert board.stats()["bad_blocks"] == 0
    board.verify()
    board.cut()
    assert board.flash.read_bytes() == before

    board.boot().serve().verify()
    board.churn(100)
    assert board.stats()["bad_blocks"] == 0


def protect_upper_half(board, action):
    """QEMU leaves writes enabled after a program, which fails the driver's check of the first try."""
    command = f"flash_lock --{action} /dev/mtd0 {64 * KIB} 16"
    board.run(f"{command} || {command}")


def test_a_half_locked_partition_loses_no_block_and_keeps_no_secret_unnoticed(new_board):
    """The chip's protection covers a range at its end. QEMU 7.2 ignores programs there, but does erase."""
    board = new_board("spi-nor", start=CHIP_SIZE - 128 * KIB, size=128 * KIB).boot().serve()
    for _ in range(8):
        board.run(f"kvctl delete --if-exists secret && kvctl set secret {SECRET.decode()}")
        board.churn(80)
    assert board.run(f"tail -c {64 * KIB} /dev/mtd0 | grep -c {SECRET.decode()}") != "0"
    protect_upper_half(board, "lock")
    # Writes go on only while a free block lies in the other half.
    status, output = board.attempt(f"churn write {board.steps + 1} {board.steps + 400}")
    assert status == 0 or "write-protected" in output
    board.steps = int(output.split()[-1])
    board.verify()

    status, output = board.attempt("kvctl factory-reset --yes")
    left = board.attempt(f"grep -q {SECRET.decode()} /dev/mtd0")[0] == 0
    assert (status == 0 and not left) or (status != 0 and "protected" in output), (status, output, left)
    assert board.stats()["bad_blocks"] == 0
    protect_upper_half(board, "unlock")
    board.run("kvctl factory-reset --yes")
    assert board.stats()["bad_blocks"] == 0
    board.cut()
    assert SECRET not in board.partition_bytes()
    board.assert_neighbours_untouched()


def test_a_table_that_is_too_generous_costs_the_neighbour_nothing_until_grow(new_board):
    size = 64 * KIB
    board = new_board("spi-nor", size=size).boot().serve()
    board.churn(100)
    board.cut()
    board.size = 2 * size
    board.boot().serve().churn(700)
    assert board.stats()["blocks"] == 16 and "kvd grow" in board.run("cat log")
    board.cut()
    board.size = size
    board.assert_neighbours_untouched()

    board.size = 2 * size
    board.boot().run(f"kvd grow --store {STORE} --force")
    board.serve().verify()
    assert board.stats()["blocks"] == 32
    board.cut()
    board.assert_neighbours_untouched()
