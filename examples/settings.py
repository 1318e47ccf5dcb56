#!/usr/bin/env python3
"""kvd from Python, with the standard library alone: a call is a JSON object and a NUL byte.

    ./settings.py        counts its runs, and prints the channel
"""

import json
import os
import socket
from typing import Any


class KvError(Exception):
    """`name` is one of the errors in io.kvd.Store.varlink, such as NotFound."""

    def __init__(self, name: str, parameters: dict[str, Any]) -> None:
        super().__init__(name, parameters)
        self.name = name


def call(method: str, **parameters: Any) -> Any:
    with socket.socket(socket.AF_UNIX) as kvd:
        kvd.settimeout(30)
        kvd.connect(os.environ.get("KV_SOCKET") or "/run/kvd/kv.sock")
        request = {"method": f"io.kvd.Store.{method}", "parameters": parameters}
        kvd.sendall(json.dumps(request).encode() + b"\0")
        received = bytearray()
        while not received.endswith(b"\0"):
            if not (data := kvd.recv(65536)):
                raise ConnectionResetError("kvd closed the connection; a write may or may not have been made")
            received += data
    reply = json.loads(received[:-1])
    if "error" in reply:
        raise KvError(reply["error"].rpartition(".")[2], reply.get("parameters", {}))
    return reply["parameters"]


def main() -> None:
    # Numbers travel as strings, so that no parser rounds them. Bytes travel in "base64".
    try:
        channel = int(call("Get", key="wifi/channel")["entry"]["value"])
    except KvError as error:
        if error.name != "NotFound":
            raise
        channel = 6
        call("Set", key="wifi/channel", value=str(channel), type="u8")
    runs = call("Increment", key="example/runs")["entry"]["value"]
    print(f"run {runs}, channel {channel}")


if __name__ == "__main__":
    main()
