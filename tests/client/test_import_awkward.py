"""The files of samples/awkward, and which format is taken for what."""

import pytest

from client_helpers import SAMPLES, texts

AWKWARD = SAMPLES / "awkward"
BOARD = {"uboot/serial#": "A1001", "uboot/bootdelay": "1"}
# The file, the format to name or None, and the entries or a part of the refusal.
RESULTS = [
    ("uboot-redundant-second-newer.bin", None, {"uboot/slot": "B", "uboot/release": "1.5"}),
    ("uboot-duplicate-variable.bin", None, {"uboot/bootdelay": "0", "uboot/slot": "A"}),
    ("uboot-at-offset-in-dump.bin", None, BOARD),
    ("uboot-at-offset-in-dump.bin", "uboot-env", BOARD),
    ("uboot-broadcom-header.bin", None, BOARD),
    *[("uboot-console-capture.txt", name,
       {"uboot/baudrate": "115200", "uboot/bootargs": "console=ttyS1 quiet", "uboot/serial#": "A1001"})
      for name in (None, "uboot-env")],
    *[("uboot-source-tree.env", name,
       {"uboot/console": "ttyS1", "uboot/extra": "quiet splash",
        "uboot/start": "load mmc 0:1 ${loadaddr} Image; booti ${loadaddr}"}) for name in (None, "uboot-env")],
    ("uboot-source-tree-ifdef.env", None, ":2: ambiguous: only the board's configuration"),
    ("uboot-source-tree-ifdef.env", "uboot-env", ":2: ambiguous: only the board's configuration"),
    ("fw_printenv-multi-line.txt", None, ":2: ambiguous: an indented line"),
    ("fw_printenv-multi-line.txt", "uboot-env",
     {"uboot/bootargs": "console=ttyS1\n  root=/dev/mmcblk0p2\n  panic=5", "uboot/slot": "A"}),
    ("fw_setenv-script.txt", None, "uboot-env for a script of fw_setenv"),
    ("fw_setenv-script.txt", "uboot-env",
     {"uboot/slot": "B", "uboot/tries": "3", "uboot/bootargs": "console=ttyS1 root=/dev/mmcblk0p3"}),
    ("grubenv-backslashes.txt", None, {"uboot/ORDER": "A B", "uboot/loader": "\\EFI\\panel\\start.efi",
                                       "uboot/folder": "\\EFI\\", "uboot/A_OK": "1"}),
    ("shell-quoted.env", None, {"env/PANEL_NAME": "Hall panel", "env/GREETING": "it's warm",
                                "env/POLL_SECONDS": "30", "env/PROXY": ""}),
    ("shell-quoted.env", "uboot-env",
     {"uboot/PANEL_NAME": '"Hall panel"', "uboot/GREETING": "'it'\\''s warm'",
      "uboot/POLL_SECONDS": "30 # half a minute", "uboot/PROXY": '""'}),
    ("factory.ini", None, {"default/serial-num": "A1001", "default/product-id": "4097",
                           "default/salt": "bWFkZS11cA==", "radio/region": "EU"}),
    ("nvs-value-column-first.csv", None, {"lamp/level": ("u8", "80")}),
    ("nvs-quoted-hash-key.csv", None, {"lamp/#leds": ("u8", "12"), "lamp/level": ("u8", "80")}),
    ("nvs-float-double.bin", None,
     {"probe/gain": ("f64", "1.5"), "probe/offset": ("f64", "-0.25"), "probe/name": "left"}),
    ("kvctl-json-get.json", None, {"wifi/channel": ("u8", "6")}),
    ("json-array-null-comment.json", None, {"net/name": "hall", "net/dns": '["192.0.2.1","192.0.2.2"]'}),
]


def typed(entries):
    return {key: ("str", value) if isinstance(value, str) else value for key, value in entries.items()}


def imported(kvctl, client, content, *args):
    """What the file alone puts into the store."""
    kvctl.load(content, *args)
    result = texts(client)
    if result:
        client.call("Commit", operations=[{"action": "delete", "key": key} for key in result])
    return result


def check(kvctl, client, content, name, expected):
    args = ["--format", name] if name else []
    if isinstance(expected, str):
        assert expected in kvctl.refuses(2, "import", kvctl.file(content), *args), content
        assert client.keys() == []
    else:
        assert imported(kvctl, client, content, *args) == typed(expected), content


def test_samples(kvctl, client):
    for file, name, expected in RESULTS:
        content = (AWKWARD / file).read_bytes()
        check(kvctl, client, content, name, expected)
        if not file.endswith(".bin"):
            text = content.decode().replace("\r\n", "\n")
            check(kvctl, client, text.replace("\n", "\r\n").encode("utf-16"), name, expected)
            check(kvctl, client, text.replace("\n", "\r").encode("utf-8-sig"), name, expected)


GUESSES = [
    # U-Boot's text stays what it is.
    ('bootcmd=echo "hi"\n', {"uboot/bootcmd": 'echo "hi"'}),
    ('bootargs="a b"\nx=1 # y\n', {"uboot/bootargs": '"a b"', "uboot/x": "1 # y"}),
    ('title="x"\ngo=run a; run b\n', {"uboot/title": '"x"', "uboot/go": "run a; run b"}),
    ("ORDER=A B\nA=Cook's\nB=Porter's\n", {"uboot/ORDER": "A B", "uboot/A": "Cook's", "uboot/B": "Porter's"}),
    ("path=\\EFI\\boot\nurl=http://x/*\n", {"uboot/path": "\\EFI\\boot", "uboot/url": "http://x/*"}),
    ("a=1\nb=2\na=3\n", {"uboot/a": "3", "uboot/b": "2"}),
    ("  a=1\n  b=2\n", {"uboot/a": "1", "uboot/b": "2"}),
    ("a=1\\\n  b=2\nc=3\n  # note\n", {"uboot/a": "1\n  b=2", "uboot/c": "3"}),
    ("# if in doubt\n# include it\n# define all\n# printenv\na=1\n", {"uboot/a": "1"}),
    ("show=echo; env print\n\nEnvironment size: 9/99 bytes\n", {"uboot/show": "echo; env print"}),
    ("a=${CONFIG_X}\n", {"uboot/a": "${CONFIG_X}"}),
    # The source tree.
    ("a=1\na+=,2\nb\\+=3\n", {"uboot/a": "1,2", "uboot/b+": "3"}),
    ("// note\na=1   2 /* x\ny */\n\n\t3\nempty=\n", {"uboot/a": "1 2 3"}),
    ("a=1 /* why */\n", {"uboot/a": "1"}),
    ("loadaddr=CONFIG_SYS_LOAD_ADDR\n", ":1: ambiguous: only the board's"),
    ("#include <env/ti/mmc.env>\na=1\n", ":1: ambiguous: only the board's"),
    ("a=1\n#if 0\nb=2\n#endif\n", ":2: ambiguous"),
    ("#define SIZE 5\na=SIZE\n", ":1: ambiguous: only the board's"),
    ("/* x */\na=http://host\n", ":2: ambiguous: the build takes //"),
    ("/* x */\na=b\\;c\n", ":2: ambiguous"),
    # sh.
    ('NAME="Panel OS"\nID=panel\nURL=\'http://x/#y\'\n',
     {"env/NAME": "Panel OS", "env/ID": "panel", "env/URL": "http://x/#y"}),
    ("export a=1 b='2 3'\nexport a\n", {"env/a": "1", "env/b": "2 3"}),
    ('KEY="a\n  b=c d;\n[e]\n// f"\nKEY2=1\nKEY2=2\n',
     {"env/KEY": "a\n  b=c d;\n[e]\n// f", "env/KEY2": "2"}),
    ("A='x\r\ny'\n", {"env/A": "x\r\ny"}),
    ('A="1"\nB=$A/bin\n', ":2: only a shell can tell"),
    ('A="`id`"\n', ":1: only a shell can tell"),
    ('A="1"\nB=two words\n', ":2: expected one NAME=VALUE"),
    ('A="1"\nA+="2"\n', ":2: expected NAME=VALUE"),
    ("A='1'\nB=Cook's\nC=Porter's\n", ":2: a quote inside a word"),
    ('name="Hall panel"\n', ":1: ambiguous: sh takes quotes"),
    ("a=1\nb=2 # two\n", ":2: ambiguous: sh takes quotes"),
    ("A=b\\ c\n", ":1: ambiguous: sh takes quotes"),
    ("KV_WIFI_SSID='home'\n", "has lost its keys and types"),
    # uci show.
    ("net.lan=interface\nnet.lan.name='it'\\''s $x'\nnet.@rule[0].dns='a' 'b c'\n",
     {"uci/net.lan": "interface", "uci/net.lan.name": "it's $x", "uci/net.@rule[0].dns": "a 'b c'"}),
    # INI.
    ("top=1\n[a]\nB : x=y\nlist =\n  one\n\n  ; no\n  two\n[b] ; c\n\tu = http://x/#y;z\n\tv =\n",
     {"default/top": "1", "a/B": "x=y", "a/list": "\none\n\ntwo", "b/u": "http://x/#y;z", "b/v": ""}),
    ("[a]\nb: 1\n", {"a/b": "1"}),
    ('[a]\nb = "x"\n', ":2: b is ambiguous"),
    ("[a]\nb = 1 ; why\n", ":2: b is ambiguous"),
    ("[a]\nb = 1\nb = 2\n", ":3: duplicate key a/b"),
    ("[1, 2]\n", "cannot tell the format"),
    # Captures.
    *[(f"U-Boot 2020.01\nx=noise\n{prompt}{command}\na=1\\\nb=2\n  3\n\n"
       f"Environment size: 9/99 bytes\n{prompt}boot\n",
       {"uboot/a": "1\\", "uboot/b": "2\n  3"})
      for prompt, command in [("U-Boot> ", "env print"), ("IPQ807x# ", "pri"), ("Marvell>>", "printenv -a"),
                              ("hisilicon # ", "print"), ("[u-boot@MINI]: ", "env print -a"),
                              ("u-boot=> ", "printenv"), ("u-boot=>", "env print")]],
    ("u-boot=> pri\na=1\nps1=> \nu-boot=> \n", {"uboot/a": "1", "uboot/ps1": "> "}),
    ("a=1\n\nEnvironment size: 4/99 bytes\nu-boot=> ", {"uboot/a": "1"}),
    *[(f"{prompt} printenv a\na=1\n{prompt} \n", "of all variables") for prompt in ("=>", "u-boot=>")],
    ("a=1\nlog=>/dev/null\n", {"uboot/a": "1", "uboot/log": ">/dev/null"}),
    (b"\0\xfe\x81\x90U-Boot\n\r=> pri\n\ra=\xc3\xa9\n\nEnvironment size: 4/99 bytes\n=> \xff",
     {"uboot/a": "é"}),
    (b"=> pri\na=\0\nEnvironment size: 4/99 bytes\n", ":2: a NUL byte"),
    ("Environment size: 0/99 bytes\n=> ", {}),
    ("root@x:~# fw_printenv\na=1\nroot@x:~# \n", {"uboot/a": "1"}),
    ("a=1\n\nEnvironment size: 4/99 bytes\n=> ", {"uboot/a": "1"}),
    ("=> pri\na=1\n=> pri\na=1\n=> ", {"uboot/a": "1"}),
    ("=> pri\na=1\n=> setenv a 2\n=> pri\na=2\n=> ", ":4: ambiguous: this printenv differs"),
    ("=> printenv\na=1\nb=cut sh", "cut short"),
    ("=> printenv\na=a long li\nne\nEnvironment size: 4/99 bytes\n", ":3: expected NAME=VALUE"),
    # JSON.
    ('/* a */ { // "b\n"c": "//d/*", "e": [ 1.0, {"f": "g h\\""}, null /* i */ ], "j": []}',
     {"default/c": "//d/*", "default/e": '[1.0,{"f":"g h\\""},null]', "default/j": "[]"}),
    ('{"a": 1 /* open\n}', ":1: a comment is never closed"),
    ('{"key": "a/b", "type": "u8", "value": "6"}',
     {"default/key": "a/b", "default/type": "u8", "default/value": "6"}),
    ('{"key": "F1", "type": "str", "size": 1, "version": 2}',
     {"default/key": "F1", "default/type": "str", "default/size": ("i64", "1"),
      "default/version": ("i64", "2")}),
    ('{"entries": [{"key": "a/b", "type": "u8", "value": "6", "tag": 0, "immortal": false}]}',
     "kvctl export"),
    ('{"a": 1}\n{"b": 2}\n', ":2: text follows the JSON"),
]


def test_guesses(kvctl, client):
    for content, expected in GUESSES:
        check(kvctl, client, content, None, expected)


def test_a_named_format_settles_what_is_ambiguous(kvctl, client):
    for content, name, expected in [
        ('name="Hall panel"\n', "env", {"env/name": "Hall panel"}),
        ("a=1\n  2\n", "uboot-source", {"uboot/a": "1 2"}),
        ("#ifdef X\na+=CONFIG_Y\n", "uboot-text", {"uboot/a+": "CONFIG_Y"}),
        ('a = "x" ; y\n', "ini", {"default/a": '"x" ; y'}),
        ("a\t1 \\\n  b 2\nc=3 4\nd e=f\n", "uboot-env",
         {"uboot/a": "1 \\", "uboot/b": "2", "uboot/c": "3 4", "uboot/d": "e=f"}),
        ("a 1\nb\n", "uboot-env", ":2: expected NAME=VALUE or NAME VALUE"),
        ("Warning: Bad CRC\na=1\n", "uboot-env", ":1: expected NAME=VALUE"),
        ("a=1\n", "systemd", "import reads json, csv, "),
    ]:
        check(kvctl, client, content, name, expected)


@pytest.mark.parametrize("content, args, status, told", [
    ('A="1"\n', [], 0, "(env)"), ("A=1\n", [], 0, "(uboot-text)"), ("[a]\nb=1\n", [], 0, "(ini)"),
    ('{"a": 1}', ["--dry-run"], 0, "(json)"), ("a=1\nb\n", [], 2, "(uboot-text)"),
    ("a=1\n", [], 0, None), ('{"a": 1}', [], 0, None), ('A="1"\n', ["--format", "env"], 0, None),
])
def test_a_guess_is_told_unless_it_is_sure(kvctl, content, args, status, told):
    kvctl.load(content, *args, status=status)
    assert f"{told}; if it is not, --format names another" in kvctl.error if told else kvctl.error == ""


def test_a_hash_in_a_csv_is_a_comment_only_where_it_cannot_be_data(kvctl, client):
    comments = '# one, "two\n"# three, four",,\n"#five",six,seven\n#a/old,u8,1\n'
    assert imported(kvctl, client, f'key,type,value\n{comments}"#a/b",u8,2\n') == {"#a/b": ("u8", "2")}
    assert kvctl.error == ""
    assert imported(kvctl, client, 'value,key\n# note\n"# more, still",\n,# moved\n"#fa0",a/b\n') == \
        {"a/b": ("str", "#fa0")}
    assert kvctl.error == ""
    for content in ("value,key,type\n#ffaa00,a/b,str\n", "type,key,value\nu8,#a/b,1\n",
                    "value,key\n# 1,a/b\n", '"key","value"\n"#a/b","1"\n'):
        assert imported(kvctl, client, content) == {}
        assert "input:2: note: this row is left out as a comment" in kvctl.error


def test_what_kvctl_prints_as_json_comes_back(kvctl, client):
    client.set("a/n", 6, type="u8", tag=3)
    client.set("a/@1", b"\0\xff")
    before = texts(client)
    lines = kvctl("--json", "search")
    missing = kvctl("--json", "get", "a/none", "--default", "1")
    with kvctl.start("--json", "watch", "--ready", "--count", 1) as watch:
        watch.stdout.readline()
        client.set("a/n", 7)
        event = watch.stdout.read()
    client.call("Clear", namespace="a")
    for content in (lines, "[" + ",".join(lines.splitlines()) + "]"):
        assert imported(kvctl, client, content) == before
    check(kvctl, client, missing, None, "an entry needs")
    check(kvctl, client, event, None, "kvctl export")
