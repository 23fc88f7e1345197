"""`ledger serve` on this machine, and a client light enough to leave the cores to it."""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from typing import Any


@contextmanager
def served(db: str, *options: str) -> Iterator[int]:
    """Gives its port."""
    command = [sys.executable, "-u", "-m", "ledger", "--db", db, "serve", "--port", "0", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        try:
            said = ""
            for line in server.stdout or ():
                said += line
                if address := re.search(r"http://127\.0\.0\.1:(\d+)", line):
                    yield int(address[1])
                    return
            raise RuntimeError(f"ledger serve did not start:\n{said}")
        finally:
            server.terminate()


class Client:
    """One connection, kept open."""

    def __init__(self, port: int, token: str | None = None) -> None:
        self._connection = HTTPConnection("127.0.0.1", port, timeout=600)
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def get(self, path: str) -> bytes:
        self._connection.request("GET", path, headers=self._headers)
        return self._answer(path)

    def post(self, path: str, body: object) -> Any:
        headers = self._headers | {"Content-Type": "application/json"}
        self._connection.request("POST", path, json.dumps(body).encode(), headers)
        return json.loads(self._answer(path))

    def close(self) -> None:
        self._connection.close()

    def _answer(self, path: str) -> bytes:
        response = self._connection.getresponse()
        body = response.read()
        if response.status != 200:
            raise RuntimeError(f"{path} answered {response.status}: {body[:500]!r}")
        return body
