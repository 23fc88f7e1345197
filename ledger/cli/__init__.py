"""The command line: parse, perform an operation, and print its result.

What is slow to import is imported inside the commands, so that `ledger --help` answers at once.
"""

import atexit
import gc
import io
import sys

from ledger.cli import commands  # noqa: F401
from ledger.cli.app import app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Names hold accents, whatever the locale is.
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    gc.set_threshold(200_000)  # A large file makes millions of objects and no cycles, so collecting only costs time.
    atexit.register(gc.freeze)  # Collecting every module on the way out would slow each small query.
    sys.setswitchinterval(0.0002)  # The thread that inserts a large file needs Python only for moments, but often.
    app(prog_name="ledger")
