"""The meson options that the recipes in packaging/ pass, read from the recipes themselves."""

import re
import subprocess

from harness import SOURCE

BUILDROOT = SOURCE / "packaging/buildroot/kvd/kvd.mk"
YOCTO = SOURCE / "packaging/yocto/kvd.bb"
YOCTO_PATHS = {"systemd_system_unitdir": "/usr/lib/systemd/system", "nonarch_base_libdir": "/usr/lib"}


def buildroot_make(rule, features, *variables):
    """Runs a command of make's with the package's variables, as Buildroot would."""
    packages = {"encryption": "LIBSODIUM", "systemd": "SYSTEMD"}
    selected = [f"BR2_PACKAGE_{packages[feature]}=y" for feature in features]
    return subprocess.run(["make", "-s", "-f", BUILDROOT, "-f", "-", *selected, *variables], check=True,
                          input=f"command:\n\t{rule}\n", stdout=subprocess.PIPE, text=True).stdout


def buildroot_options(features):
    return buildroot_make("echo $(KVD_CONF_OPTS)", features).split()


def yocto_options(features):
    recipe = re.sub(r"\$\{(\w+)\}", lambda name: YOCTO_PATHS.get(name[1], name[0]), YOCTO.read_text())
    choices = re.findall(r'^PACKAGECONFIG\[(\w+)\] = "(.*?),(.*?),', recipe, re.M)
    always = re.findall(r'^EXTRA_OEMESON = "(.*)"', recipe, re.M)
    return " ".join(always + [on if name in features else off for name, on, off in choices]).split()
