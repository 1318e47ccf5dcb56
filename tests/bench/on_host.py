"""Times, memory and sizes, measured natively."""

import os
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from rig import KEY, Rig, Server, ahead_of_others, cpu_seconds_for, in_turns, open_rig, run

IDLE_SECONDS = 20
REST_SECONDS = 8  # for the work that kvd leaves to idle time
LARGE_NOR = "nor:64Kx256"
LARGEST_COMMIT = 16384
LONG_WORK = {
    "a search by value": ["search", "--value", "*" + "x" * 20 + "y*"],
    "a purge": ["defrag", "--purge"],
    "a factory reset": ["factory-reset", "--yes", "--no-lock"],
}


def latency(build: Path) -> dict[str, Any]:
    with open_rig(build) as rig:
        home = rig.directory
        kvd = rig.kvd(500, "nor:64Kx32")
        redis = rig.serve(home / "redis", "redis-server", "--port", 0, "--unixsocket", home / "redis",
                          "--save", "", "--dir", home)
        (home / "env").write_bytes(b"\xff" * 0x10000)
        (home / "env.config").write_text(f"{home}/env 0 0x8000\n{home}/env 0x8000 0x8000\n")
        for backend, location in (("redis", redis.address), ("sqlite", home), ("lmdb", home), ("files", home),
                                  ("ubootenv", home / "env.config")):
            rig.workload(backend, location, "fill")

        calls = {"kvd": ("kvd", kvd.address), "Redis GET": ("redis", redis.address),
                 "bare socket round trip": ("echo", home), "SQLite, in process": ("sqlite", home),
                 "kvd, with `kv_cache_enable()`": ("kvd-cached", kvd.address),
                 "LMDB, in process": ("lmdb", home)}
        programs: dict[str, Callable[[], float]] = {
            "kvctl get": partial(rig.kvctl_cpu_seconds, kvd, "get", f"bench/{KEY}"),
            "sqlite3": partial(cpu_seconds_for, "sqlite3", home / "kv.sqlite",
                               f"SELECT value FROM kv WHERE key = '{KEY}'"),
            "fw_printenv": partial(cpu_seconds_for, "fw_printenv", "-c", home / "env.config", KEY),
            "cat": partial(cpu_seconds_for, "cat", home / KEY),
        }
        return {
            "call_us": in_turns({name: partial(rig.median_us, *place, "get", "count=20000")
                                 for name, place in calls.items()}),
            "process_s": in_turns(programs, rounds=400),
        }


def scale(build: Path) -> dict[str, Any]:
    with open_rig(build) as rig:
        servers = {str(keys): rig.kvd(keys, LARGE_NOR) for keys in (500, 5000, 50000)}

        def for_each_size(trial: Callable[[str, Server], float]) -> dict[str, float]:
            return in_turns({keys: partial(trial, keys, server) for keys, server in servers.items()})

        def call_us(action: str, keys: str, server: Server) -> float:
            return rig.median_us("kvd", server.address, action, "count=10000", f"keys={keys}")

        return {
            "get_us": for_each_size(partial(call_us, "get")),
            "set_us": for_each_size(partial(call_us, "update")),
            "search_s": for_each_size(lambda _, kvd: rig.kvctl_cpu_seconds(kvd, "search")),
            "start_s": for_each_size(lambda _, kvd: kvd.cpu_seconds_to_restart()),
        }


def namespaces(build: Path) -> dict[str, Any]:
    def cpu_seconds(count: int) -> float:
        with open_rig(build) as rig:
            kvd = rig.kvd(1, LARGE_NOR)
            before = kvd.cpu_seconds()
            with kvd.connect() as client:
                for number in range(count):
                    client.call("Set", key=f"job{number}/state", value="new")
                for number in range(count):
                    client.call("Clear", namespace=f"job{number}")
            return kvd.cpu_seconds() - before

    return in_turns({str(count): partial(cpu_seconds, count) for count in (1000, 10000, 30000)}, rounds=3)


def longest_get_during(rig: Rig, command: list[str]) -> float:
    """In seconds of kvd's CPU, on a store that is half full, with something to purge in every block."""
    kvd = rig.kvd(50000, LARGE_NOR)
    with kvd.connect() as client:
        for number in range(16):
            client.call("Set", key=f"large/{number}", value="x" * 262144)
        client.call("Set", key="factory/serial", value="A1001", immortal=True)
        rig.workload("kvd", kvd.address, "update", "count=20000", "keys=50000")
        longest = 0.0
        with subprocess.Popen([rig.kvctl, "--socket", kvd.address, *command],
                              stdout=subprocess.DEVNULL) as work, ahead_of_others():
            while work.poll() is None:
                asked = kvd.cpu_seconds()
                client.call("Get", key="factory/serial")
                longest = max(longest, kvd.cpu_seconds() - asked)
        assert work.returncode == 0, f"{command} failed"
        return longest


def stalls(build: Path) -> dict[str, Any]:
    def trial(command: list[str]) -> float:
        with open_rig(build) as rig:
            return longest_get_during(rig, command)

    return in_turns({name: partial(trial, command) for name, command in LONG_WORK.items()}, rounds=3)


def bytes_a_key(rig: Rig) -> float:
    def dirty_bytes(keys: int) -> int:
        kvd = rig.kvd(keys, LARGE_NOR)
        rig.workload("kvd", kvd.address, "update", "count=10000", f"keys={keys}")
        time.sleep(REST_SECONDS)
        return kvd.dirty_bytes()

    return (dirty_bytes(50000) - dirty_bytes(500)) / (50000 - 500)


def peak_of_largest_commit(rig: Rig) -> int:
    kvd = rig.kvd(500, LARGE_NOR)
    kvd.forget_peak()
    before = kvd.figure("status", "VmHWM")
    with kvd.connect() as client:
        client.call("Commit", operations=[
            {"action": "set", "key": f"large/setting.{number:08}", "type": "u32", "value": str(number)}
            for number in range(LARGEST_COMMIT)])
    return (kvd.figure("status", "VmHWM") - before) * 1024


def stripped_size(program: Path, directory: Path) -> int:
    run("strip", "-o", directory / "stripped", program)
    return (directory / "stripped").stat().st_size


def footprint(build: Path) -> dict[str, Any]:
    with open_rig(build) as rig:
        kvd = rig.kvd(500, "nor:64Kx64")
        rig.workload("kvd", kvd.address, "update", "count=100000")
        dirty = kvd.dirty_bytes()
        (rig.directory / "large").write_bytes(os.urandom(1 << 20))
        kvctl = [rig.kvctl, "--socket", kvd.address]
        run(*kvctl, "set", "large", "--type", "blob", "--file", rig.directory / "large")
        run(*kvctl, "get", "large", "--hex")

        time.sleep(REST_SECONDS)
        sleeps = kvd.figure("status", "voluntary_ctxt_switches")
        time.sleep(IDLE_SECONDS)
        return {
            "idle_seconds": IDLE_SECONDS,
            "wake_ups": kvd.figure("status", "voluntary_ctxt_switches") - sleeps,
            "dirty_bytes": dirty,
            "dirty_bytes_after_large": kvd.dirty_bytes(),
            "bytes_a_key": bytes_a_key(rig),
            "peak_of_largest_commit": peak_of_largest_commit(rig),
            "sizes": {Path(name).name: stripped_size(build / name, rig.directory)
                      for name in ("daemon/kvd", "client/kvctl", "client/lib/libkvclient.so")},
        }
