"""The examples in the guides for clients, and in the manual pages, do what they say."""

import re

from harness import SOURCE

TRIAL_NUMBER = r"\d{15,16}"


def blocks(guide, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (SOURCE / "docs" / guide).read_text(), re.M | re.S)
    assert found
    return found


def from_manual(page, start=".EX", end=".EE"):
    """The last part between two such lines."""
    text = (SOURCE / "man" / page).read_text().replace("\\-", "-")
    return text.rpartition(f"{start}\n")[2].partition(end)[0]


def test_provisioning(kvctl, client):
    client.set("wifi/ssid", "home")
    output = kvctl.run(["bash", "-ec", "".join(blocks("provisioning.md", "sh"))])
    assert output.count("A1001") == 2 and output.endswith("0 added, 0 changed, 0 removed, 1 unchanged\n")


def test_the_protocols_conversations(kvctl, kvd):
    functions, ids = "", {}
    for command, shown in re.findall(r"^\$ (.*(?:\n .*)*)\n((?:\{.*\n)?)",
                                     "".join(blocks("protocol.md", "console")), re.M):
        assert "/run/" not in (command := command.replace("/run/kvd/kv.sock", str(kvd.socket)))
        output = kvctl.run(["bash", "-ec", functions + re.sub(TRIAL_NUMBER, lambda m: ids[m[0]], command)])
        assert re.sub(TRIAL_NUMBER, "N", output.replace("\0", "\n")) == re.sub(TRIAL_NUMBER, "N", shown)
        ids.update(zip(re.findall(TRIAL_NUMBER, shown), re.findall(TRIAL_NUMBER, output)))
        functions += "" if shown else f"{command}\n"
    assert ids


def test_the_commands_for_those_who_come_from_other_stores(kvctl):
    cells = re.findall(r"^\|.*\| `([^`…]*)` \|$", (SOURCE / "docs/coming-from.md").read_text(), re.M)
    commands = [cell for cell in cells if cell not in ("import", "--tag 1", "--key-file")]
    assert len(commands) > 25
    for command in commands:
        kvctl.run(["bash", "-c", f"kvctl {command.replace('--yes', '--yes --no-lock')}"])


def test_kvctls_manual(kvctl, client):
    kvctl.run(["bash", "-ec", "ping() { true; }\n" + from_manual("kvctl.1")])
    assert client.get("net/ip") == "10.0.0.7" and "trial" not in client.stats()


def test_the_manuals_configuration_and_defaults(start_kvd, lone_kvctl):
    defaults = lone_kvctl.file(from_manual("kvd-defaults.5", ".nf", ".fi"))
    client = start_kvd(config=from_manual("kvd.conf.5"), args=["--defaults", defaults]).connect()
    wifi, = client.call("Namespaces", all=True)["namespaces"]
    assert (wifi["defaults"], wifi["quota"], wifi["write_rate"]) == (3, 16384, 16384)
