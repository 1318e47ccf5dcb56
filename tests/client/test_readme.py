"""The examples of the README and of the guide to encryption do what they say."""

import re
import subprocess

import pytest

from harness import BUILD, SOURCE


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (SOURCE / page).read_text(), re.M | re.S)
    assert found
    return found


def test_the_readmes_commands(kvctl, client):
    on_a_device = [block for block in blocks("README.md", "sh") if block.startswith("kvctl")]
    output = kvctl.run(["bash", "-ec", "".join(on_a_device)])
    assert output.startswith("home\n1\n") and "wifi/channel" in output
    assert client.get("wifi/ssid") == "office" and client.get("factory/serial") == "A1001"


def test_the_readmes_program_prints_the_channel_or_says_why_not(kvd, client, folder):
    if b"__asan_init" in (BUILD / "client/kvctl").read_bytes():
        pytest.skip("the sanitized library needs its runtime linked in")
    (folder / "channel.c").write_text(blocks("README.md", "c")[0])
    library = next(BUILD.glob("client/**/libkvclient.so")).parent
    subprocess.run(["cc", "-Wall", "-Werror", "channel.c", f"-I{SOURCE / 'include'}", f"-L{library}",
                    f"-Wl,-rpath,{library}", "-lkvclient"], cwd=folder, check=True)
    client.set("wifi/channel", "6")

    def run(socket):
        return subprocess.run([folder / "a.out"], env={"KV_SOCKET": str(socket)}, capture_output=True,
                              text=True)

    assert run(kvd.socket).stdout == "channel 6\n"
    absent = run(folder / "absent.sock")
    assert absent.stdout == "channel 1\n" and "not running" in absent.stderr


def test_encrypting_and_changing_the_key(lone_kvctl):
    output = lone_kvctl.run(["bash", "-ec", "".join(blocks("docs/security.md", "sh"))])
    assert output.endswith("secret\n")
