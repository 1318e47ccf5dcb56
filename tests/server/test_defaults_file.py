"""Reading the file of defaults, and `kvd check-defaults`."""

import json

import pytest

from harness import b64, format_image, run_kvd


def declare(folder, content, name="defaults.json"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def mistakes_in(path):
    result = run_kvd("check-defaults", path)
    assert (result.returncode, result.stdout) == (2, "")
    return result.stderr


@pytest.mark.parametrize("declaration, cause", [
    ("null", "null cannot be a default"), ("[1]", "an array cannot"), ("{}", "give a value, a type"),
    ('{"vaule": 1}', "unknown field 'vaule'"), ('{"eth0": {"ip": "x"}}', "do not nest"),
    ('{"value": null}', "value is null"), ('{"value": {}}', "value does not fit"),
    ('{"type": "int"}', "unknown type"), ('{"type": 8}', "unknown type"),
    ('{"type": "u8", "value": 256}', "0 to 255"), ('{"type": "u8", "value": -1}', "0 to 255"),
    ('{"type": "u8", "value": 1.5}', "whole number"),
    ('{"type": "u8", "value": true}', "0 to 255"), ('{"type": "u8", "max": 300}', "max does not fit"),
    ('{"type": "i64", "value": 9007199254740993.0}', "whole number"),
    ('{"type": "str", "value": 1.10}', "in quotes"), ('{"type": "bool", "value": "yes"}', "true or false"),
    ('{"value": 14, "max": 13}', "above the max of 13"), ('{"value": -2, "min": -1}', "below the min of -1"),
    ('{"value": 0.1, "min": 0.25}', "below the min of 0.25"), ('{"min": 2, "max": 1}', "min breaks a limit"),
    ('{"value": "a", "min": 1}', "for numbers"), ('{"value": true, "max": 1}', "for numbers"),
    ('{"value": "2", "one_of": ["2g", "5g"]}', 'not one_of ["2g", "5g"]'),
    (json.dumps({"value": -1, "one_of": list(range(999))}), " ...]"),
    ('{"one_of": []}', "at least one"), ('{"one_of": "2g"}', "must be an array"),
    ('{"one_of": ["a", 1]}', "one_of does not fit"), ('{"one_of": [1, null]}', "one_of does not fit"),
    ('{"one_of": [1, 9], "max": 5}', "one_of breaks"), ('{"hex": "00", "one_of": ["a"]}', "not for a blob"),
    ('{"value": "a", "hex": "00"}', "only one of"),
    ('{"hex": "0"}', "pairs of hex"), ('{"hex": 10}', "in quotes"),
    ('{"base64": "A"}', "padded"), ('{"type": "u8", "hex": "01"}', "for a blob or bits"),
    ('{"type": "bits", "hex": ""}', "1 to 64 bytes"), ('{"type": "bits", "value": "1"}', "hex or base64"),
], ids=lambda text: text[:40])
def test_a_wrong_declaration_is_named_by_file_and_key(folder, declaration, cause):
    path = declare(folder, '{"wifi": {"good": 1, "bad": %s}}' % declaration)
    message, = mistakes_in(path).splitlines()
    assert f"{path}: wifi/bad: " in message and cause in message


@pytest.mark.parametrize("content, place, cause", [
    ("", ", line 1", "ends too soon"), ("[]", ", line 1", "object"),
    ('{"a": {\n"k": 1,\n}}', ", line 3", "comma"), ('{\r\n\r\n// why\r\n}', ", line 3", "comments"),
    ('{"a": {"k": 1,\r"k": 2}}', ", line 2", "duplicate"), ('{"a": {},\n"a": {}}', ", line 2", "duplicate"),
    ('{}\n{}', ", line 2", "follows"), ('{"a": {"k": 18446744073709551616}}', ", line 1", "64 bits"),
    ("{}".encode("utf-16"), ", line 1", "UTF-16"), ('{\n"é": {}}'.encode("latin-1"), ", line 2", "UTF-8"),
    ('{"a": 1}', ": a", "must be an object"), ('{"a/b": {}}', ": a/b", "slash"),
    ('{"a": {"": 1}}', ": a/", "1 to 255"), ('{"a": {"@0": 1}}', ": a/@0", "handle"),
    ('{"%s": {"%s": 1}}' % ("n" * 63, "k" * 256), f": {'n' * 63}/{'k' * 36}", "1 to 255"),
    ('{"a": {"\\u001b[2J": 1}}', ": a/\\x1b[2J", "control"),
    ('{"a": {"@16": 1, "@0x10": 2}}', ": a/@0x10", "already"),
], ids=lambda text: ascii(text)[:30])
def test_a_wrong_file_is_named_with_its_line_or_key(folder, content, place, cause):
    path = declare(folder, content)
    message = mistakes_in(path)
    assert f"{path}{place}: " in message and cause in message


def test_a_folder_is_read_whole_and_every_mistake_is_listed(folder):
    declare(folder, '\ufeff{"wifi": {"ssid": "a"}}', "wifi.json")
    declare(folder, '{"wifi": {"psk": "b"}, "led": {"on": true}}', "more.JSON")
    for stray in ("README", ".#wifi.json", "wifi.json~", "wifi.json.dpkg-old"):
        declare(folder, "not JSON", stray)
    assert run_kvd("check-defaults", folder, check=True).stdout == "no mistakes: 3 keys in 2 files\n"

    declare(folder, '{"led": {"on": false, "x": null, "y": []}}', "other.json")
    (folder / "gone.json").symlink_to("nowhere")
    assert [line.split(": ")[1:3] for line in mistakes_in(f"{folder}/").splitlines()] == [
        [f"{folder}/gone.json", "cannot read the defaults"],
        *([f"{folder}/other.json", key] for key in ("led/x", "led/y", "led/on"))]
    assert f"declared in {folder}/more.JSON already" in mistakes_in(folder)


def test_a_missing_or_endless_file_is_a_mistake(folder):
    for path in (folder / "missing", "/dev/zero"):
        assert f"{path}: cannot read" in mistakes_in(path)


def test_a_mistake_stops_start_up(folder):
    path = declare(folder, '{"a": {"k": null}}')
    config = declare(folder, f"[Store]\nDefaults={path}\n", "kvd.conf")
    image = format_image(folder / "s.img")
    for way in (["--defaults", path], ["--config", config]):
        result = run_kvd("--store", image, "--socket", folder / "s", *way)
        assert result.returncode == 2 and f"{path}: a/k: " in result.stderr


SERVED = {
    '"text"': ("str", "text"), '""': ("str", ""), '"6"': ("str", "6"),
    '"\\ud836\\udc00"': ("str", "\U0001d800"),
    "true": ("bool", "true"), "-6": ("i64", "-6"), "0.1": ("f64", "0.1"),
    "-9223372036854775808": ("i64", str(-2**63)), "18446744073709551615": ("u64", str(2**64 - 1)),
    '{"value": 1, "max": 1.5}': ("f64", "1"), '{"value": 1, "max": 9223372036854775808}': ("u64", "1"),
    '{"type": "u16", "value": "0x10"}': ("u16", "16"), '{"type": "bool", "value": 0}': ("bool", "false"),
    '{"type": "i8", "value": -6.0}': ("i8", "-6"), '{"type": "u32", "value": 1e9}': ("u32", "1000000000"),
    '{"type": "blob", "value": "ab"}': ("blob", b64(b"ab")), '{"base64": ""}': ("blob", ""),
    '{"type": "bits", "hex": "FF0f"}': ("bits", b64(b"\xff\x0f")),
}


def test_each_way_to_write_a_default_is_served_exactly(start_kvd, folder):
    members = ", ".join(f'"k{number}": {text}' for number, text in enumerate(SERVED))
    path = declare(folder, '{"a": {%s}}' % members)
    client = start_kvd(args=["--defaults", path], config="[Store]\nDefaults=/nonexistent\n").connect()
    entries = [client.entry(f"a/k{number}") for number in range(len(SERVED))]
    served = [(entry["type"], entry.get("value", entry.get("base64"))) for entry in entries]
    assert served == list(SERVED.values())
