"""Who wears the flash, how long it will last, and the limit on a namespace's rate of writes."""

import time

from harness import NAND, encode_call, wait_until
from server_helpers import delete_step, paused, set_step


def programmed(client):
    return {each["name"]: each["programmed_bytes"] for each in client.call("Namespaces",
                                                                           all=True)["namespaces"]}


def write_until_refused(client, key):
    for count in range(10000):
        client.send("Set", {"key": key, "value": f"{count:0100}"})
        if "error" in (reply := client.receive()):
            assert reply["error"] == "io.kvd.Store.QuotaExceeded"
            return count, reply["parameters"]
    raise AssertionError("no write was refused")


def test_each_namespace_is_charged_what_it_made_the_flash_program(start_kvd):
    kvd = start_kvd(NAND)
    client = kvd.connect()
    client.set("calm/k", 1)
    before = programmed(client)["calm"]
    for _ in range(10):
        client.call("Increment", key="busy/n")
    client.call("Delete", key="busy/n")
    assert programmed(client) == {"busy": 11 * 2048, "calm": before}
    assert programmed(kvd.restart().connect()) == {"calm": 0}


def test_accounts_do_not_outlast_their_namespaces_without_bound(client):
    client.set("kept/k", 1)
    charged = programmed(client)["kept"]
    for first in range(0, 3000, 100):
        keys = [f"job{i}/k" for i in range(first, first + 100)]
        client.call("Commit", operations=[set_step(key, 1) for key in keys])
        client.call("Commit", operations=[delete_step(key) for key in keys])
    assert len(programmed(client)) < 1000 and programmed(client)["kept"] == charged


def test_a_rate_refuses_what_goes_beyond_it_and_nothing_else(start_kvd):
    client = start_kvd(config="[Namespace log]\nWriteRate=16K/day\n").connect()
    client.set("log/spare", 1)
    count, details = write_until_refused(client, "log/k")
    assert count > 100 and 15000 < programmed(client)["log"] <= 16384 + 200
    assert details["namespace"] == "log" and 0 < details["retry_after"] < 2000
    assert f"{details['retry_after']} s" in details["reason"]
    assert client.call("Namespaces")["namespaces"][0]["write_rate"] == 16384

    value = "x" * 200
    for method, parameters in [("Append", {"namespace": "log", "value": value}),
                               ("Set", {"key": "log/k", "value": value, "revert_after": 9}),
                               ("Commit", {"operations": [set_step("a", 1), set_step("log/k", value)]})]:
        assert client.error(method, **parameters)[0] == "QuotaExceeded"
    assert "retry_after" not in client.error("Set", key="log/k", value="x" * 20000)[1]
    client.set("other/k", value)
    client.call("Delete", key="log/spare")
    client.call("Clear", namespace="log", forget=True)
    assert client.error("Set", key="log/k", value=value)[0] == "QuotaExceeded"


def test_writes_that_share_a_flush_cannot_outrun_the_rate(start_kvd):
    kvd = start_kvd(config="[Namespace *]\nWriteRate=1K/day\n")
    client = kvd.connect()
    with paused(kvd):
        client.send_raw(encode_call("Append", {"namespace": "a", "value": "x" * 300}) * 20)
    assert sum("error" not in client.receive() for _ in range(20)) in (2, 3)
    client.set("b/k", "x" * 300)


def test_a_debt_outlasts_its_namespace_however_many_others_come_and_go(start_kvd):
    client = start_kvd(config="[Namespace log]\nWriteRate=1K/day\n").connect()
    client.set("log/k", "x" * 900)
    client.call("Clear", namespace="log")
    client.call("Commit", operations=[set_step(f"job{i}/k", 1) for i in range(1000)])
    assert client.error("Set", key="log/k", value="x" * 900)[0] == "QuotaExceeded"


def test_a_write_works_again_when_it_was_said_to(start_kvd):
    client = start_kvd(config="[Namespace log]\nWriteRate=1K/s\n").connect()
    time.sleep(write_until_refused(client, "log/k")[1]["retry_after"])
    client.set("log/k", "x" * 100)


def test_the_years_of_life_follow_the_endurance_and_a_short_life_is_told_once(start_kvd):
    calm, short = start_kvd("nor:4Kx8"), start_kvd("nor:4Kx8", config="[Store]\nEndurance=1000\n")
    for kvd, endurance in ((calm, 100000), (short, 1000)):
        started = time.monotonic()
        client = kvd.connect()
        assert client.stats()["endurance"] == endurance and "life_years" not in client.stats()
        for count in range(100):
            client.set("runaway/k", f"{count:0200}")
        stats = client.stats()
        seconds = stats["life_years"] * 365.25 * 86400 * (stats["bytes_programmed"] / 4096) / (8 * endurance)
        assert (time.monotonic() - started) / 20 < seconds < 60

    wait_until(lambda: "wear out" in short.log, "the warning")
    client.set("runaway/k", "more")
    time.sleep(0.3)
    assert short.log.count("wear out") == 1 and "runaway" in short.log and "wear out" not in calm.log
