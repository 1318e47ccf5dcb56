import contextlib
import subprocess

import pytest

from arm_board import ArmBoard
from harness import BUILD, KVCTL, KVD


@pytest.fixture(scope="session")
def programs(tmp_path_factory):
    """Stripped, since each boot unpacks them."""
    folder = tmp_path_factory.mktemp("programs")
    for path in (KVD, KVCTL, BUILD / "tests/vm/churn", BUILD / "client/lib/libkvclient.so.1"):
        subprocess.run(["arm-linux-gnueabihf-strip", "-o", folder / path.name, path], check=True)
    return folder


@pytest.fixture
def new_board(folder, programs):
    with contextlib.ExitStack() as cleanup:
        def make(*arguments, **options):
            board = ArmBoard(folder, programs, *arguments, **options)
            cleanup.callback(board.close)
            return board

        yield make
