"""Writes that wait together share a program, and none is answered or seen before it is on flash."""

import os
import random
import resource
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import NAND, b64, encode_call, run_kvd
from server_helpers import MIB, paused

PAGE = 2048


@pytest.fixture
def kvd(start_kvd):
    daemon = start_kvd(NAND)
    daemon.connect().set("first", "opens a block")
    return daemon


def connect_many(daemon, count):
    clients = [daemon.connect() for _ in range(count)]
    for client in clients:
        client.stats()
    return clients


def test_waiting_writes_share_one_page(kvd, client):
    writers = connect_many(kvd, 16)
    before = client.stats()["bytes_programmed"]
    with paused(kvd):
        for number, writer in enumerate(writers):
            writer.send("Set", {"key": f"k{number}", "value": "v"})
    assert sorted(writer.result()["version"] for writer in writers) == list(range(2, 18))
    assert client.stats()["bytes_programmed"] - before == PAGE


def test_pipelined_writes_share_one_page(kvd, client):
    before = client.stats()["bytes_programmed"]
    client.send_raw(b"".join(encode_call("Set", {"key": f"k{i}", "value": "v"}) for i in range(10)))
    assert [client.result()["version"] for _ in range(10)] == list(range(2, 12))
    assert client.stats()["bytes_programmed"] - before == PAGE


def test_sixteen_blocking_writers_on_one_cpu_share_pages(kvd, client):
    cpu = {min(os.sched_getaffinity(0))}
    os.sched_setaffinity(kvd.process.pid, cpu)

    def write(number):
        os.sched_setaffinity(0, cpu)
        writer = kvd.connect()
        for turn in range(100):
            writer.set(f"n/setting.{number:08}", turn.to_bytes(32, "big"))

    before = client.stats()["bytes_programmed"]
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(write, range(16)))
    # How many share each page depends on the machine's load; the benchmark has that figure.
    assert (client.stats()["bytes_programmed"] - before) / 1600 <= PAGE / 3


def test_what_was_acknowledged_or_read_survives_kill(kvd):
    for turn in map(str, range(10)):
        writer, reader = connect_many(kvd, 2)
        with paused(kvd):
            writer.send("Set", {"key": "first", "value": turn})
            reader.send("Get", {"key": "first"})
        seen = reader.result()["entry"]["value"] == turn or writer.result()["changed"]
        assert seen and kvd.restart().connect().get("first") == turn


def test_a_failed_flush_fails_every_write_in_it_and_shows_none(kvd):
    first, second, reader, watcher = connect_many(kvd, 4)
    watcher.watch()
    # With this limit the kernel refuses every write to the image.
    resource.prlimit(kvd.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    with paused(kvd):
        first.send("Set", {"key": "k", "value": "v"})
        first.send("Set", {"key": "k", "value": "v"})
        first.send("Get", {"key": "k"})
        second.send("Increment", {"key": "n"})
        reader.send("Get", {"key": "k"})
    for writer in (first, first, second):
        error, details = writer.refusal()
        assert error in ("FlashFailure", "ReadOnly") and details["reason"]
    assert first.refusal()[0] == reader.refusal()[0] == "NotFound"
    assert reader.keys() == ["default/first"]

    kvd.kill()
    with pytest.raises(EOFError):
        watcher.receive()
    assert kvd.start().connect().keys() == ["default/first"]


def test_sigterm_answers_the_writes_that_have_arrived(kvd):
    writers = connect_many(kvd, 8)
    with paused(kvd):
        for number, writer in enumerate(writers):
            writer.send("Set", {"key": f"n/{number}", "value": "v"})
        kvd.process.terminate()
    assert all(writer.result()["changed"] for writer in writers)
    kvd.stop()
    assert not kvd.socket.exists()
    assert len(kvd.start().connect().keys(namespace="n")) == 8


def test_fault_24_a_disconnect_in_a_large_update_leaves_the_old_value(kvd, client):
    old, new = (random.Random(seed).randbytes(MIB) for seed in (1, 2))
    client.set("big", old)
    free = client.stats()["free_bytes"]
    message = encode_call("Set", {"key": "big", "base64": b64(new)})
    for length in (1, len(message) // 2, len(message) - 4, len(message) - 2):
        with kvd.connect() as leaver:
            leaver.send_raw(message[:length])
        assert client.get("big") == old
    assert client.stats()["free_bytes"] == free
    kvd.stop()
    assert kvd.start().connect().get("big") == old


def test_fault_25_32_clients_lose_no_increment(kvd, client):
    def count(_):
        counter = kvd.connect()
        return [int(counter.call("Increment", key="n")["entry"]["value"]) for _ in range(30)]

    with ThreadPoolExecutor(32) as pool:
        seen = sum(pool.map(count, range(32)), [])
    assert sorted(seen) == list(range(1, 961))
    assert kvd.restart().connect().get("n") == "960"


def test_fault_25_of_32_conditional_writes_one_wins(kvd, client):
    version = client.entry("first")["version"]
    rivals = connect_many(kvd, 32)
    with paused(kvd):
        for number, rival in enumerate(rivals):
            rival.send("Set", {"key": "first", "value": str(number), "if_version": version})
    errors = [rival.receive().get("error") for rival in rivals]
    assert errors.count("io.kvd.Store.VersionMismatch") == 31
    assert client.get("first") == str(errors.index(None))


def test_fault_25_a_second_kvd_on_the_store_is_refused(kvd, client, folder):
    for args in (["--socket", folder / "second.sock", "--format-if-foreign"], ["format", "--force"]):
        result = run_kvd(*args, "--store", kvd.image)
        assert result.returncode == 3 and "in use" in result.stderr
    assert client.get("first") == "opens a block"
