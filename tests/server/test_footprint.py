"""What kvd takes of a small root file system. Run with -s to see the sizes."""

import json
import os
import re
import subprocess

import pytest

from harness import BUILD, KVD, is_sanitized

pytestmark = pytest.mark.skipif(is_sanitized(), reason="the sanitizers add code and libraries of their own")


def test_the_stripped_program(folder):
    subprocess.run(["strip", "-o", folder / "kvd", KVD], check=True)
    size = (folder / "kvd").stat().st_size
    print(f"kvd: {size / 1024:.0f} KiB")
    assert size < 300 << 10


def test_the_libraries_besides_libc():
    options = json.loads((BUILD / "meson-info/intro-buildoptions.json").read_text())
    with_systemd = {option["name"]: option["value"] for option in options}["systemd"] != "disabled"
    listing = subprocess.check_output(["ldd", KVD], text=True)
    libraries = dict(re.findall(r"(lib\S+)\.so\S* => (\S+)", listing))
    del libraries["libc"]
    size = sum(map(os.path.getsize, libraries.values()))
    print(f"{' '.join(libraries)}: {size / 1024:.0f} KiB")
    assert ("libsystemd" in libraries) == with_systemd
    assert with_systemd or size < 700 << 10
