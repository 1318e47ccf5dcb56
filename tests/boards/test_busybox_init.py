"""The start script in packaging/, with BusyBox init as the board's first process."""

import base64

import pytest

from harness import SOURCE

FILES = {
    "/etc/init.d/S20kvd": (SOURCE / "packaging/busybox/S20kvd").read_text(),
    "/etc/inittab": "::sysinit:/etc/init.d/S20kvd start\n"
                    "::sysinit:/bin/sh -c 'kvctl incr boots'\n"
                    "::once:/etc/console\n"
                    "::shutdown:/etc/init.d/S20kvd stop\n",
    "/etc/console": "#!/bin/sh\nstty -onlcr -echo -icanon && echo up\n"
                    'while read -r line; do command eval "$line"; done\n',
}


def boot_into_init(board):
    """Returns what init's scripts have printed."""
    board.boot().run("mkdir -p /etc/init.d && ln -s /opt/kvd /usr/sbin/ && ln -s /opt/kvctl /bin/")
    for path, text in FILES.items():
        board.run(f"echo {base64.b64encode(text.encode()).decode()} | base64 -d >{path} && chmod +x {path}")
    board.send("exec init")
    return list(iter(board.read_line, "up"))


@pytest.mark.parametrize("kind", ["cfi", "spi-nor"])
def test_the_next_script_is_served_after_a_cut_and_after_a_shutdown(new_board, kind):
    board = new_board(kind)
    assert boot_into_init(board)[-2:] == ["kvd start kv: OK", "1"]
    board.run("/etc/init.d/S20kvd restart && /etc/init.d/S20kvd status")
    board.cut()

    assert boot_into_init(board)[-2:] == ["kvd start kv: OK", "2"]
    board.send("reboot")
    while not (line := board.read_line()).startswith("kvd stop"):
        pass
    assert line == "kvd stop kv: OK"
    board.cut()
    assert boot_into_init(board)[-1] == "3"
    board.cut()
    board.assert_neighbours_untouched()
