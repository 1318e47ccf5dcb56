"""A seeded random workload through the protocol agrees with a dictionary, across kills and with a watcher."""

import copy
import random

import pytest

from harness import b64, format_image
from server_helpers import write_key

SPACES = ["a", "b", "c"]


class Refused(Exception):
    pass


class Model:
    def __init__(self):
        self.entries = {}
        self.last_handles = dict.fromkeys(SPACES, 0)
        self.revision = 0
        self.events = []

    def listing(self):
        return sorted(self.entries.values(), key=lambda entry: entry["version"])

    def apply(self, method, parameters):
        """Returns the model after the call, and the reply's parameters or the error's name."""
        after = copy.copy(self)
        after.entries, after.last_handles, after.events = dict(self.entries), dict(self.last_handles), []
        try:
            return after, getattr(after, f"do_{method.lower()}")(**parameters)
        except Refused as refusal:
            self.events = []
            return self, refusal.args[0]

    def existing(self, key):
        if key not in self.entries:
            raise Refused("NotFound")
        return self.entries[key]

    def store(self, entry):
        old = self.entries.get(entry["key"])
        if old and old == {**entry, "version": old["version"]}:
            return {"version": old["version"], "changed": False}
        self.revision += 1
        self.entries[entry["key"]] = {**entry, "version": self.revision}
        self.events.append(("set", entry["key"]))
        return {"version": self.revision, "changed": True}

    def do_get(self, key):
        return {"entry": self.existing(key)}

    def do_expect(self, key, if_version):
        if if_version is not None and if_version != self.entries.get(key, {"version": 0})["version"]:
            raise Refused("VersionMismatch")

    def do_set(self, key, type, tag=None, immortal=False, retype=False, if_version=None, **value):
        old = self.entries.get(key, {"type": type, "tag": 0, "immortal": False})
        if old["type"] != type and not retype:
            raise Refused("TypeMismatch")
        self.do_expect(key, if_version)
        text, = value.values()
        size = {"u8": 1, "i64": 8, "str": len(text), "blob": len(text.rstrip("=")) * 3 // 4}[type]
        tag = old["tag"] if tag is None else tag
        return self.store({"key": key, "type": type, **value, "size": size, "tag": tag,
                           "immortal": immortal or old["immortal"]})

    def do_delete(self, key):
        self.existing(key)
        del self.entries[key]
        self.revision += 1
        self.events.append(("delete", key))
        return {}

    def do_append(self, namespace, **value):
        self.last_handles[namespace] += 1
        key = f"{namespace}/@0x{self.last_handles[namespace]:x}"
        return {"key": key, "version": self.do_set(key, **value)["version"]}

    def do_increment(self, key, by):
        old = self.entries.get(key, {"type": "i64", "value": "0"})
        if old["type"] == "blob":
            raise Refused("TypeMismatch")
        if old["type"] == "u8" and not 0 <= int(old["value"]) + by <= 255:
            raise Refused("InvalidValue")
        self.do_set(key, old["type"], value=str(int(old["value"]) + by))
        return self.do_get(key)

    def do_immortalize(self, key):
        return {"version": self.store({**self.existing(key), "immortal": True})["version"]}

    def do_commit(self, operations):
        for operation in map(dict, operations):
            getattr(self, f"do_{operation.pop('action')}")(**operation)
        return {"revision": self.revision}

    def do_clear(self, namespace):
        mortal = [entry["key"] for entry in self.listing() if not entry["immortal"]]
        return {"deleted": len([self.do_delete(key) for key in mortal if key.startswith(f"{namespace}/")])}

    def do_factoryreset(self, lock):
        before = len(self.entries)
        self.entries = {key: entry for key, entry in self.entries.items() if entry["immortal"]}
        for space in SPACES:
            handles = [int(key.split("@")[1], 16) for key in self.entries if key.startswith(f"{space}/@")]
            self.last_handles[space] = max(handles, default=0)
        self.revision += 1
        self.events.append(("reset", None))
        return {"deleted": before - len(self.entries)}


def random_call(generator, model):
    def key():
        return f"{generator.choice(SPACES)}/k{generator.randrange(6)}"

    def value():
        name = generator.choice(["u8", "str", "str", "blob"])
        if name == "blob":
            return {"type": name, "base64": b64(generator.randbytes(generator.choice([0, 30, 900, 5000])))}
        return {"type": name, "value": generator.choice(["0", "7", "255"])}

    def condition(name):
        return model.entries.get(name, {"version": 0})["version"] + (generator.random() < 0.1)

    def write():
        name = key()
        options = {"tag": generator.randrange(3), "immortal": generator.random() < 0.1,
                   "if_version": condition(name)}
        return {"key": name, **value(), "retype": generator.random() < 0.85,
                **{option: given for option, given in options.items() if generator.random() < 0.3}}

    def step():
        name = key()
        return generator.choices([{"action": "set", **write()}, {"action": "delete", "key": name},
                                  {"action": "expect", "key": name, "if_version": condition(name)}],
                                 [6, 1, 1])[0]

    weight, method, parameters = zip(
        (30, "Set", write), (10, "Get", lambda: {"key": key()}), (8, "Delete", lambda: {"key": key()}),
        (3, "Append", lambda: {"namespace": generator.choice(SPACES), **value()}),
        (8, "Increment", lambda: {"key": key(), "by": generator.randint(-2, 2)}),
        (1, "Immortalize", lambda: {"key": key()}),
        (10, "Commit", lambda: {"operations": [step() for _ in range(generator.randrange(5))]}),
        (2, "Clear", lambda: {"namespace": generator.choice(SPACES)}),
        (0.3, "FactoryReset", lambda: {"lock": False}))
    chosen, = generator.choices(range(len(weight)), weight)
    return method[chosen], parameters[chosen]()


def run_pipelined(generator, model, client, watcher):
    expectations = []
    for _ in range(generator.randint(1, 6)):
        call = random_call(generator, model)
        client.send(*call)
        model, expected = model.apply(*call)
        expectations.append((call, expected, model.events))
    for call, expected, events in expectations:
        reply = client.receive()
        outcome = reply["error"].rpartition(".")[2] if "error" in reply else reply["parameters"]
        assert outcome == expected, call
        heard = [(event["event"], event.get("key")) for event in (watcher.result() for _ in events)]
        assert sorted(heard) == sorted(events) if call[0] == "Clear" else heard == events, call
    return model


@pytest.mark.parametrize("seed, geometry, encrypted", [
    (1, "nor:4Kx64", False), (2, "nor:16Kx16,write=16", False), (3, "nand:32Kx16,page=2048", False),
    (4, "nor:16Kx16", True), (5, "nand:16Kx32,page=512", True)])
def test_random_workload(start_kvd, folder, seed, geometry, encrypted):
    generator = random.Random(seed)
    args = ["--key-file", write_key(folder / "key")] if encrypted else []
    kvd = start_kvd(image=format_image(folder / "s.img", geometry, *args), args=args)
    model = Model()
    for _ in range(12):
        clients, watcher = [kvd.connect(), kvd.connect()], kvd.connect()
        assert watcher.watch() == model.revision
        for _ in range(40):
            model = run_pipelined(generator, model, generator.choice(clients), watcher)
        if generator.random() < 0.3:
            clients[0].call("Defrag", purge=generator.random() < 0.5)
        assert clients[0].search(values=True) == model.listing()

        in_flight = random_call(generator, model)
        clients[0].send(*in_flight)
        client = kvd.restart().connect()
        if client.stats()["revision"] != model.revision:
            model = model.apply(*in_flight)[0]
        assert client.search(values=True) == model.listing()
