"""The Varlink interface may grow, but what has been released stays. Replies are what it declares."""

import re
from pathlib import Path

import pytest

from harness import SOURCE
from server_helpers import set_step

CURRENT = (SOURCE / "include/io.kvd.Store.varlink").read_text()
RELEASED = sorted(Path(__file__).parent.glob("released/*.varlink"))


def parse_type(tokens):
    """A name, a (prefix, type) pair, or a dictionary of fields. An enum's fields have the type None."""
    token = tokens.pop(0)
    if token in ("?", "[]"):
        return token, parse_type(tokens)
    if token != "(":
        return token
    fields = {}
    while (name := tokens.pop(0)) != ")":
        fields[name.rstrip(":")] = parse_type(tokens) if name.endswith(":") else None
    return fields


def parse(text):
    tokens = re.findall(r"[\w.]+:?|\[\]|[?()]", re.sub("#.*", "", text))
    declarations = {}
    while tokens:
        kind, name = tokens.pop(0), tokens.pop(0)
        parts = {"interface": [], "method": ["input", "output"]}.get(kind, [kind])
        declarations.update({(part, name): parse_type(tokens) for part in parts} or {(kind, name): {}})
    return declarations


def is_optional(declared):
    return isinstance(declared, tuple) and declared[0] == "?"


def breaks(old_text, new_text):
    old, new = parse(old_text), parse(new_text)
    sent = {"Filter", "Operation"}

    def compare(before, after, place, is_input):
        if not isinstance(before, dict) or not isinstance(after, dict):
            return [] if before == after else [place]
        added = [f"{place}.{name}" for name, declared in after.items()
                 if name not in before and is_input and declared and not is_optional(declared)]
        return added + [found for name in before
                        for found in compare(before[name], after.get(name, "gone"), f"{place}.{name}",
                                             is_input)]

    return [found for (part, name), before in old.items()
            for found in compare(before, new.get((part, name)), name, part == "input" or name in sent)]


def test_only_additions_since_each_release():
    assert RELEASED
    for released in RELEASED:
        assert breaks(released.read_text(), CURRENT) == [], released.name


@pytest.mark.parametrize("old, new, expected", [
    ("method Get(key: string,", "method Get(key: string, more: ?int,", []),
    ("(deleted: int)", "(deleted: int, more: int)", []),
    ("method Get(key: string,", "method Get(key: string, more: int,", ["Get.more"]),
    ("  glob: ?string,", "  glob: string,", ["Filter.glob"]),
    ("(set, delete, expect)", "(set, delete)", ["Operation.action.expect"]),
    ("error LockedDown ()", "", ["LockedDown"])])
def test_the_comparison_tells_additions_from_breaks(old, new, expected):
    assert old in CURRENT and breaks(CURRENT, CURRENT.replace(old, new)) == expected


def conforms(value, declared, interface):
    if isinstance(declared, tuple):
        items = value if declared[0] == "[]" else [] if value is None else [value]
        return all(conforms(item, declared[1], interface) for item in items)
    if isinstance(declared, str):
        plain = {"string": [str], "int": [int], "float": [int, float], "bool": [bool]}.get(declared)
        return type(value) in plain if plain else conforms(value, interface["type", declared], interface)
    if None in declared.values():
        return value in declared
    return value.keys() <= declared.keys() and all(
        conforms(value.get(name), field, interface) for name, field in declared.items())


def test_every_method_answers_as_declared(client):
    interface = parse(CURRENT)
    on_trial = ("Set", {"key": "t", "value": "v", "revert_after": 60})
    calls = [("Set", {"key": "k", "value": "v"}), ("Get", {"key": "k"}), ("GetMany", {"keys": ["k", "none"]}),
             ("Append", {"namespace": "n", "base64": ""}), ("Increment", {"key": "i"}),
             ("Immortalize", {"key": "i"}), ("Rename", {"key": "i", "to": "j"}),
             ("Commit", {"operations": [set_step("c", 1)], "replace": {"key": "none"}}),
             on_trial, ("Search", {"values": True}), ("Stats", {}), ("Revert", {}), on_trial, ("Confirm", {}),
             ("Search", {"limit": 2}), ("Namespaces", {}), ("Delete", {"key": "k"}), ("Blocks", {}),
             ("OpenCache", {}), ("Clear", {"namespace": "n"}), ("Defrag", {"purge": True}),
             ("FactoryReset", {}), ("Watch", {})]
    assert dict(calls).keys() == {name for part, name in interface if part == "input"}
    for method, parameters in calls:
        client.send(method, parameters, more=True)
        while True:
            reply = client.receive()
            assert "error" not in reply, method
            assert conforms(reply["parameters"], interface["output", method], interface), method
            if "progress" not in reply["parameters"]:
                break
