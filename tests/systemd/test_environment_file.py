"""What a service gets from `kvctl export --format systemd`, by way of the real EnvironmentFile=."""

import random
import subprocess

from guest import Guest
from harness import BUILD, KVCTL
from machine import Machine

AWKWARD = ["", " a ", "it's", "'", '"', "\\", "a\\\nb", "\n", "a\r\nb", "#x", "a\n#b\n;c\nKV_D=e", "`id`",
           "$HOME ${x} %h", "\\n\\t\\x41", "\x1b[2J\x7f\x01", "é€😀\ufeff", "x" * 131000]
UNIT = """
[Service]
Type=oneshot
EnvironmentFile={0}/exported
StandardOutput=file:{0}/received
ExecStart=env -0
"""


def test_a_service_gets_each_value_exactly(kvd, client):
    choose = random.Random(1)
    values = AWKWARD + ["".join(choose.choices("a'\"\\$`#;= \t\r\n", k=6)) for _ in range(300)]
    client.call("Commit", operations=[{"action": "set", "key": f"s/v{number}", "value": value}
                                      for number, value in enumerate(values)])
    client.set("s/bytes", b"\0\xff")
    wanted = {"KV_S_BYTES": "00ff", **{f"KV_S_V{number}": value for number, value in enumerate(values)}}

    with Guest(BUILD) as guest:
        with open(guest.shared / "exported", "wb") as file:
            subprocess.run([KVCTL, "--socket", kvd.socket, "export", "--format", "systemd"], stdout=file,
                           check=True)
        machine = Machine(guest, {})
        machine.write("/etc/systemd/system/test-env.service", UNIT.format(guest.shared))
        machine.boot()
        machine.run("systemctl start test-env.service")
        machine.power_off()
        received = (guest.shared / "received").read_bytes().decode()
    assert dict(pair.split("=", 1) for pair in received.split("\0") if pair.startswith("KV_")) == wanted
