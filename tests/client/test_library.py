"""libkvclient as a product: against kvd, through the examples, and as an ABI."""

import platform
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from harness import BUILD, SOURCE, is_sanitized

HEADER = SOURCE / "include/kvclient.h"
SHARED = BUILD / "client/lib/libkvclient.so.1"
RELEASED = Path(__file__).parent / "released"
FUNCTIONS = set(re.findall(r"^[a-z][\w *]*?\b(kv_\w+)\(", HEADER.read_text(), re.MULTILINE))


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def symbols(*args):
    return {line.split()[-1] for line in run("nm", *args).splitlines() if " " in line}


def layout(abi):
    """Each public member with its offset and type, and each enumerator with its value."""
    root = ElementTree.fromstring(abi)
    types = {node.get("id"): node for node in root.iter() if node.get("id")}

    def spell(node):
        target = types[node.get("type-id")]
        return target.get("name") or f"{target.tag} {spell(target)}"

    members = {(record.get("name"), member[0].get("name"), member.get("layout-offset-in-bits"),
                spell(member[0])) for record in root.iter("class-decl") for member in record}
    return members | {(node.get("name"), node.get("value")) for node in root.iter("enumerator")}


@pytest.mark.parametrize("kvd", ["nor:64Kx64"], indirect=True)
def test_against_kvd(kvctl, folder):
    # A locale with a decimal comma, made here since a fresh machine has none.
    characters = "".join(f"<U{code:04X}> \\x{code:02x}\n" for code in range(128))
    charmap = kvctl.file(f"<code_set_name> ANSI_X3.4-1968\nCHARMAP\n{characters}END CHARMAP\n", "charmap")
    rules = kvctl.file('LC_NUMERIC\ndecimal_point ","\nthousands_sep "."\ngrouping 3\nEND LC_NUMERIC\n')
    subprocess.run(["localedef", "-c", "-f", charmap, "-i", rules, folder / "comma"], capture_output=True)
    kvctl.environment["LOCPATH"] = str(folder)
    assert "Failures: 0, Errors: 0" in run(BUILD / "tests/client/test_with_kvd", env=kvctl.environment)


def test_boot_counter_example(kvctl):
    script = SOURCE / "examples/boot-counter.sh"
    for status in (0, 0, 0, 1):
        kvctl.run([script, "start"], status=status)
    kvctl.run([script, "good"])
    assert kvctl.run([script, "start"]) == "boot 5, attempt 1\n"


def test_python_example(kvctl):
    command = [sys.executable, "-I", "-S", SOURCE / "examples/settings.py"]
    assert kvctl.run(command) == "run 1, channel 6\n"
    kvctl("set", "wifi/channel", 11)
    assert kvctl.run(command) == "run 2, channel 11\n"


@pytest.mark.skipif(is_sanitized(), reason="the library then needs the sanitizers' runtime")
def test_the_manuals_program_reads_any_integer_and_explains_a_missing_daemon(kvctl, kvd, folder):
    text = (SOURCE / "man/libkvclient.3").read_text().split(".EX\n")[1].split(".EE")[0].replace("\\e", "\\")
    program = folder / "channel"
    run("gcc", "-o", program, kvctl.file(text, "channel.c"), f"-I{HEADER.parent}",
        SHARED.with_name("libkvclient.a"))
    kvctl.load('{"wifi": {"channel": 6}}')
    assert kvctl.run([program]) == "channel 6\n"
    kvctl("set", "wifi/channel", 14)
    assert kvctl.run([program]) == "channel 1\n" and "range 1 to 13" in kvctl.error
    kvd.stop()
    assert kvctl.run([program]) == "channel 1\n" and "kvd is not running" in kvctl.error


def test_bonding_example(kvctl, client):
    def bonding(*args):
        return kvctl.run([BUILD / "examples/bonding", *args])

    for action, peer in ("pair", "A"), ("pair", "B"), ("subscribe", "A"), ("subscribe", "B"), ("pair", "A"):
        bonding(action, peer)
    assert bonding("list") == "@0x2 B notifications on\n@0x3 A notifications off\n"
    bonding("forget", "B")
    assert client.keys() == ["bond/@0x3"]


def test_reload_example(kvctl, kvd):
    with subprocess.Popen([BUILD / "examples/reload"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
                          env=kvctl.environment, text=True) as service:
        try:
            assert service.stdout.readline() == "brightness 50\n"
            kvctl("set", "display/brightness", 80, "--type", "u8")
            assert service.stdout.readline() == "brightness 80\n"
            kvd.restart()
            assert service.stdout.readline() == "brightness 80\n"
            kvctl("delete", "display/brightness")
            assert service.stdout.readline() == "brightness 50\n"
        finally:
            service.kill()


@pytest.mark.parametrize("compiler", ["gcc -x c -std=c99", "g++ -x c++ -std=c++98", "g++ -x c++ -std=c++20"])
def test_header_compiles_alone(compiler):
    run(*compiler.split(), "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Werror", "-fsyntax-only", HEADER)


def test_exports_are_the_header_and_versioned():
    exported = [symbol.partition("@@") for symbol in symbols("-D", "--defined-only", SHARED)]
    assert {name for name, _, version in exported if version.startswith("KVCLIENT_")} == FUNCTIONS
    assert all(version or name.startswith("KVCLIENT_") for name, _, version in exported)


def test_every_function_command_and_option_is_in_a_manual(lone_kvctl):
    assert FUNCTIONS <= set(re.findall(r"kv_\w+", (SOURCE / "man/libkvclient.3").read_text()))
    manual = (SOURCE / "man/kvctl.1").read_text().replace("\\-", "-")
    overview = lone_kvctl("--help")
    for command in re.findall(r"^  ([a-z][a-z-]+)  ", overview, re.MULTILINE):
        assert f"\\fB{command}\\fR" in manual
        for option in re.findall(r"^  (--\S+)", overview + lone_kvctl(command, "--help"), re.MULTILINE):
            assert option in manual


@pytest.mark.skipif(is_sanitized(), reason="the sanitizers add symbols and code of their own")
class TestPlainBuild:
    def test_static_library_has_only_prefixed_symbols_and_no_variables(self):
        archive = SHARED.with_name("libkvclient.a")
        assert all(re.match("kv(lib|wire)?_", name) for name in symbols("-g", "--defined-only", archive))
        assert not re.search(r" O \.t?(data|bss)\s", run("objdump", "-t", archive))

    def test_never_prints_or_exits_and_links_only_libc(self):
        used = {symbol.partition("@")[0] for symbol in symbols("-D", "--undefined-only", SHARED)}
        assert "recv" in used or "__recv_chk" in used
        assert not used & {"stdout", "stderr", "printf", "puts", "perror", "syslog", "exit", "abort", "write"}
        needed = re.findall(r"NEEDED +(lib[a-z-]+)", run("objdump", "-p", SHARED))
        assert sorted(needed) == ["libc"]

    def test_stripped_size(self, folder):
        run("strip", "-o", folder / "stripped", SHARED)
        assert (folder / "stripped").stat().st_size <= 96 * 1024

    @pytest.mark.skipif(platform.machine() != "x86_64", reason="the released ABI is recorded for x86-64")
    @pytest.mark.parametrize("release", ["1.0", "1.1"])
    def test_abi_is_that_of_the_release(self, release):
        rules = ["--suppressions", RELEASED / "growth.abignore"]
        released = RELEASED / f"libkvclient-{release}.abi"
        run("abidiff", "--fail-no-debug-info", "--no-added-syms", "--no-default-suppression", *rules,
            released, SHARED)
        # In a structure that may grow, abidiff 2.2 passes over every change that keeps the size.
        current = run("abidw", "--exported-interfaces-only", *rules, SHARED)
        assert layout(released.read_text()) - layout(current) == set()
