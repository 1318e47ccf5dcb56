"""Running kvd with a terminal for its output."""

import contextlib
import os
import pty
import subprocess

from harness import KVD


def on_terminal(*args):
    """Returns all that a command, which must succeed, has shown."""
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen([KVD, *args], stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        with contextlib.suppress(OSError):  # how a terminal says that its other side has closed
            while data := os.read(ours, 65536):
                shown += data
    os.close(ours)
    assert process.returncode == 0, shown
    return shown.decode()
