"""The installed units under a real systemd and udev. The tests share one boot, and the last one ends it."""

import json
import random
import re
import subprocess

import pytest

from guest import NAND_CHIPS, Guest
from harness import BUILD, KVCTL
from machine import Machine

# These are /dev/mtd1 to 4. nandsim adds /dev/mtd5 to 8, and UBI takes /dev/mtd7.
PARTITIONS = {"kv": 8, "second": 8, "secrets": 8, "bootloader": 8}
ERASE_MS = 250

EARLY = """
[Unit]
DefaultDependencies=no
Wants=kvd@kv.socket
After=kvd@kv.socket
Before=sysinit.target
[Service]
Type=oneshot
ExecStart=kvctl set boot/early yes
[Install]
WantedBy=sysinit.target
"""
LATE = """
[Unit]
DefaultDependencies=no
After=shutdown.target umount.target
Before=final.target
[Service]
Type=oneshot
ExecStart=kvctl set boot/late running
ExecStart=kvctl --area second set boot/late activated
[Install]
WantedBy=final.target
"""
AWKWARD = ["", " a ", "it's", "'", '"', "\\", "a\\\nb", "\n", "a\r\nb", "#x", "a\n#b\n;c\nKV_D=e", "`id`",
           "$HOME ${x} %h", "\\n\\t\\x41", "\x1b[2J\x7f\x01", "é€😀\ufeff", "x" * 131000]
PRINTS_ENVIRONMENT = """
[Service]
Type=oneshot
EnvironmentFile={0}/exported
StandardOutput=file:{0}/received
ExecStart=env -0
"""


@pytest.fixture(scope="module")
def machine():
    with Guest(BUILD) as guest:
        subprocess.run(
            ["meson", "install", "-C", BUILD, "--no-rebuild", "--quiet", "--destdir", guest.shared / "root"],
            check=True)
        machine = Machine(guest, PARTITIONS)
        guest.run(f"modprobe nandsim id_bytes={NAND_CHIPS[2048]} parts=8,56,32 do_delays=1 "
                  f"erase_delay={ERASE_MS} programm_delay=0 access_delay=0 input_cycle=0 output_cycle=0")
        guest.run("modprobe ubi && ubiattach -m 7 && ubimkvol /dev/ubi0 -N volume -S 8 && "
                  "ubimkvol /dev/ubi0 -N rootfs -S 2")
        guest.run("modprobe brd rd_nr=1 rd_size=8192 max_part=4 && "
                  "printf 'size=2M,name=%s\\n' disk rootfs kv | sfdisk --quiet --label gpt /dev/ram0")
        guest.run("cp -r root/. / && ln -sf /usr/local/lib/*-linux-gnu/libkvclient.so.1 /usr/lib/")
        machine.write("/etc/systemd/system/test-early.service", EARLY)
        machine.write("/etc/systemd/system/test-late.service", LATE)
        machine.write("/etc/systemd/system/test-env.service", PRINTS_ENVIRONMENT.format(guest.shared))
        machine.write("/etc/kvd/nand.conf",
                      "[Store]\nDevice=mtd:NAND simulator partition 0\n[Namespace wifi]\nRead=@audio\n")
        machine.write("/etc/kvd/slow.conf", "[Store]\nDevice=/dev/mtd6\n")
        machine.write("/etc/systemd/system/kvd@secrets.service.d/key.conf",
                      "[Service]\nLoadCredential=key:/etc/kvd/secrets.key\n")
        machine.write("/etc/systemd/system/kvd@slow.service.d/watchdog.conf", "[Service]\nWatchdogSec=3\n")
        guest.run("systemctl --root=/ enable test-early.service test-late.service "
                  "kvd@{kv,nand,secrets,slow,missing}.socket")
        machine.boot()
        yield machine


def test_a_client_is_served_before_sysinit_without_ordering_cycles(machine):
    assert machine.run("kvctl get boot/early") == "yes"
    assert "ordering cycle" not in machine.run("journalctl -o cat")


def test_the_first_request_starts_a_second_area_beside_the_first(machine):
    machine.run("systemctl start kvd@second.socket")
    assert machine.show("kvd@second.service", "ActiveState") == ["inactive"]
    machine.run("kvctl --area second set k two && kvctl set k one")
    assert machine.run("kvctl --area second get k && kvctl get k") == "two\none"
    assert machine.show("kvd@second.service", "ActiveState", "StatusText") == ["active", "Serving mtd:second"]


def test_udev_gives_the_daemon_its_partitions_and_no_others(machine):
    machine.run("kvctl --area nand set wifi/psk secret")
    ours = [machine.devices["kv"], machine.devices["secrets"], "/dev/mtd5", "/dev/mtd6"]
    others = [machine.devices["bootloader"], "/dev/mtd0", "/dev/mtd1ro", "/dev/mtd7"]
    for nodes, owner in ((ours, "kvd:root:600"), (others, "root:root:600")):
        assert machine.run(f"stat -c %U:%G:%a {' '.join(nodes)}").split() == [owner] * 4


@pytest.mark.parametrize("area, store, node, neighbours", [
    ("volume", "ubi:volume", "/dev/ubi0_0", ["/dev/ubi0_1", "/dev/ubi0"]),
    # The third partition is labelled kv, but that name is the MTD partition's.
    ("disk", "partlabel:disk", "/dev/ram0p1", ["/dev/ram0p2", "/dev/ram0p3", "/dev/ram0"])])
def test_a_label_and_a_socket_are_enough_on_ubi_and_block_devices(machine, area, store, node, neighbours):
    if area == "disk":
        machine.run(f"kvd format --store {store} --force")
    machine.run(f"systemctl enable --now kvd@{area}.socket && kvctl --area {area} set k kept")
    killed, status = machine.show(f"kvd@{area}.service", "MainPID", "StatusText")
    assert status == f"Serving {store}"
    assert machine.run(f"kill -KILL {killed} && kvctl --area {area} get k") == "kept"

    assert machine.run(f"kvd area-of --store {node} && stat -c %U:%G:%a {node}") == f"{area}\nkvd:root:600"
    assert machine.run(f"stat -c %U {' '.join(neighbours)}").split() == ["root"] * len(neighbours)
    assert machine.attempt(f"kvd area-of --store {neighbours[0]}").status == 1


def test_the_socket_is_for_group_kvd_and_the_rules_hold(machine):
    def status(groups):
        return machine.attempt(f"setpriv --reuid nobody --regid nogroup --groups {groups} "
                               "kvctl --area nand get wifi/psk").status

    machine.run("kvctl --area nand set wifi/psk secret")
    assert machine.run("stat -c %G:%a /run/kvd/nand.sock") == "kvd:660"
    assert status("audio") in (3, 6)
    assert (status("kvd"), status("kvd,audio")) == (6, 0)


def test_the_daemon_is_unprivileged_and_sandboxed(machine):
    pid, = machine.show("kvd@kv.service", "MainPID")
    status = machine.run(f"cat /proc/{pid}/status")
    assert f"Uid:\t{machine.run('id -u kvd')}\t" in status
    assert "CapEff:\t0000000000000000" in status and "Seccomp:\t2" in status and "NoNewPrivs:\t1" in status
    exposure = re.search(r"exposure level for \S+ ([\d.]+)",
                         machine.run("systemd-analyze security kvd@kv.service"))
    print(exposure[0])
    assert float(exposure[1]) <= 2.0


def test_after_kill_a_waiting_client_is_served_and_a_linked_one_reconnects(machine):
    machine.run("kvctl --area nand set k kept")
    killed, = machine.show("kvd@nand.service", "MainPID")
    assert machine.run(f"kill -KILL {killed} && kvctl --area nand get k") == "kept"
    restarted, = machine.show("kvd@nand.service", "MainPID")
    assert restarted != killed
    assert machine.run(f"export KV_SOCKET=/run/kvd/nand.sock; {BUILD}/tests/systemd/linked-client {restarted}"
                       " && kvctl get linked/after") == "41\n42"


def test_a_missing_partition_is_a_clear_error_each_time(machine):
    for _ in range(2):
        result = machine.attempt("kvctl --area missing get k")
        assert result.status == 3 and "cannot open its store" in result.errors and "missing" in result.errors
        machine.run("while systemctl is-active kvd@missing.service | grep -qx activating; do sleep 0.2; done")
    assert machine.show("kvd@missing.socket", "ActiveState") == ["active"]
    assert "missing" in machine.run("journalctl -o cat -p err -t kvd")


def test_the_key_comes_as_a_credential(machine):
    machine.run("umask 077 && head -c 32 /dev/urandom >/etc/kvd/secrets.key && "
                "kvd format --store mtd:secrets --key-file /etc/kvd/secrets.key && "
                "kvctl --area secrets set k v")
    assert json.loads(machine.run("kvctl --area secrets --json stats"))["encrypted"]


def test_a_service_gets_each_value_exactly(machine, kvd, client):
    """From `kvctl export --format systemd`, by way of EnvironmentFile=."""
    choose = random.Random(1)
    values = AWKWARD + ["".join(choose.choices("a'\"\\$`#;= \t\r\n", k=6)) for _ in range(300)]
    client.call("Commit", operations=[{"action": "set", "key": f"s/v{number}", "value": value}
                                      for number, value in enumerate(values)])
    client.set("s/bytes", b"\0\xff")
    wanted = {"KV_S_BYTES": "00ff", **{f"KV_S_V{number}": value for number, value in enumerate(values)}}

    shared = machine.guest.shared
    with open(shared / "exported", "wb") as file:
        subprocess.run([KVCTL, "--socket", kvd.socket, "export", "--format", "systemd"], stdout=file,
                       check=True)
    machine.run("systemctl start test-env.service")
    received = (shared / "received").read_bytes().decode()
    assert dict(pair.split("=", 1) for pair in received.split("\0") if pair.startswith("KV_")) == wanted


def test_long_work_does_not_trip_the_watchdog_but_a_hang_does(machine):
    machine.run("for i in 1 2; do head -c 1000000 /dev/urandom | "
                "kvctl --area slow set k$i --file - || exit; done")
    pid, = machine.show("kvd@slow.service", "MainPID")

    def erases():
        return json.loads(machine.run("kvctl --area slow --json stats"))["erases"]

    before = erases()
    machine.run("kvctl --area slow factory-reset --yes --no-lock")
    assert (erases() - before) * ERASE_MS > 3500, "the work must outlast the watchdog"
    assert machine.show("kvd@slow.service", "MainPID") == [pid]

    machine.run(f"kill -STOP {pid}; while kill -0 {pid}; do sleep 0.2; done; kvctl --area slow set k v")
    assert "Watchdog timeout" in machine.run("journalctl -o cat -u kvd@slow.service")


def test_clients_are_served_late_in_shutdown(machine):
    machine.run("systemctl start kvd@kv.service kvd@second.socket && systemctl stop kvd@second.service")
    machine.power_off()
    assert machine.guest.run("kvctl --store mtd:kv get boot/late") == "running"
    assert machine.guest.run("kvctl --store mtd:second get boot/late") == "activated"
