"""What is committed, built and used outside the checkout. Nothing is installed on this machine."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import harness
from guest import Guest
from machine import Machine
from recipes import buildroot_make, buildroot_options, yocto_options

CONSUMER = Path(__file__).parent / "consumer.c"
PACKAGES = ["kvctl", "kvd", "libkvclient-dev", "libkvclient1"]


def sh(command, cwd, **variables):
    result = subprocess.run(["bash", "-ec", command], cwd=cwd, env={**os.environ, **variables}, text=True,
                            stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert result.returncode == 0, f"{command}\n{result.stdout[-4000:]}"
    return result.stdout.strip()


def clone(to):
    subprocess.run(["git", "clone", "--quiet", harness.SOURCE.as_uri(), to], check=True)
    return to


def install_as_recipe(folder, options):
    sh(f"meson setup build --prefix=/usr --libdir=lib --buildtype=release {' '.join(options)} && "
       f"meson install -C build --destdir {folder}/root", clone(folder / "kvd"))
    return folder / "root"


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    sh("dpkg-buildpackage --no-sign", clone(folder / "kvd"))
    return folder


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    sh(f"meson setup build --prefix {folder}/prefix --libdir lib && meson install -C build",
       clone(folder / "kvd"))
    shutil.rmtree(folder / "kvd")
    return folder / "prefix"


@pytest.fixture
def installed_kvd(prefix, monkeypatch, start_kvd):
    monkeypatch.setattr(harness, "KVD", prefix / "sbin/kvd")
    return start_kvd()


def test_lintian_finds_no_error_or_warning(packages):
    sh("lintian --fail-on error,warning ./*.changes", packages)


def test_the_packages_do_the_main_job_under_systemd(packages):
    with Guest(packages / "no-build") as guest:
        for name in PACKAGES:
            shutil.copy(next(packages.glob(f"{name}_*.deb")), guest.shared)
        shutil.copy(CONSUMER, guest.shared)
        machine = Machine(guest, {"kv": 16})
        # A container image forbids packages to start and stop services. The guest's copy stands for a board.
        guest.run("rm -f /usr/sbin/policy-rc.d")
        machine.boot()
        machine.run("dpkg --no-triggers --install ./*.deb")
        machine.run("systemctl enable --now kvd@kv.socket && kvctl set wifi/ssid home")
        machine.run("cc consumer.c $(pkg-config --cflags --libs kvclient) -o consumer")
        assert machine.run("./consumer && systemctl kill -s KILL kvd@kv && kvctl search").split() == [
            "6", "wifi/ssid", "wifi/channel"]
        assert machine.run("man -w kvd kvctl kvd.conf kvd-defaults libkvclient").count(".gz") == 5

        machine.write("/etc/kvd/image.conf", "[Store]\nDevice=/var/lib/kvd/kv.img\n")
        machine.write("/etc/systemd/system/kvd@image.service.d/state.conf", "[Service]\nStateDirectory=kvd\n")
        machine.run("mkdir /var/lib/kvd && kvd format --store /var/lib/kvd/kv.img --geometry nor:4Kx8 && "
                    "chown -R kvd /var/lib/kvd && systemctl start kvd@image.socket && "
                    "kvctl --area image set k v")

        machine.run(f"dpkg --no-triggers --purge {' '.join(PACKAGES)}")
        assert machine.attempt("systemctl is-active kvd@kv.service kvd@kv.socket").status != 0


def test_meson_install_does_the_main_job(prefix, installed_kvd, folder):
    variables = {"LD_LIBRARY_PATH": prefix / "lib", "KV_SOCKET": installed_kvd.socket}
    sh(f"{prefix}/bin/kvctl set wifi/ssid home", folder, **variables)
    installed_kvd.restart().stop()
    offline = f"{prefix}/bin/kvctl --store {installed_kvd.image}"
    assert sh(f"{offline} get wifi/ssid", folder, **variables) == "home"
    assert f"ExecStart={prefix}/sbin/kvd " in (prefix / "lib/systemd/system/kvd@.service").read_text()


@pytest.mark.parametrize("build", ["cc -std=c99 $SOURCE $(pkg-config --cflags --libs kvclient)",
                                   "c++ -x c++ $SOURCE $(pkg-config --cflags --libs kvclient)",
                                   "cc -static $SOURCE $(pkg-config --static --cflags --libs kvclient)"])
def test_a_program_links_with_pkg_config(prefix, installed_kvd, folder, build):
    assert sh(f"{build} -Wall -Werror -pedantic -o {prefix}/consumer && {prefix}/consumer", folder,
              SOURCE=CONSUMER,
              PKG_CONFIG_PATH=prefix / "lib/pkgconfig", LD_LIBRARY_PATH=prefix / "lib",
              KV_SOCKET=installed_kvd.socket) == "6"


def test_a_meson_subproject(installed_kvd, tmp_path):
    clone(tmp_path / "subprojects/kvd")
    shutil.copy(CONSUMER, tmp_path)
    (tmp_path / "meson.build").write_text(
        "project('consumer', 'c')\n"
        "executable('consumer', 'consumer.c', dependencies: dependency('kvclient', fallback: 'kvd'))\n")
    sh("meson setup build --force-fallback-for kvd && ninja -C build", tmp_path)
    assert sh("build/consumer", tmp_path, KV_SOCKET=installed_kvd.socket) == "6"
    assert sh("build/subprojects/kvd/daemon/kvd --version", tmp_path).startswith("kvd 1.")


def test_a_client_only_build_needs_neither_libmtd_nor_libsystemd(installed_kvd, tmp_path):
    """pkg-config finds nothing here, and the daemon's headers and libmtd are booby-trapped."""
    traps = tmp_path / "traps"
    (traps / "systemd").mkdir(parents=True)
    for name in ("libmtd.h", "ini.h", "sodium.h", "systemd/sd-event.h", "systemd/sd-daemon.h", "libmtd.a"):
        (traps / name).write_text("#error not for clients\n")
    sh(f"meson setup build -Ddaemon=false --prefix {tmp_path}/prefix --libdir lib && meson install -C build",
       clone(tmp_path / "kvd"), PKG_CONFIG_LIBDIR=traps, CFLAGS=f"-I{traps}", LDFLAGS=f"-L{traps}")
    assert not list(tmp_path.glob("prefix/**/kvd"))
    assert sh("prefix/bin/kvctl incr n", tmp_path, LD_LIBRARY_PATH=tmp_path / "prefix/lib",
              KV_SOCKET=installed_kvd.socket) == "1"


@pytest.mark.parametrize("options, features", [
    (buildroot_options, ("encryption", "systemd")), (yocto_options, ()),
    (yocto_options, ("encryption", "systemd"))])
def test_a_recipes_options_build_and_install(tmp_path, options, features):
    root = install_as_recipe(tmp_path, options(features))
    sh("sbin/kvd format --store s.img --geometry nor:4Kx8", root / "usr")
    assert sh("bin/kvctl --store s.img incr n", root / "usr") == "1"


INITTAB = """\
::sysinit:/bin/busybox syslogd -O /run/messages
::sysinit:/bin/sh -c "/etc/init.d/S20kvd start >/run/start.out 2>&1"
::sysinit:/usr/bin/kvctl set boot/next-script served
::once:/bin/touch /run/booted
::shutdown:/bin/sh -c "/etc/init.d/S20kvd stop >/run/stop.out 2>&1"
"""


def test_buildroots_files_run_under_busybox_init(tmp_path):
    root = install_as_recipe(tmp_path, buildroot_options(()))
    buildroot_make("$(KVD_INSTALL_INIT_SYSV)", (), "INSTALL=install", f"TARGET_DIR={root}")
    with Guest(tmp_path / "no-build") as guest:
        shutil.copytree(root, guest.shared / "root", symlinks=True)
        guest.run("cp -r root/. / && echo kvd:x:987: >>/etc/group")
        guest.run("ln -sf /bin/busybox /bin/sh && ln -sf /bin/busybox /sbin/start-stop-daemon")
        machine = Machine(guest, {"kv": 16, "second": 8})
        machine.write("/etc/inittab", INITTAB)
        machine.write("/etc/default/kvd", 'AREAS="kv second"\n')
        machine.boot_busybox()

        assert machine.run("kvctl get boot/next-script && kvctl --area second incr n") == "served\n1"
        assert machine.run("grep -c ': OK$' /run/start.out; stat -c %G:%a /run/kvd/kv.sock") == "2\nkvd:660"
        machine.run("pid=$(</run/kvd-kv.pid); /etc/init.d/S20kvd start && [[ $(</run/kvd-kv.pid) == $pid ]]")
        machine.run("kill -KILL $(</run/kvd-kv.pid); while /etc/init.d/S20kvd status; do sleep 0.2; done")
        machine.run("/etc/init.d/S20kvd start && kvctl set k v && /etc/init.d/S20kvd restart")
        machine.run("kvctl --area second factory-reset --yes && "
                    "until grep -q 'kvd.*factory reset' /run/messages; do sleep 0.2; done")

        machine.write("/etc/default/kvd", 'AREAS="missing kv second"; KVD_ARGS=\n')
        failed = machine.attempt("/etc/init.d/S20kvd start")
        assert failed.status == 1 and "missing: FAIL" in failed.output and "missing" in failed.errors

        guest.attempt(f"kill -USR2 {machine.init}; wait {machine.starter}")
        assert guest.run("grep -c ': OK$' /run/stop.out; ls /run/kvd") == "3"
        assert guest.run("kvctl --store mtd:kv get k") == "v"
