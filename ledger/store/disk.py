"""The one way to open a file that a user has named, because it may be a ledger that is in use.

When a process closes any descriptor of a file, it loses all its POSIX locks on that file, SQLite's included. Another
process then takes the ledger for unused, and of two confirmed writes one is lost. So a database in use is known by its
names, and is not opened. Under any other name it is known by its first bytes, and is then never closed.
"""

import io
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message, Remedy

_SIGNATURES = (
    b"SQLite format 3\0",
    (3007000).to_bytes(4, sys.byteorder),  # -shm
    bytes.fromhex("377f0682"),  # -wal
    bytes.fromhex("377f0683"),
    bytes.fromhex("d9d505f920a163d7"),  # -journal
)
_SIDE_FILE = re.compile(r"(.+)-(?:wal|shm|journal)")

_never_closed: dict[tuple[int, int], int] = {}  # descriptors, by device and inode


def open_for_reading(path: Path) -> BinaryIO:
    """Raises `Refused` for a database or one of its side files, and otherwise what `open` would."""
    if is_database(path):
        template = "This is a database, or part of one. Give another file."
        remedy = Remedy("To copy a ledger, export it", "export", path=...)
        message = Message("file_is_database", template, remedy)
        raise Refused(Fault(str(path), message))
    if path.is_file() and not path.stat().st_size:  # An empty file may be a database in its first transaction.
        return io.BytesIO()
    return path.open("rb")


def is_database(path: Path) -> bool:
    """A database's side files count too, even before they exist: the write-ahead log holds committed events."""
    target = Path(os.path.realpath(path))
    side_file = _SIDE_FILE.fullmatch(target.name)
    if side_file and is_database(target.with_name(side_file[1])):
        return True
    if not path.is_file():
        return False
    return _is_in_use(target) or _has_signature(path)


def descriptors_held_open() -> set[int]:
    return set(_never_closed.values())


def sync_folder(folder: Path) -> None:
    """Makes a file's new name last through a power cut."""
    with suppress(OSError):  # Windows cannot open a folder, and does not need to
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _is_in_use(target: Path) -> bool:
    return os.path.lexists(f"{target}-shm")


def _has_signature(path: Path) -> bool:
    status = path.stat()
    identity = status.st_dev, status.st_ino
    if not status.st_size:
        return False
    if os.name != "posix":  # Elsewhere, closing one descriptor does not release another's locks.
        with path.open("rb") as file:
            return file.read(16).startswith(_SIGNATURES)
    descriptor = _never_closed.pop(identity, None) or os.open(path, os.O_RDONLY)
    if os.pread(descriptor, 16, 0).startswith(_SIGNATURES):
        _never_closed[identity] = descriptor
        return True
    os.close(descriptor)
    return False
