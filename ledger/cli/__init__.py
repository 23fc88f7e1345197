"""The command line: parse, call `Ledger`, print.

What is slow to import is imported inside the commands, so that `ledger --help` answers at once.
"""

import atexit
import gc
import io
import sys

from ledger.cli import audits, checks, log, queries, tools, users, writes  # noqa: F401
from ledger.cli.app import app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # names hold accents, whatever the locale
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    gc.set_threshold(200_000)  # large files make millions of objects and no cycles, so looking often only costs time
    atexit.register(gc.freeze)  # and sweeping every module on the way out would slow each small query
    sys.setswitchinterval(0.0002)  # the thread that inserts a large file needs Python only for moments, but often
    app(prog_name="ledger")
