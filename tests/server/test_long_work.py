"""A factory reset and a defrag go in steps, with reads served between them."""

import signal

import pytest

from harness import encode_call, wait_until
from server_helpers import heard, paused, set_step

SECRET = "a-secret-that-must-go"
JOBS = [("FactoryReset", {"lock": False}), ("Defrag", {"purge": True})]


@pytest.fixture
def kvd(start_kvd):
    """Secrets in hundreds of blocks, some of them deleted."""
    kvd = start_kvd("nor:4Kx1024")
    client = kvd.connect()
    client.set("serial", "1", immortal=True)
    client.call("Commit", operations=[set_step(f"n/{i}", SECRET * 100) for i in range(600)])
    client.call("Clear", namespace="n")
    client.set("mortal", "m")
    return kvd


def has_secret(kvd):
    return SECRET.encode() in kvd.image.read_bytes()


def last_reply(client):
    while (reply := client.receive()).get("continues"):
        pass
    return reply["parameters"]


@pytest.mark.parametrize("method, parameters", JOBS)
def test_reads_are_served_between_the_steps_and_writes_wait(kvd, client, method, parameters):
    reader, writer = kvd.connect(), kvd.connect()
    reader.stats()
    writer.stats()
    # Whoever was served last may still be first in the kernel's list of ready sockets.
    before = client.stats()["erases"]
    with paused(kvd):
        client.send_raw(encode_call(method, parameters, more=True) + encode_call("Stats"))
        writer.send_raw(encode_call("Set", {"key": "later", "value": "kept"}) + encode_call("Stats"))
        reader.send_raw(encode_call("Get", {"key": "serial"}) + encode_call("Stats"))
    assert reader.result()["entry"]["value"] == "1"
    during = reader.result()["stats"]["erases"]

    progress = client.result()["progress"]
    assert progress["done"] < progress["total"]
    assert "progress" not in last_reply(client) and not has_secret(kvd)
    after = client.result()["stats"]["erases"]
    assert during - before <= 1 and after - before > 300
    assert writer.result()["changed"] and writer.result()["stats"]["erases"] >= after
    assert client.get("later") == "kept"


def test_a_write_that_waited_for_a_reset_is_locked_out(kvd, client):
    writer, watcher = kvd.connect(), kvd.connect()
    watcher.watch()
    client.send("FactoryReset")
    assert heard(watcher) == [(None, None)]
    assert writer.error("Set", key="k", value="")[0] == "LockedDown"
    assert client.receive() == {"parameters": {"deleted": 1}}


@pytest.mark.parametrize("ending", ["hang up", "oneway", "stop"])
def test_a_reset_is_finished_whatever_becomes_of_its_caller(kvd, client, ending):
    client.stats()
    with paused(kvd):
        client.send("FactoryReset", oneway=ending == "oneway")
        if ending == "hang up":
            client.close()
        if ending == "stop":
            kvd.process.send_signal(signal.SIGTERM)
    if ending == "stop":
        kvd.stop()
        assert client.result() == {"deleted": 1}
    wait_until(lambda: not has_secret(kvd), "the secrets to be erased")
    if ending == "oneway":
        assert client.keys() == ["default/serial"]


def test_a_start_finishes_a_reset_that_was_cut(kvd, client):
    client.send("FactoryReset", more=True)
    assert client.receive()["continues"]
    kvd.kill()
    client = kvd.start().connect()
    assert client.keys() == ["default/serial"]
    wait_until(lambda: not has_secret(kvd), "the secrets to be erased")
    assert client.set("k", "v")["changed"]
