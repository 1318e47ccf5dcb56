"""Firmware gets rolled back: release 1.0 and today's kvd take turns on one image."""

import os
import random
import subprocess
from pathlib import Path

import pytest

from harness import KVD, PATIENCE, VarlinkError, format_image

OLD_KVD = Path(os.environ.get("KVD_OLD_BUILD", "")).resolve() / "daemon/kvd"
pytestmark = pytest.mark.skipif("KVD_OLD_BUILD" not in os.environ,
                                reason="needs a build of release 1.0; scripts/test-1.0 runs this")
TURNS = int(os.environ.get("KVD_TURNS", 12))
SEED = os.environ.get("KVD_TURNS_SEED", "0")
GEOMETRIES = ["nor:4Kx2", "nor:4Kx4", "nor:4Kx9", "nor:4Kx5,write=16", "nand:8Kx6,page=512"]


def check(program, image, *args):
    return subprocess.run([program, "check", "--store", image, *args], capture_output=True,
                          timeout=PATIENCE).returncode


def contents(client):
    return {entry["key"]: (client.get(entry["key"]), entry["immortal"]) for entry in client.search()}


def change(client, model, chance):
    space = chance.choice(["a", "vault", "public", "factory"])
    key = f"{space}/{chance.choice(['k', '@0x'])}{chance.randrange(1, 5)}"
    choice = chance.randrange(40)
    if choice == 0:
        client.call("Defrag", purge=chance.random() < 0.5)
    elif choice < 3:
        client.call("Clear", namespace=space)
        for key in [key for key in model if key.startswith(f"{space}/") and not model[key][1]]:
            del model[key]
    elif choice < 14 and key in model:
        client.call("Delete", key=key)
        del model[key]
    else:
        value = chance.randbytes(chance.choice([4, 40, 40, 700]))
        immortal = chance.random() < (0.5 if space == "factory" else 0.03)
        try:
            client.set(key, value, type="blob", immortal=immortal)
            model[key] = value, immortal or key in model and model[key][1]
        except VarlinkError as error:
            assert error.name == "NoSpace" and (key not in model or len(value) > len(model[key][0]))


@pytest.mark.parametrize("geometry, encrypted", [*((each, False) for each in GEOMETRIES), ("nor:4Kx6", True)])
def test_each_finds_what_the_other_wrote(start_kvd, folder, geometry, encrypted):
    chance = random.Random(SEED + geometry)
    (folder / "key").write_bytes(chance.randbytes(32))
    (folder / "key").chmod(0o600)
    args = ["--key-file", folder / "key"] if encrypted else []
    image = format_image(folder / "store.img", geometry, *args)
    model = {}
    for turn in range(TURNS):
        program = OLD_KVD if turn % 2 and chance.random() < 0.8 else KVD
        assert check(program, image, *args) == 0, f"turn {turn}"
        kvd = start_kvd(image=image, args=args, executable=program)
        with kvd.connect() as client:
            assert contents(client) == model, f"turn {turn}"
            for _ in range(chance.choice([0, 1, 10, 100])):
                change(client, model, chance)
        chance.choice([kvd.stop, kvd.kill])()


def fill(client, size):
    """Every third entry is immortal. Returns how many fit."""
    for count in range(100000):
        try:
            client.set(f"n/{count}", bytes(size), immortal=count % 3 == 0)
        except VarlinkError as error:
            assert error.name == "NoSpace"
            return count


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("size", [32, 1000])
def test_whatever_fitted_still_fits(start_kvd, geometry, size):
    old = fill(start_kvd(geometry, executable=OLD_KVD).connect(), size)
    assert fill(start_kvd(geometry).connect(), size) >= old > 0


def test_the_alarm_outlasts_a_rollback(start_kvd):
    kvd = start_kvd("nor:4Kx6")
    for key, value in ("a/pin", "old"), ("a/pin", "destroyed"), ("a/later", "x"):
        kvd.connect().set(key, value)
    kvd.stop()
    image = kvd.image
    image.write_bytes(image.read_bytes().replace(b"pin\x09destroyed", bytes(13)))
    for program in KVD, OLD_KVD:
        kvd = start_kvd(image=image, executable=program)
        client = kvd.connect()
        for count in range(300):
            client.set("a/busy", bytes([count % 256]) * 200)
        assert client.keys() == ["a/pin", "a/later", "a/busy"]
        kvd.stop()
    assert check(KVD, image) == 7
    client = start_kvd(image=image).connect()
    assert client.entry("a/pin")["doubtful"] and not client.entry("a/later").get("doubtful")
