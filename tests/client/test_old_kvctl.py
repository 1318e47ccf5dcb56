"""Release 1.0 itself beside today's programs: each mix of kvctl and kvd must answer as 1.0 alone does."""

import shlex

import pytest

from client_helpers import KVCTL, OLD_BUILD, Kvctl, needs_old_build
from harness import KVD

pytestmark = needs_old_build

SCRIPT = """\
set wifi/ssid 'café home'
set wifi/channel 6 --type u8 --tag 3
set wifi/channel 256
set wifi/channel 7 --type u16
set wifi/channel 7 --if-version 1
set factory/mac --hex 0200a1 --immortal
set flags --hex ff --type bits
set flags --hex 0f
set gain 1.5e-7 --type f64
set dash -
get wifi/ssid
get wifi/none
get wifi/none --default 1
get factory/mac --base64
--json get wifi/channel
--json append log first
append log second --tag 2
incr boots
--json incr boots -5
incr wifi/ssid
immortalize boots
batch < expect net/ip 0\\nset net/ip 10.0.0.2\\ndelete dash
batch < set net/mask 24\\nexpect net/ip 0
search
search --namespace log --mask 1 --pattern 0
--json search --value '10.*'
search --prefix wifi/
list
list wifi
--json list
namespaces
export
export --format csv
export --format env --namespace wifi
import - --dry-run < {"wifi": {"ssid": "other", "power": 20}}
import - < key,type,value\\nwifi/band,str,5g
import - --if-absent < bootdelay=1\\nbootcmd=echo "hi"
delete wifi/band
delete wifi/band
clear log
append log third
defrag --purge > unchecked
stats --blocks > unchecked
factory-reset
factory-reset --yes
set locked out
list
""".splitlines()


def transcript(start_kvd, folder, kvctl, kvd):
    runner = Kvctl(folder, start_kvd(executable=kvd).socket)
    for line in SCRIPT:
        command, _, stdin = line.removesuffix(" > unchecked").partition(" < ")
        output = runner.run([kvctl, *shlex.split(command)], stdin=stdin.replace("\\n", "\n"), status=None)
        yield line, runner.status, "" if line.endswith("> unchecked") else output


@pytest.mark.parametrize("old", ["kvctl", "kvd", "neither"])
def test_a_script_gets_the_same_output_and_exit_codes(start_kvd, folder, old):
    old_kvctl, old_kvd = OLD_BUILD / "client/kvctl", OLD_BUILD / "daemon/kvd"
    expected = list(transcript(start_kvd, folder, old_kvctl, old_kvd))
    assert {status for _, status, _ in expected} == {0, 1, 2, 4, 6}
    mix = old_kvctl if old == "kvctl" else KVCTL, old_kvd if old == "kvd" else KVD
    assert list(transcript(start_kvd, folder, *mix)) == expected


def test_the_old_kvctl_reads_defaults_and_trials_and_is_told_why_a_write_is_refused(start_kvd, folder):
    (folder / "defaults.json").write_text('{"wifi": {"channel": {"value": 6, "max": 13}}}')
    kvd = start_kvd(config=f"[Store]\nDefaults={folder}/defaults.json\n[Namespace log]\nWriteRate=9/day\n")
    kvctl = Kvctl(folder, kvd.socket)

    def old(*args, status=0):
        return kvctl.run([OLD_BUILD / "client/kvctl", *args], status=status) + kvctl.error

    kvctl("set", "net/ip", "10.0.0.2", "--revert-after", 600)
    assert (old("get", "wifi/channel"), old("get", "net/ip")) == ("6\n", "10.0.0.2\n")
    assert "13" in old("set", "wifi/channel", "14", status=2)
    assert "log" in old("set", "log/a", "too much", status=5)
    assert "OnTrial" in old("set", "net/ip", "10.0.0.3", status=3)
