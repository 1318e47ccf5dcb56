"""What falls due after minutes and days, with the daemon's clock put forward."""

import os
import struct

import pytest

from harness import BUILD, NAND, NOR, is_sanitized, wait_until
from server_helpers import process_status

pytestmark = pytest.mark.skipif(is_sanitized(), reason="ASan allows no LD_PRELOAD; the plain build runs this")

MINUTE, HOUR, DAY = 60, 3600, 86400


class Clock:
    def __init__(self, path):
        self.path, self.seconds = path, 0
        path.write_bytes(bytes(8))
        self.environment = {**os.environ, "LD_PRELOAD": BUILD / "tests/server/shifted-clock.so",
                            "SHIFTED_CLOCK": path}

    def shift(self, seconds=0, pace=0):
        self.seconds += seconds
        with open(self.path, "r+b") as file:
            file.write(struct.pack("II", self.seconds, pace))

    def skip(self, seconds, client):
        """Each call gives the daemon a turn, for one step of what is overdue."""
        self.shift(seconds)
        for _ in range(100):
            client.stats()


@pytest.fixture
def clock(folder):
    return Clock(folder / "clock")


def test_nand_is_sealed_after_minutes_so_updates_a_minute_apart_cost_a_page_each(start_kvd, clock):
    client = start_kvd(NAND, env=clock.environment).connect()
    client.set("n", 0)
    clock.skip(MINUTE, client)
    before = client.stats()["bytes_programmed"]
    for _ in range(10):
        client.call("Increment", key="n")
        clock.skip(MINUTE, client)
    assert client.stats()["bytes_programmed"] - before == 10 * 2048
    for seconds in (3 * MINUTE, 2 * DAY):
        clock.skip(seconds, client)
        assert client.stats()["bytes_programmed"] - before == 11 * 2048


@pytest.mark.parametrize("geometry", [NOR, NAND])
def test_a_second_copy_that_lags_catches_up_after_a_day_of_rest(start_kvd, clock, geometry):
    kvd = start_kvd(geometry, env=clock.environment)
    client = kvd.connect()
    for hour in range(10):
        client.set("hours", f"the-reading-{hour}", immortal=True)
        clock.skip(HOUR, client)
        assert client.stats()["single_copy_immortals"] == 0
    copies = [kvd.image.read_bytes().count(b"the-reading-9")]
    clock.skip(DAY, client)
    assert copies + [kvd.image.read_bytes().count(b"the-reading-9")] == [1, 2]


def test_a_days_allowance_comes_back_evenly_and_is_not_saved_up(start_kvd, clock):
    client = start_kvd(config="[Namespace log]\nWriteRate=16K/day\n", env=clock.environment).connect()

    def kibibytes_allowed():
        for count in range(100):
            client.send("Append", {"namespace": "log", "value": "x" * 1000})
            if "error" in client.receive():
                return count

    assert kibibytes_allowed() in (15, 16)
    clock.skip(6 * HOUR, client)
    assert kibibytes_allowed() in (3, 4)
    clock.skip(10 * DAY, client)
    assert kibibytes_allowed() in (15, 16)


def test_a_burst_of_writes_is_forgotten_in_the_years_of_life(start_kvd, clock):
    client = start_kvd(env=clock.environment).connect()
    client.set("burst", b"x" * 500000)
    clock.skip(DAY, client)
    first = client.stats()["life_years"]
    for day in range(3):
        client.set("calm", day)
        clock.skip(DAY // 2, client)
        clock.skip(DAY // 2, client)
    assert client.stats()["life_years"] > 100 * first


def test_a_confirm_that_is_seen_before_the_timer_is_too_late_all_the_same(start_kvd, clock):
    kvd = start_kvd(env=clock.environment)
    client = kvd.connect()
    client.set("k", "v", revert_after=HOUR)
    clock.skip(MINUTE, client)
    wait_until(lambda: process_status(kvd, "State") == "S", "kvd to sleep")
    clock.shift(HOUR)
    assert client.error("Confirm")[0] == "NoTrial" and client.keys() == []


def test_a_slow_reset_keeps_telling_its_progress_and_a_stop_waits_for_it(start_kvd, clock):
    kvd = start_kvd("nor:4Kx1024", env=clock.environment)
    client = kvd.connect()
    for number in range(3):
        client.set(f"secret{number}", b"a-secret-that-must-go" * 30000)
    clock.shift(pace=1)
    client.send("FactoryReset", more=True)
    done = [client.result()["progress"]["done"] for _ in range(3)]
    assert done[0] < done[1] < done[2]
    kvd.stop()
    assert b"a-secret" not in kvd.image.read_bytes()
