"""Usage: check_layers.py [ROOT]

Holds the includes of daemon/ and client/ against the table in scripts/layers. Reports each include that
points upward or sideways, each circle of modules (a module is NAME.c with NAME.h), and each crowded
folder."""

import graphlib
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

INCLUDE_FOLDERS = ["daemon", "client", "include"]
STORE = Path("daemon/store")
STORE_FOLDER_FILES_MAX = 10

Ranks = dict[Path, dict[str, int]]
Include = tuple[Path, Path]


def read_ranks(table: Path) -> Ranks:
    ranks: Ranks = {}
    for line in table.read_text().splitlines():
        if line and not line.startswith("#"):
            folder, layers = line.split(":")
            ranks[Path(folder)] = {name.strip(): rank for rank, layer in enumerate(layers.split(">"))
                                   for name in layer.split("+")}
    return ranks


def find_includes(root: Path, files: list[Path]) -> Iterator[Include]:
    for file in files:
        for name in re.findall(r'^\s*#\s*include\s*["<](.+?)[">]', (root / file).read_text(), re.M):
            places = [root / folder / name for folder in (str(file.parent), *INCLUDE_FOLDERS)]
            if found := next(filter(Path.is_file, places), None):
                yield file, found.resolve().relative_to(root)


def layer_of(file: Path, folder: Path, ranks: Ranks) -> str:
    if "*" in ranks[folder]:
        return "*"
    first, *below = file.relative_to(folder).parts
    return first if below or first in ranks[folder] else "."


def check_table(files: list[Path], ranks: Ranks) -> Iterator[str]:
    for folder, layers in ranks.items():
        present = {layer_of(file, folder, ranks) for file in files if file.is_relative_to(folder)}
        for name in sorted(present - set(layers)):
            yield f"{folder / name} has no place in scripts/layers"
        for name in sorted(set(layers) - present):
            yield f"{folder / name} is in scripts/layers, but holds no code"
    for folder in sorted({above for file in files for above in file.parents[1:]} - set(ranks)):
        yield f"{folder} has folders inside, but no line in scripts/layers"


def check_directions(includes: list[Include], ranks: Ranks) -> Iterator[str]:
    for file, header in includes:
        for folder, layers in ranks.items():
            if file.is_relative_to(folder) and header.is_relative_to(folder):
                own, other = layer_of(file, folder, ranks), layer_of(header, folder, ranks)
                if own != other and {own, other} <= set(layers) and layers[own] >= layers[other]:
                    yield f"{file} includes {header}, which is not below it"


def check_circles(includes: list[Include], ranks: Ranks) -> Iterator[str]:
    def module(file: Path) -> Path:
        return file if file.name in ranks.get(file.parent, {}) else file.with_suffix("")

    needs = defaultdict(set)
    for file, header in includes:
        if module(file) != module(header):
            needs[module(file)].add(module(header))
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        yield "a circle of includes: " + " -> ".join(map(str, reversed(error.args[1])))


def check_crowding(files: list[Path]) -> Iterator[str]:
    counts = Counter(file.parent for file in files if file.suffix == ".c" and file.is_relative_to(STORE))
    for folder, count in counts.items():
        if count > STORE_FOLDER_FILES_MAX:
            yield f"{folder} has {count} C files, and may have {STORE_FOLDER_FILES_MAX}"


def main(root: Path) -> int:
    files = sorted(file.relative_to(root) for top in INCLUDE_FOLDERS for file in (root / top).rglob("*.[ch]"))
    ranks = read_ranks(root / "scripts/layers")
    includes = list(find_includes(root, files))
    faults = [*check_table(files, ranks), *check_directions(includes, ranks), *check_circles(includes, ranks),
              *check_crowding(files)]
    for fault in faults:
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else f"{__file__}/../..").resolve()))
