import csv
import io
import json
import os
import random
import re
import threading

import pytest

from client_helpers import Kvctl, contents, texts
from harness import destroy_record

AWKWARD = ["", " ", " lead", "trail ", "=1+1", "+1", "-1", "@x", "\t=1", "\r=1", "'", "'=1", "a;=1", "a;'=1",
           'a;"=1', "a\n-b\n", "a\r\nb", "\x1b[2J", "007", "1.23E+11", "1-2", "TRUE", "base64:aGk=", "hex:00",
           "#x", "a,b", '"', "é€😀", "\ufeffx", "x\xa0", "\x1a", "$(touch ran) `touch ran` '; touch ran; '\\"]


@pytest.fixture
def everything(client):
    numbers = {"u8": 255, "i8": -128, "u16": 0, "i16": -1, "u32": 2**32 - 1, "i32": -2**31, "u64": 2**64 - 1,
               "i64": -2**63, "f64": "0.30000000000000004", "bool": "true"}
    for tag, (name, value) in enumerate(numbers.items()):
        client.set(f"n/{name}", value, type=name, tag=tag * 28, immortal=tag % 2 == 0)
    client.set("b/@7", bytes(range(256)))
    client.set("b/empty", b"")
    client.set("b/bits", b"\xf0", type="bits")
    for number, text in enumerate(AWKWARD):
        client.set(f"s/t{number}", text)
    for key in ("=cmd/x", "#a/b", " a/c ", "1/2", "base64:/x", "k/a;=1", "'/'", 'k/",', "k/$(touch ran)"):
        client.set(key, "x")
    return contents(client, "tag", "immortal")


def restored(start_kvd, folder, text):
    kvd = start_kvd()
    kvctl = Kvctl(folder, kvd.socket)
    kvctl.load(text)
    assert kvctl.error == ""
    return contents(kvd.connect(), "tag", "immortal")


@pytest.mark.parametrize("name", ["json", "csv"])
def test_round_trip_is_exact(kvctl, everything, start_kvd, folder, name):
    assert restored(start_kvd, folder, kvctl("export", "--format", name)) == everything


def test_random_text_survives_csv(kvctl, client, start_kvd, folder):
    choose = random.Random(1)
    values = ["".join(choose.choices("a1'\";,\t\n\r =-#|\xa0", k=choose.randrange(7))) for _ in range(2000)]
    client.call("Commit", operations=[{"action": "set", "key": f"r/k{number}", "value": value}
                                      for number, value in enumerate(values)])
    assert restored(start_kvd, folder, kvctl("export", "--format=csv")) == contents(client, "tag", "immortal")


def test_json_is_sorted_and_fit_for_diff(kvctl, client):
    assert json.loads(kvctl("export")) == {"format": "kvd-export", "version": 1, "entries": []}
    for key in ("b/a", "a-b/a", "a/z", "a/@0x10", "a/@0x2"):
        client.set(key, "x")
    before = kvctl("export")
    assert [entry["key"] for entry in json.loads(before)["entries"]] == \
        ["a/@0x2", "a/@0x10", "a/z", "a-b/a", "b/a"]
    assert len(before.splitlines()) == 7
    client.set("a/z", "other")
    client.set("a/z", "x")
    assert kvctl("export") == before
    assert len(json.loads(kvctl("export", "--namespace", "b"))["entries"]) == 1


def test_no_cell_is_a_formula(kvctl, everything):
    text = kvctl("export", "--format", "csv").lstrip("\ufeff")
    cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
    # A spreadsheet set to another separator sees none of the quotes.
    cells += re.split("[;\t\n]", text)
    assert [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@\r"))] == []


def as_a_spreadsheet_would(cell):
    if cell.lower() in ("true", "false"):
        return cell.upper()
    if re.fullmatch(r"[-+]?[\d.]+(E[-+]\d+)?", cell):
        return f"{float(cell):.11G}"
    return "02-Jan" if re.fullmatch(r"\d+[-/]\d+", cell) else cell


@pytest.mark.parametrize("delimiter, encoding", [(",", "utf-8-sig"), (";", "utf-8"), ("\t", "utf-16")])
def test_csv_survives_a_model_of_a_spreadsheet(kvctl, everything, start_kvd, folder, delimiter, encoding):
    rows = csv.reader(io.StringIO(kvctl("export", "--format", "csv").lstrip("\ufeff")))
    saved = io.StringIO()
    csv.writer(saved, delimiter=delimiter).writerows([*map(as_a_spreadsheet_would, row), ""] for row in rows)
    assert restored(start_kvd, folder, saved.getvalue().encode(encoding)) == everything


def test_env_runs_nothing(kvctl, everything, folder):
    output = kvctl.run(["sh", "-ec", 'set -a; eval "$(kvctl export --format env)"; env -0'])
    variables = dict(pair.split("=", 1) for pair in output.split("\0")[:-1])
    assert [variables[f"KV_S_T{number}"] for number in range(len(AWKWARD))] == AWKWARD
    assert variables["KV_B_BITS"] == "f0" and variables["KV_K___TOUCH_RAN_"] == "x"
    assert not (folder / "ran").exists()


def test_env_refuses_to_merge_keys(kvctl, client):
    client.set("a/b-c", "1")
    client.set("a_b/C", "2")
    message = kvctl.refuses(2, "export", "--format", "env")
    assert "a/b-c" in message and "a_b/C" in message and "KV_A_B_C" in message


@pytest.mark.parametrize("kvd", ["nor:64Kx128"], indirect=True)
def test_a_snapshot_is_consistent_while_the_store_changes(kvctl, client):
    """One token hops from key to key, each hop one commit. Any other count of tokens is a torn snapshot."""
    stop = threading.Event()

    def set_all(keys):
        client.call("Commit", operations=[{"action": "set", "key": key, "value": "x" * 100} for key in keys])

    # The tokens start old, so that they are on the first page, and there are enough to outlast the test.
    set_all(f"token/{lane}.0" for lane in range(2000))
    set_all(f"cold/{number}" for number in range(3000))
    assert "next" in client.call("Search", values=True)

    def hop():
        for step in range(10**9):
            lane, lap = step % 2000, step // 2000
            client.call("Commit", operations=[
                {"action": "delete", "key": f"token/{lane}.{lap}"},
                {"action": "set", "key": f"token/{lane}.{lap + 1}", "value": "x"}])
            if stop.wait(0.001):
                return

    writer = threading.Thread(target=hop)
    writer.start()
    try:
        exports = [kvctl("export") for _ in range(3)]
    finally:
        stop.set()
        writer.join()
    assert len(set(exports)) > 1
    for export in exports:
        keys = [entry["key"].partition(".")[0] for entry in json.loads(export)["entries"]]
        assert len(keys) == len(set(keys)) == 5000


def test_fault_11_export_to_a_full_disk_fails(kvctl, client):
    for size in (1, 100000):
        client.set("a/b", "x" * size)
        for name in ("json", "csv", "env"):
            with open("/dev/full", "w") as full:
                assert "No space" in kvctl.refuses(5, "export", "--format", name, stdout=full)


@pytest.mark.parametrize("kvd", ["nor:4Kx8"], indirect=True)
def test_fault_11_batch_or_import_into_a_full_store_keeps_the_old_data(kvctl, client, kvd):
    client.set("wifi/ssid", "old")
    client.set("filler", os.urandom(client.stats()["free_bytes"] - 2000))
    before = texts(client)
    assert "no space" in kvctl.refuses(5, "batch", stdin=f"set wifi/ssid new\nset big {'x' * 8000}\n")
    kvctl.load(json.dumps({"wifi": {"ssid": "new"}, "big": "x" * 8000}), status=5)
    assert "no space" in kvctl.error
    assert texts(kvd.restart().connect()) == before


def test_systemd_form_is_also_right_for_sh_and_refuses_what_systemd_would(kvctl, everything, client):
    scripts = [f'set -a; eval "$(kvctl export --format {name})"; env -0' for name in ("env", "systemd")]
    assert kvctl.run(["sh", "-ec", scripts[0]]) == kvctl.run(["sh", "-ec", scripts[1]])
    for value, cause in (("a\ufffe", "noncharacter"), (bytes(65536), "128 KiB")):
        client.set("z/z", value, type="blob" if isinstance(value, bytes) else "str", retype=True)
        assert cause in kvctl.refuses(2, "export", "--format", "systemd")


def test_export_under_an_alarm_is_whole_and_says_so(kvctl, client, kvd, start_kvd, folder):
    for key in ("a/first", "a/vanishing", "a/last"):
        client.set(key, f"the value of {key}")
    kvd.stop()
    destroy_record(kvd.image, b"vanishing")
    client = kvd.start().connect()
    # Were a damaged entry still known by its key, that alone would give the exit status.
    client.call("Commit", operations=[{"action": "delete", "key": entry["key"]}
                                      for entry in client.search(values=True) if entry.get("damaged")])
    for name in ("env", "systemd", "csv", "json"):
        output = kvctl("export", "--format", name, status=7)
        assert "of a/first" in output and "of a/last" in output and "may be missing or old" in kvctl.error
    # Release 1.0 refuses any other member.
    assert [list(entry) for entry in json.loads(output)["entries"]] == \
        [["key", "type", "value", "tag", "immortal"]] * 2
    assert list(json.loads(output)) == ["format", "version", "entries"]
    kvctl("defrag", "--purge")
    assert kvctl("export") == output
