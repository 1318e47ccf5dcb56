"""--background and --pid-file, as a start script uses them."""

import os
import select
import signal

from harness import PATIENCE, Client, format_image, run_kvd


def test_it_returns_once_ready_and_cleans_up_when_stopped(folder):
    format_image(folder / "s.img")
    start = ["--store", "s.img", "--socket", "s", "--background", "--pid-file", "pid"]
    # This also waits until the daemon has let go of the pipes.
    assert "serving s.img" in run_kvd(*start, cwd=folder, check=True).stderr
    pid = int((folder / "pid").read_text())
    process = os.pidfd_open(pid)
    try:
        assert os.getsid(pid) == pid
        with Client(folder / "s") as client:
            client.set("k", "v")
        second = run_kvd(*start, cwd=folder)
        assert second.returncode == 3 and "in use" in second.stderr
        assert int((folder / "pid").read_text()) == pid
    finally:
        signal.pidfd_send_signal(process, signal.SIGTERM)
        assert select.select([process], [], [], PATIENCE)[0]
        os.close(process)
    assert [path.name for path in folder.iterdir()] == ["s.img"]


def test_a_start_that_fails_gives_its_message_and_exit_code(folder):
    format_image(folder / "s.img")
    (folder / "key").write_bytes(bytes(32))
    for args, status, cause in [(["--store", "missing", "--pid-file", "pid"], 3, "missing"),
                                (["--store", "s.img", "--config", "none"], 2, "none"),
                                (["--store", "s.img", "--key-file", "key", "--pid-file", "pid"], 3, "key"),
                                (["--store", "s.img", "--pid-file", "no/pid"], 3, "no/pid")]:
        result = run_kvd("--background", "--socket", "s", *args, cwd=folder)
        assert result.returncode == status and cause in result.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["key", "s.img"]
