"""Runs the parts that scripts/test names, side by side, and counts their test cases."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

BUILD_PREFIX = os.environ["KVD_BUILD_PREFIX"]
LOGS = Path(f"{BUILD_PREFIX}-logs")
CORES = len(os.sched_getaffinity(0))
FUZZ_SECONDS = 4
JOB_TIMEOUT_SECONDS = 1200
HOST_SUITES = ["server", "client", "store", "flash"]
# The flavours of which only a part is needed. scripts/fuzz builds its own targets.
TARGETS = {"fuzz": ["build.ninja"],
           "small": ["daemon/kvd", "client/kvctl", "tests/server/failing-malloc.so",
                     "tests/server/shifted-clock.so"]}
# By default a sanitizer exits with 1, which kvctl's tests would take for "no such key".
SANITIZER_OPTIONS = {"ASAN_OPTIONS": "exitcode=99", "UBSAN_OPTIONS": "exitcode=99:print_stacktrace=1"}

Tally = Counter[str]


@dataclass
class Job:
    name: str
    flavour: str
    command: list[str]
    count: Callable[[str], Tally]
    variables: dict[str, str] = field(default_factory=dict)


def count_verdicts(output: str) -> Tally:
    return Counter(passed=len(re.findall("^PASS: ", output, re.M)),
                   failed=len(re.findall("^FAIL: ", output, re.M)))


def count_meson(log: Path) -> Tally:
    """A program written with check counts as its cases, any other as one."""
    tally: Tally = Counter()
    for test in map(json.loads, log.read_text().splitlines()):
        cases: Tally = Counter()
        for summary in re.findall(r"Checks: (\d+), Failures: (\d+), Errors: (\d+)", test.get("stdout") or ""):
            total, failures, errors = map(int, summary)
            cases.update(passed=total - failures - errors, failed=failures + errors)
        outcome = {"OK": "passed", "SKIP": "skipped"}.get(test["result"], "failed")
        cases[outcome] = max(cases[outcome], 1)
        tally += cases
    return tally


def count_junit(report: Path) -> Tally:
    def outcome(case: ElementTree.Element) -> str:
        tags = {child.tag for child in case}
        return "failed" if tags & {"failure", "error"} else "skipped" if "skipped" in tags else "passed"

    return Counter(map(outcome, ElementTree.parse(report).iter("testcase")))


def meson_job(flavour: str) -> Job:
    build = f"{BUILD_PREFIX}-{flavour}"
    command = ["meson", "test", "-C", build, "--no-rebuild", "--print-errorlogs", "--timeout-multiplier=4"]
    log = Path(build, "meson-logs/testlog.json")
    log.unlink(missing_ok=True)
    return Job(f"unit-{flavour}", flavour, command, lambda _: count_meson(log))


def pytest_job(suite: str, flavour: str, files: str = "test_*.py") -> Job:
    name = f"{suite}-{flavour}"
    report = LOGS / f"{name}.xml"
    command = [sys.executable, "-m", "pytest", "-q", "-ra", "-p", "no:cacheprovider", "--durations=5",
               f"--junitxml={report}", *sorted(map(str, Path("tests", suite).glob(files)))]
    return Job(name, flavour, command, lambda _: count_junit(report))


def choose_jobs(parts: list[str]) -> Iterator[Job]:
    """The longest come first, so that all cores stay busy to the end."""
    for suite in ("vm", "systemd"):
        if suite in parts:
            yield pytest_job(suite, "plain")
    for part, flavour in (("unit", "plain"), ("sanitized", "sanitized")):
        if part in parts:
            yield meson_job(flavour)
    if "lint" in parts:
        yield Job("lint", "plain", ["scripts/lint"], count_verdicts)
    if "fuzz" in parts:
        yield Job("fuzz", "fuzz", ["scripts/fuzz", str(FUZZ_SECONDS)], count_verdicts)
    for part, flavour in (("sanitized", "sanitized"), ("host", "plain")):
        for suite in HOST_SUITES:
            if part in parts and any(Path("tests", suite).glob("test_*.py")):
                yield pytest_job(suite, flavour)
    if "small" in parts:
        yield pytest_job("server", "small")
        yield pytest_job("package", "small", "test_recipes.py")
    if "musl" in parts:
        kvctl = pytest_job("client", "musl", "test_kvctl*.py")
        kvctl.variables = {"KVD_BUILD": f"{BUILD_PREFIX}-small", "KVD_CLIENT_BUILD": f"{BUILD_PREFIX}-musl"}
        yield kvctl
        yield meson_job("musl")
        yield Job("musl-headers", "small", ["scripts/check-musl-headers"], count_verdicts)


def describe(tally: Tally) -> str:
    skipped = f", {tally['skipped']} skipped" if tally["skipped"] else ""
    return f"{tally['passed']} passed, {tally['failed']} failed{skipped}"


def run(job: Job) -> tuple[Tally, str]:
    started = time.monotonic()
    log = LOGS / f"{job.name}.log"
    environment = {**os.environ, **SANITIZER_OPTIONS, "KVD_BUILD": f"{BUILD_PREFIX}-{job.flavour}",
                   **job.variables}
    with log.open("wb") as file:
        process = subprocess.Popen(["timeout", str(JOB_TIMEOUT_SECONDS), *job.command], env=environment,
                                   stdin=subprocess.DEVNULL, stdout=file, stderr=subprocess.STDOUT)
        _, status, usage = os.wait4(process.pid, 0)
    output = log.read_text(errors="replace")
    try:
        tally = job.count(output)
    except (OSError, ValueError, ElementTree.ParseError) as error:
        tally = Counter(failed=1)
        output += f"There is no report of the results: {error}\n"
    if status != 0 or not tally.total():
        tally["failed"] = max(tally["failed"], 1)

    details = output if tally["failed"] else "".join(re.findall(r"^.*\bSKIP(?:PED)?\b.*\n", output, re.M))
    times = f"{time.monotonic() - started:4.0f} s, {usage.ru_utime + usage.ru_stime:4.0f} s of CPU"
    return tally, f"{details}{job.name:18} {times}   {describe(tally)}"


def build(flavour: str) -> bool:
    print(f"Building {BUILD_PREFIX}-{flavour}", flush=True)
    return subprocess.call(["scripts/build", flavour, *TARGETS.get(flavour, [])]) == 0


def main(parts: list[str]) -> int:
    shutil.rmtree(LOGS, ignore_errors=True)
    LOGS.mkdir(parents=True)
    jobs = list(choose_jobs(parts))
    broken = [flavour for flavour in dict.fromkeys(job.flavour for job in jobs) if not build(flavour)]
    total = Counter(failed=len(broken))
    jobs = [job for job in jobs if job.flavour not in broken]
    print(f"Running {', '.join(job.name for job in jobs)}; their output goes to {LOGS}", flush=True)
    with ThreadPoolExecutor(CORES) as pool:
        for finished in as_completed([pool.submit(run, job) for job in jobs]):
            tally, report = finished.result()
            total += tally
            print(report, flush=True)
    print(describe(total))
    return 1 if total["failed"] else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
