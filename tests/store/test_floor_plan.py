"""Each part of the store's state has one module that writes it."""

import re
from pathlib import Path

import pytest

STORE = Path(__file__).parents[2] / "daemon/store"
FIELD = r"(?:\.|->)[\w.]+(?:\[[^;]*?\])?[\w.]*"
ASSIGNED = r" *(?:[-+|&]?=(?!=)|\+\+|--)"
OWNERS = {
    rf"\b(?:blocks\[[^;]*?\]|totals(?=\.(?:has_|bad|lost|next_))){FIELD}": "core/blocks.c",
    rf"\bio{FIELD}": "core/io.c",
    rf"\bmembers{FIELD}": "log/members.c",
    rf"\blog{FIELD}": "log/log.c",
    rf"\bcatalog{FIELD}": "catalog/",
    rf"\bfetched{FIELD}": "read/read.c",
    rf"\bbackground{FIELD}": "background/background.c",
}


@pytest.mark.parametrize("state, owner", OWNERS.items())
def test_only_its_owner_writes(state, owner):
    # A line that begins with a dot is part of an initializer.
    written = re.compile(rf"^\s*[^.\s].*?{state}{ASSIGNED}|^\s*{state}{ASSIGNED}", re.M)
    writers = {str(path.relative_to(STORE)) for path in STORE.rglob("*.c")
               if written.search(path.read_text())}
    assert writers and all(writer.startswith(owner) for writer in writers), writers
