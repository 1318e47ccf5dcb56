"""Runs the sections that scripts/bench names, and prints their tables."""

import argparse
import json
import os
import re
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import chart
import in_vm
import on_host
import tables

DOCS = Path(__file__).resolve().parents[2] / "docs"


def simulate(build: Path) -> dict[str, Any]:
    program = build / "tests/store/store-bench"
    output = subprocess.run([program], check=True, stdout=subprocess.PIPE, text=True).stdout
    figure = re.compile(r"^(\w+) ([\d.]+)$", re.M)
    return {"table": figure.sub("", output).strip(),
            **{name: float(value) for name, value in figure.findall(output)}}


def describe_machine() -> str:
    model = re.findall(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M)[0]
    system = re.findall(r'^PRETTY_NAME="(.*)"', Path("/etc/os-release").read_text(), re.M)[0]
    return f"{len(os.sched_getaffinity(0))} cores of an {model}, {system}"


SECTIONS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "nor": in_vm.nor,
    "nand": in_vm.nand,
    "disk": in_vm.disk,
    "simulator": simulate,
    "latency": on_host.latency,
    "stalls": on_host.stalls,
    "scale": on_host.scale,
    "namespaces": on_host.namespaces,
    "footprint": on_host.footprint,
}


def write_docs(blocks: dict[str, str]) -> None:
    """Replaces what stands between <!-- NAME --> and <!-- end -->, for each of these names."""
    def replace(old: re.Match[str]) -> str:
        return f"{old[1]}{blocks[old[2]]}\n<!-- end -->" if old[2] in blocks else old[0]

    page = DOCS / "performance.md"
    page.write_text(re.sub(r"(<!-- ([\w -]+) -->\n).*?<!-- end -->",
                           replace, page.read_text(), flags=re.S))


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench")
    parser.add_argument("build", type=Path)
    parser.add_argument("--write-docs", action="store_true")
    parser.add_argument("--kept", action="store_true")
    parser.add_argument("sections", nargs="*")
    options = parser.parse_intermixed_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section '{unknown.pop()}'; there are: {', '.join(SECTIONS)}")
    chosen = options.sections or ([] if options.kept else list(SECTIONS))

    directory = options.build / "bench-results"
    directory.mkdir(exist_ok=True)
    for section in chosen:
        print(f"Measuring: {section}", flush=True)
        started = time.monotonic()
        (directory / f"{section}.json").write_text(json.dumps(SECTIONS[section](options.build), indent=1))
        print(f"{section} took {time.monotonic() - started:.0f} s", flush=True)
    results = {path.stem: json.loads(path.read_text()) for path in directory.glob("*.json")}

    for title, (sections, render) in tables.TABLES.items():
        if sections & set(chosen or results):
            print(f"\n## {title}\n\n{render(results)}")
    if options.write_docs:
        blocks = {title: render(results) for title, (sections, render) in tables.TABLES.items()
                  if sections <= set(results)}
        if {"Beside the peers", "Block device"} <= set(blocks):
            (DOCS / "performance.svg").write_text(chart.draw(results))
            blocks["Machine"] = (f"Measured on {describe_machine()}. The virtual machine ran Linux "
                                 f"{results['nor']['kernel']} on one emulated CPU.")
        write_docs(blocks)
        if stale := [title for title in tables.TABLES if title not in blocks]:
            print(f"\nNot measured, and so left as they were in the docs: {', '.join(stale)}")


if __name__ == "__main__":
    main()
