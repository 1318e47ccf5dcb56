"""kvctl against a daemon that speaks only the interface of 1.0: that release, or a proxy for today's."""

import json
import re
import socketserver
import threading

import pytest

from client_helpers import OLD_BUILD, Kvctl, needs_old_build
from harness import SOURCE, Client

INTERFACE = next((SOURCE / "tests/server/released").glob("*1.0*")).read_text()
WORDS = set(re.findall(r"(\w+):", INTERFACE))


def fields(declaration):
    return re.findall(r"(\w+):", re.search(rf"^{declaration} ?\(([^)]*)\)", INTERFACE, re.MULTILINE)[1])


def refusal(call):
    method, parameters = call["method"].rpartition(".")[2], call["parameters"]
    if f"method {method}(" not in INTERFACE:
        return {"error": "org.varlink.service.MethodNotFound", "parameters": {"method": call["method"]}}
    unknown = [name for name in parameters if name not in fields(f"method {method}")]
    unknown += [name for name in parameters.get("filter", {}) if name not in fields("type Filter")]
    if unknown:
        return {"error": "org.varlink.service.InvalidParameter",
                "parameters": {"parameter": unknown[0], "reason": "there is no such parameter here"}}
    return None


def without_new_fields(value):
    if isinstance(value, dict):
        return {name: without_new_fields(inner) for name, inner in value.items() if name in WORDS}
    return list(map(without_new_fields, value)) if isinstance(value, list) else value


@pytest.fixture(params=["proxy", pytest.param("release", marks=needs_old_build)])
def kvd(request, start_kvd):
    return start_kvd() if request.param == "proxy" else start_kvd(executable=OLD_BUILD / "daemon/kvd")


@pytest.fixture
def old_kvctl(kvd, folder):
    if "executable" in kvd.popen:
        yield Kvctl(folder, kvd.socket)
        return

    class Proxy(socketserver.BaseRequestHandler):
        def handle(self):
            theirs = Client(self.request)
            with Client(kvd.socket) as ours:
                while True:
                    try:
                        call = theirs.receive()
                    except EOFError:
                        return
                    if not (reply := refusal(call)):
                        ours.send(call["method"], call["parameters"])
                        reply = ours.receive()
                        reply["parameters"] = without_new_fields(reply["parameters"])
                    theirs.send_raw(json.dumps(reply).encode() + b"\0")

    with socketserver.UnixStreamServer(str(folder / "old.sock"), Proxy) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield Kvctl(folder, folder / "old.sock")
        server.shutdown()


def test_what_the_release_had_still_works(old_kvctl):
    for command in ("set a/b c", "get a/b", "exists a/b", "incr a/n", "append a x", "immortalize a/n",
                    "search", "namespaces", "stats --blocks", "defrag", "delete a/b", "clear a",
                    "factory-reset --yes --no-lock"):
        old_kvctl(*command.split())
    old_kvctl("batch", stdin="set a/b c\n")
    assert "a/b" in old_kvctl("list") and "a/b" in old_kvctl("list", "a")
    old_kvctl("import", "-", stdin=old_kvctl("export"))
    assert old_kvctl.on_terminal("namespaces") == old_kvctl("namespaces")
    assert set(json.loads(old_kvctl("--json", "stats"))) <= set(fields("type Statistics"))


def test_what_is_new_says_that_kvd_is_too_old_and_changes_nothing(old_kvctl, client):
    client.set("a/b", "c")
    for command in ("get a/b a/b", "search a/*", "search --with-defaults", "list a/*", "watch a/*",
                    "rename a/b a/c", "delete --matching a/*", "clear a --forget", "confirm", "revert",
                    "set a/b d --revert-after 5", "batch --revert-after 5", "namespaces --all"):
        assert "too old" in old_kvctl.refuses(2, *command.split(), stdin="delete a/b\n"), command
    assert "too old" in old_kvctl.refuses(2, "import", "-", "--replace", stdin='{"a": {"x": "y"}}')
    assert client.stats()["revision"] == 1
