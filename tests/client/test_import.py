"""Text formats, and the flags of import."""

import json
import os

import pytest

from client_helpers import SAMPLES, contents, texts
from harness import b64

NVS_HEADER = "key,type,encoding,value\nn,namespace,,\n"
PAIRS = (SAMPLES / "uboot-env.txt").read_text().splitlines()
RESULTS = {
    **{f"nvs-v{version}.{kind}": json.loads((SAMPLES / f"nvs-v{version}.expected.json").read_text())
       for version in (1, 2) for kind in ("csv", "bin")},
    **{path.name: {f"uboot/{line.split('=')[0]}": {"type": "str", "value": line.split("=", 1)[1]}
                   for line in PAIRS} for path in SAMPLES.glob("uboot-env*")},
}


@pytest.mark.parametrize("name", sorted(RESULTS))
def test_sample(kvctl, client, name):
    kvctl("import", "-", stdin=(SAMPLES / name).read_bytes())
    assert contents(client) == RESULTS[name] and kvctl.error == ""


def test_plain_json_takes_the_existing_type(kvctl, client):
    client.set("wifi/channel", 1, type="u8")
    client.set("wifi/firmware", "1.0")
    assert kvctl.load('{"wifi": {"ssid": "home", "channel": 6, "firmware": 1.10, "ap": {"on": true}},'
                      '"n": -1, "big/n": 18446744073709551615, "x": 2.50}') == \
        "5 added, 2 changed, 0 unchanged\n"
    assert texts(client) == {
        "wifi/ssid": ("str", "home"), "wifi/channel": ("u8", "6"), "wifi/firmware": ("str", "1.10"),
        "wifi/ap/on": ("bool", "true"), "default/n": ("i64", "-1"), "big/n": ("u64", str(2**64 - 1)),
        "default/x": ("f64", "2.5")}
    assert "input:1: wifi/channel" in kvctl.refuses(2, "import", kvctl.file('{"wifi": {"channel": 256}}'))


def test_flags(kvctl, client):
    client.set("a/old", 1, type="u8", tag=4)
    table = "key,type,value\nold,str,new\nfresh,u8,2\n"
    kvctl.load(table, "--namespace", "a", status=4)
    assert "input:2: a/old" in kvctl.error and "--retype" in kvctl.error
    assert kvctl.load(table, "--namespace", "a", "--retype", "--dry-run").splitlines() == [
        "change\ta/old\tstr\tnew", "add\ta/fresh\tu8\t2", "dry run: 1 to add, 1 to change, 0 unchanged"]
    assert client.stats()["revision"] == 1

    outcome = kvctl.load(table, "--namespace", "a", "--if-absent", "--immortal", "--json")
    assert json.loads(outcome) == {"added": 1, "changed": 0, "unchanged": 1}
    assert client.keys(immortal=True) == ["a/fresh"] and client.get("a/old") == "1"
    kvctl.load(table, "--namespace", "a", "--retype")
    assert client.get("a/old") == "new" and client.entry("a/old")["tag"] == 4
    kvctl.load("key,value\nb/c,1\n", "--namespace", "a", status=2)
    kvctl.load("x=1\\\n2\n", "--namespace", "boot", "--format", "uboot-env")
    assert client.get("boot/x") == "1\n2"


TABLE = 'key,type,value,tag\nw/ssid,str,"Café, “2”\nfloor",1\nw/n,u32,6,0\nw/on,bool,true,0\n'
SAVED_FORMS = {
    "bom": TABLE.encode("utf-8-sig"),
    "utf-16": TABLE.encode("utf-16"),
    "utf-16 without a mark": TABLE.encode("utf-16-be"),
    "utf-32": TABLE.encode("utf-32"),
    "windows-1252": TABLE.encode("cp1252"),
    "crlf": TABLE.replace("\n", "\r\n"),
    "cr": TABLE.replace("\n", "\r"),
    "semicolons": "sep=;\n" + TABLE.replace(",", ";").replace("é;", "é,"),
    "tabs": TABLE.replace(",", "\t").replace("é\t", "é,"),
    "header case and spaces": TABLE.replace("key,type,value,tag", " Key , TYPE,Value ,Tag"),
    "spaces": TABLE.replace(",", ", ").replace("é, ", "é,"),
    "title and blank rows": '5" board,,,\n,,,\n\n' + TABLE.replace("w/n", "\n,,,\n# note\nw/n") + "\n\n",
    "no last newline": TABLE.rstrip(),
    "spreadsheet's numbers": TABLE.replace("true", "TRUE").replace("6,0", "6.0,0.0"),
}


def test_files_as_people_save_them(kvctl, client):
    expected = {"w/ssid": ("str", "Café, “2”\nfloor"), "w/n": ("u32", "6"), "w/on": ("bool", "true")}
    for name, content in SAVED_FORMS.items():
        kvctl.load(content)
        assert texts(client) == expected, name
        assert ("Windows-1252" in kvctl.error) if name == "windows-1252" else kvctl.error == ""
        client.call("Clear", namespace="w")


def export_of(*entries, version=1):
    return json.dumps({"entries": entries, "format": "kvd-export", "version": version})


GOOD = "key,type,value\na/good,u8,1\n"
REFUSED = [
    ("", ": the file is empty"),
    ("just words\n", ": cannot tell the format"),
    (b"PK\3\4" + bytes(100), ": this is neither text"),
    (GOOD + "a/n,u64,1.23E+11\n", ":3: a/n: 1.23E+11 is ambiguous"),
    (GOOD + "a/serial,str,1.23E+11\n", ":3: a/serial: the value is ambiguous"),
    (GOOD + "a/n,u32,1.000\n", ":3: a/n: '1.000' does not fit"),
    (GOOD + 'a/n,f64,"1,5"\n', ":3: a/n: '1,5' does not fit"),
    (GOOD + "a/@1,u8,1\na/@0x01,u8,1\n", ":4: duplicate key a/@0x1, also at line 3"),
    (GOOD + "a/b,blob,0011\n", ":3: a/b: bytes are ambiguous"),
    (GOOD + "a/b,str,x,y\n", ":3: the row has more cells"),
    (GOOD + "a/b,str\n", ":3: a/b: the row ends before"),
    (GOOD + "Total,,\n", ":3: Total: the row has neither"),
    (GOOD + 'a/b,str,"open\n\n', ":3: a quote is never closed"),
    (GOOD + 'a/b,str,"a"b"\n', ":3: text follows a closing quote"),
    (GOOD + "a/b,int,1\n", ":3: unknown type 'int'"),
    (GOOD + "a/,u8,1\n", ":3: a/: a name must"),
    (GOOD + "a/b,str,a\0b\n", ":3: a NUL byte"),
    ((GOOD + "a/b,str,Привет\n").encode("cp1251"), ":3: the encoding is ambiguous"),
    ((GOOD + "a/b,str,é").encode() + b"\xe9", ":3: the encoding is ambiguous"),
    (GOOD.encode("utf-16") + b"\0\xd8a\0", ":3: this is not valid UTF-16"),
    ("key,value,value\n", ":1: duplicate column"),
    ('{"a": 1,\n"a": 2}', ":2: duplicate key default/a"),
    ('{"a": {"b": 1},\n"a/b": 2}', ":2: duplicate key a/b"),
    ('{"a": 1,\n"b": 18446744073709551616}', ":2: default/b: '18446744073709551616' does not fit"),
    ('{"a": 1,\n}', ":2: JSON allows no comma"),
    ('{"a": 1,\n"b": "cut', ":2: the JSON ends too soon"),
    (json.dumps({"a": "x" * 262145}), ":1: default/a: a str is"),
    (export_of(version=2), ":1: this kvctl reads exports of version 1"),
    (export_of({"key": "a", "type": "u8", "value": "1", "imortal": True}), ":1: an entry has the unknown"),
    (export_of({"key": "a", "type": "blob", "value": "aGk="}), ":1: 'base64' is for blob"),
    (NVS_HEADER + "a,data,float,1\n", ":3: a: unknown encoding"),
    (NVS_HEADER + "a,data,hex2bin,123\n", ":3: a: the value is not pairs"),
    (NVS_HEADER + "a,data,string,x \n", ":3: a: the spaces around the value are ambiguous"),
    (NVS_HEADER + "a,data,blob_fill(1;0x00),xy\n", ":3: a: the value is longer"),
    (NVS_HEADER + "a,file,binary,missing\n", ":3: a: cannot read missing"),
    ("key,type,encoding,value\na,data,u8,1\n", ":2: a: no namespace row"),
    ("a=1\nb\n", ":2: expected NAME=VALUE"),
    ("a=1\nb = 2\n", ":2: 'b ': a name has no spaces"),
]


def test_a_bad_file_names_its_line_and_cause_and_writes_nothing(kvctl, client):
    for content, message in REFUSED:
        assert "input" + message in kvctl.refuses(2, "import", kvctl.file(content))
    assert client.stats()["revision"] == 0


def test_what_is_left_out_is_said(kvctl):
    kvctl.load("a/first,1\nkey,value,imortal\na/b,2,true\n")
    assert "input:1: note: this is above the header" in kvctl.error and "'imortal'" in kvctl.error
    kvctl.load('{"c": {"d": null,\n"e": {"type": "u8", "value": 1, "max": 2}}}')
    assert "input:1: note: c/d is null" in kvctl.error and "input:2: note: 'type'" in kvctl.error


def test_nvs_csv_encodings_and_files(kvctl, client, folder):
    (folder / "data").mkdir()
    kvctl.file(b"\0\xff", "data/raw")
    kvctl.file("0a0b\n0c\n", "data/hex")
    rows = ("raw,file,binary,raw\nhex,file,hex2bin,data/hex\nfill,data,blob_fill(4;0xAA),hi\n"
            "sized,data,blob_sz_fill(3;0x00),hi\ntext,data,binary,hi\n")
    kvctl("import", kvctl.file(NVS_HEADER + rows, "data/table.csv"))
    assert [client.get(f"n/{name}") for name in ("raw", "hex", "fill", "sized", "text")] == \
        [b"\0\xff", b"\n\v\f", b"hi\xaa\xaa", b"\2\0\0\0hi\0", b"hi"]


def test_fault_22_a_certificate_in_a_provisioning_csv_is_read_exactly(kvctl, client):
    certificate = '-----BEGIN CERTIFICATE-----\nCN="Müller, A"\n# no comment\n\nkey,type\n-----END-----\n'
    quoted = certificate.replace('"', '""')
    table = (f'\ufeff# a comment with one " in it\n{NVS_HEADER}cert,data,string,"{quoted}"\n# another, "\n'
             f"max,data,u64,{2**64 - 1}\nmin,data,i64,{-2**63}\n").replace("\n", "\r\n")
    for bad_row in (f"x,data,u64,{2**64}", "x,data,i8,-129", "x,data,u8,-1"):
        assert "input:14: n/x" in kvctl.refuses(2, "import", kvctl.file(table + bad_row))
        assert client.keys() == []
    kvctl.load(table)
    assert texts(client) == {"n/cert": ("str", certificate), "n/max": ("u64", str(2**64 - 1)),
                             "n/min": ("i64", str(-2**63))}


@pytest.mark.parametrize("count, size", [(16385, 1), (4, 1 << 20)])
@pytest.mark.parametrize("kvd", ["nor:64Kx128"], indirect=True)
def test_an_export_too_large_for_one_commit_is_restored_in_parts(kvctl, client, count, size):
    entries = [{"key": f"a/@{number + 1:#x}", "type": "blob", "base64": b64(os.urandom(size)), "tag": 0,
                "immortal": False} for number in range(count)]
    path = kvctl.file(export_of(*entries))
    assert "--in-parts" in kvctl.refuses(2, "import", path)
    assert client.keys() == []
    shown = kvctl.on_terminal("import", path, "--in-parts")
    assert f"to {count} of {count}..." in shown and shown.endswith(f"{count} added, 0 changed, 0 unchanged\n")
    assert json.loads(kvctl("export"))["entries"] == entries


@pytest.mark.parametrize("kvd", ["nor:4Kx8"], indirect=True)
def test_parts_that_stop_say_how_far_they_came(kvctl, client):
    kvctl.load(json.dumps({f"k{number}": "x" * 1000 for number in range(100)}), "--in-parts", status=5)
    assert f"the first {len(client.keys())} of 100 entries were written" in kvctl.error
