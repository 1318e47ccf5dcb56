"""Buildroot and Yocto cannot be run here, so meson is configured as their recipes would configure it."""

import hashlib
import json
import subprocess

import pytest

from harness import SOURCE
from recipes import YOCTO, buildroot_options, yocto_options


@pytest.mark.parametrize("features", [(), ("encryption", "systemd")])
@pytest.mark.parametrize("options", [buildroot_options, yocto_options])
def test_the_options_choose_the_libraries_and_the_files(tmp_path, options, features):
    subprocess.run(["meson", "setup", "--prefix=/usr", "--fatal-meson-warnings", *options(features),
                    tmp_path], cwd=SOURCE, check=True)
    linking = next(rule for rule in (tmp_path / "build.ninja").read_text().split("\n\n")
                   if rule.startswith("build daemon/kvd:"))
    installed = set(json.loads((tmp_path / "meson-info/intro-installed.json").read_text()).values())
    assert {"/usr/sbin/kvd", "/usr/bin/kvctl"} <= installed
    assert ("libsodium" in linking) == ("encryption" in features)
    assert ("libsystemd" in linking) == ("systemd" in features)
    assert ("/usr/lib/systemd/system/kvd@.socket" in installed) == ("systemd" in features)


def test_yocto_knows_the_licence():
    assert hashlib.md5((SOURCE / "LICENSE").read_bytes()).hexdigest() in YOCTO.read_text()
