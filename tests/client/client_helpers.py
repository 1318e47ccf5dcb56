"""Running kvctl, and looking at the store past it."""

import json
import os
import pty
import subprocess
from pathlib import Path

import pytest

from harness import BUILD, KVD, PATIENCE

# The clients may come from another build than kvd, such as one with musl.
CLIENT_BUILD = Path(os.environ.get("KVD_CLIENT_BUILD", BUILD)).resolve()
KVCTL = CLIENT_BUILD / "client" / "kvctl"
SAMPLES = Path(__file__).parent / "samples"

OLD_BUILD = Path(os.environ.get("KVD_OLD_BUILD", "")).resolve()
needs_old_build = pytest.mark.skipif("KVD_OLD_BUILD" not in os.environ,
                                     reason="needs a build of release 1.0; scripts/test-1.0 runs this")


class Kvctl:
    """Calling it returns standard output, and checks the exit status. `error` is then standard error."""

    def __init__(self, folder, socket):
        self.folder = folder
        path = f"{KVCTL.parent}:{KVD.parent}:{os.environ['PATH']}"
        self.environment = {**os.environ, "KV_SOCKET": str(socket), "PATH": path}
        self.error, self.status = "", None

    def run(self, command, stdin=b"", status=0, stdout=subprocess.PIPE):
        result = subprocess.run(command, input=stdin.encode() if isinstance(stdin, str) else stdin,
                                stdout=stdout, stderr=subprocess.PIPE, env=self.environment,
                                cwd=self.folder, timeout=PATIENCE)
        self.error, self.status = result.stderr.decode(), result.returncode
        assert status in (self.status, None), self.error
        return (result.stdout or b"").decode(errors="surrogateescape")

    def __call__(self, *args, **options):
        return self.run([KVCTL, *map(str, args)], **options)

    def refuses(self, status, *args, **options):
        """Returns the message."""
        assert self(*args, status=status, **options) == ""
        return self.error

    def start(self, *args):
        return subprocess.Popen([KVCTL, *map(str, args)], stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                                env=self.environment, text=True)

    def on_terminal(self, *args):
        """What a terminal gets on standard output and standard error."""
        ours, theirs = pty.openpty()
        shown = b""
        with subprocess.Popen([KVCTL, *map(str, args)], stdout=theirs, stderr=theirs, env=self.environment):
            os.close(theirs)
            try:
                while data := os.read(ours, 65536):
                    shown += data
            except OSError:  # how a terminal says that its other side has closed
                pass
        os.close(ours)
        return shown.decode().replace("\r\n", "\n")

    def file(self, content, name="input"):
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self.folder / name

    def load(self, content, *args, **options):
        return self("import", self.file(content), *args, **options)


def lines_of_json(text):
    return [json.loads(line) for line in text.splitlines()]


def contents(client, *fields):
    """The store as {key: {type, value or base64, and `fields`}}, read without kvctl or libkvclient."""
    wanted = ("type", "value", "base64", *fields)
    return {entry["key"]: {name: entry[name] for name in wanted if name in entry}
            for entry in client.search(values=True)}


def texts(client):
    return {key: (entry["type"], entry.get("value", entry.get("base64")))
            for key, entry in contents(client).items()}
