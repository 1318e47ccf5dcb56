"""Random files, read by kvctl and by the program that each format is made for."""

import configparser
import random
import shlex
import subprocess

from client_helpers import texts

LETTERS = "ab1 =#;'\"\\$`é/*\n\t"


def random_values(seed, letters=LETTERS, count=200):
    choose = random.Random(seed)
    return {f"V{number}": "".join(choose.choices(letters, k=choose.randrange(1, 9)))
            for number in range(count)}


def values(client):
    return {key.partition("/")[2]: value for key, (_, value) in texts(client).items()}


def test_sh(kvctl, client):
    def double(text):
        return '"' + "".join("\\" + letter if letter in '"\\$`' else letter for letter in text) + '"'

    def bare(text):
        return "".join(f"'{letter}'" if letter in "\r\n" else "\\" + letter for letter in text)

    lines = [f"{name}={(shlex.quote, double, bare)[number % 3](value)}{' # note' * (number % 2)}\n"
             for number, (name, value) in enumerate(random_values(1, LETTERS + "\r").items())]
    path = kvctl.file('V="\\a$ \\\n5$"\n' + "".join(lines))
    kvctl("import", path)
    output = subprocess.run(["env", "-i", "sh", "-ac", f". {path}; env -0"], capture_output=True, check=True)
    pairs = (pair.split("=", 1) for pair in output.stdout.decode().split("\0") if pair.startswith("V"))
    assert values(client) == dict(pairs)


def test_configparser(kvctl, client):
    writer, reader = (configparser.ConfigParser(interpolation=None) for _ in range(2))
    writer.optionxform = reader.optionxform = str
    writer["s"] = random_values(2, LETTERS + "[]:%")
    with open(kvctl.folder / "input", "w") as file:
        writer.write(file)
    reader.read(kvctl.folder / "input")
    kvctl("import", "input", "--format", "ini")
    assert values(client) == dict(reader["s"])


def test_grub_editenv(kvctl, client):
    wanted = random_values(3, LETTERS + "\r", count=50)
    kvctl.run(["grub-editenv", "grubenv", "create"])
    kvctl.run(["grub-editenv", "grubenv", "set", *map("=".join, wanted.items())])
    kvctl("import", "grubenv")
    assert values(client) == wanted


def test_cpp(kvctl, client):
    """A line is one variable here, so cpp alone gives its value."""
    choose = random.Random(4)
    parts = ["a", " ", "  ", "\t", "/*c*/", "/* c\nd */", '"x  /* y */"', "' // '", "${v};", " \\\n  ", "#1"]
    ends = ["", " ", " // e", " it's  /* f */"]
    path = kvctl.file("/* top */\n" + "".join(
        f"v{number}=z{''.join(choose.choices(parts, k=5))}{choose.choice(ends)}\n" for number in range(200)))
    kvctl("import", path)
    output = kvctl.run(["cpp", "-P", "-undef", "-x", "assembler-with-cpp", path])
    assert values(client) == dict(line.split("=", 1) for line in output.splitlines() if line)


def test_fw_setenv_and_fw_printenv_on_a_dump(kvctl, client):
    """Each save goes to the other copy, so both orders are tried."""
    dump = bytearray(random.Random(5).randbytes(0x40000))
    kvctl.run(["mkenvimage", "-r", "-s", "0x1000", "-o", "first", kvctl.file("n=0\n")])
    for offset in (0x12000, 0x31200):
        dump[offset:offset + 0x1000] = (kvctl.folder / "first").read_bytes()
    path = kvctl.file(bytes(dump), "dump")
    config = kvctl.file(f"{path} 0x12000 0x1000\n{path} 0x31200 0x1000\n", "config")
    for number in range(1, 4):
        wanted = {"n": str(number), "script": f"echo 'a'\n  b={number}\n\n\t# c\n\td"}
        kvctl.run(["fw_setenv", "-c", config, *(word for pair in wanted.items() for word in pair)])
        kvctl("import", path)
        assert values(client) == wanted
        client.call("Clear", namespace="uboot")
        kvctl.load(kvctl.run(["fw_printenv", "-c", config]), "--format", "uboot-env")
        assert values(client) == wanted
