"""Power cuts on the kernel's own drivers. QEMU's chips tear no page and no erase."""

import os
import random
import time

import pytest

CUTS = int(os.environ.get("KVD_BOARD_CUTS", 100))
# The step in flight, and those whose acknowledgement was still in the console's buffer.
UNHEARD_MAX = 32


@pytest.mark.parametrize("kind, size", [("cfi", 768 << 10), ("spi-nor", 64 << 10)])
def test_every_acknowledged_write_outlasts_a_cut(new_board, kind, size):
    """The partitions are small, so that cuts meet defrag. A third come about the time of recovery."""
    board = new_board(kind, size=size)
    chance = random.Random(kind)
    for _ in range(CUTS):
        board.boot().serve().verify(in_flight=UNHEARD_MAX)
        assert board.stats()["damaged_records"] == 0
        board.send(f"echo begun; churn trace {board.steps + 1} 1000000")
        assert board.read_line() == "begun"
        wait_for = chance.choice([0, chance.randrange(30), chance.randrange(600)])
        heard = [board.read_line() for _ in range(wait_for)]
        time.sleep(chance.uniform(0, 0.15))
        heard += board.cut()
        assert heard == [str(board.steps + 1 + index) for index in range(len(heard))]
        board.steps += len(heard)

    board.boot().serve().verify(in_flight=UNHEARD_MAX)
    stats = board.stats()
    assert (stats["damaged_records"], stats["bad_blocks"]) == (0, 0) and board.steps > CUTS
    board.stop()
    board.run("kvd check --store mtd:kv")
    board.cut()
    board.assert_neighbours_untouched()
    print(f"{kind}: {CUTS} cuts in {board.steps} steps")
