"""The files inside a gzip or zip archive. They are unpacked as they are read, and never written to disk."""

import gzip
import io
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NoReturn, cast
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from ledger.importing.formats.grid import past_limit
from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message
from ledger.store.disk import open_for_reading

MOST_UNPACKED = 2_000_000_000  # bytes, for all the files of one archive
MOST_PACKING = 200  # A table packs to about a tenth of its size.
ANY_PACKING_BELOW = 10_000_000  # bytes unpacked
MOST_IN_MEMORY = 250_000_000  # bytes, for a workbook or a Parquet file, whose readers jump about in it
MOST_FILES = 10_000

GZIP, ZIP, EMPTY_ZIP = b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06"
_PARTS_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}
_HAS_PASSWORD = 1  # a bit of a zip entry's flags
_UNPACK_IT = "Unpack it first, and import its files."


class Packed:
    """One file of an archive. The readers take it in place of a path."""

    def __init__(self, archive: Path, inside: str | None, unpack: Callable[[], IO[bytes]]) -> None:
        """`inside` is its name in a zip archive. A gzip archive holds one file, which goes by the archive's name."""
        self.archive, self._unpack = archive, unpack
        self.inside = PurePosixPath(inside or archive.name.lower().removesuffix(".gz"))
        self.suffix = self.inside.suffix
        self._after_archive = f"/{inside}" if inside else ""
        self.name = archive.name + self._after_archive

    def __str__(self) -> str:
        return f"{self.archive}{self._after_archive}"

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _refusing_damage(self.archive), self._unpack() as file:
            yield file

    def check(self) -> None:
        """Reads it through, which tests its checksum and the limit before any of its rows is believed."""
        with self.open() as file:
            if file.read(262)[257:] == b"ustar":
                _refuse(self, Message("unreadable_file", "It is a tar archive. {advice}", advice=_UNPACK_IT))
            limit = _most_unpacked(self.archive)
            while file.read(1 << 20):
                if file.tell() > limit:
                    _refuse_as_too_large(self.archive)

    def hold_in_memory(self) -> None:
        with self.open() as file:
            content = file.read(MOST_IN_MEMORY + 1)
        if len(content) > MOST_IN_MEMORY:
            _refuse(self, past_limit("file", MOST_IN_MEMORY, "bytes inside an archive", _UNPACK_IT))
        self._unpack = partial(io.BytesIO, content)


File = Path | Packed


def files_in(file: File, start: bytes) -> list[Packed] | None:
    """None if it is no archive. `start` is its first four bytes."""
    is_zip = start in (ZIP, EMPTY_ZIP) and file.suffix.lower() == ".zip"
    if not is_zip and not start.startswith(GZIP):
        return None
    if isinstance(file, Packed):
        _refuse(file, Message("unreadable_file", "It is an archive inside an archive. Unpack the outer one first."))
    return _files_in_zip(file) if is_zip else [Packed(file, None, lambda: cast(IO[bytes], gzip.open(file)))]


def _files_in_zip(path: Path) -> list[Packed] | None:
    # It stays open while any of its files is in use, because its table of contents is slow to read again.
    with _refusing_damage(path), ExitStack() as unless_it_opens:
        archive = ZipFile(unless_it_opens.enter_context(open_for_reading(path)))
        weakref.finalize(archive, unless_it_opens.pop_all().close)
    entries = sorted((each for each in archive.infolist() if not each.is_dir()), key=lambda each: each.filename)
    if any(each.filename in _PARTS_OF_A_WORKBOOK for each in entries):
        return None
    if len(entries) > MOST_FILES:
        _refuse(path, past_limit("archive", MOST_FILES, "files", _UNPACK_IT))
    if sum(each.file_size for each in entries) > _most_unpacked(path):  # zipfile never reads past these sizes
        _refuse_as_too_large(path)
    if any(each.flag_bits & _HAS_PASSWORD or each.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for each in entries):
        template = "The archive has a password, or is packed in an unusual way. {advice}"
        _refuse(path, Message("unreadable_file", template, advice=_UNPACK_IT))
    return [Packed(path, _printable_name(each), partial(archive.open, each)) for each in entries]


def _printable_name(entry: ZipInfo) -> str:
    name = entry.filename.replace("\\", "/")
    return "".join(character if character.isprintable() else "?" for character in name)


def _most_unpacked(archive: Path) -> int:
    return min(MOST_UNPACKED, max(ANY_PACKING_BELOW, MOST_PACKING * archive.stat().st_size))


def _refuse_as_too_large(archive: Path) -> NoReturn:
    if _most_unpacked(archive) == MOST_UNPACKED:
        _refuse(archive, past_limit("archive", MOST_UNPACKED, "bytes unpacked", _UNPACK_IT))
    _refuse(archive, past_limit("archive", MOST_PACKING, "times its packed size", "Check that it is the right file."))


@contextmanager
def _refusing_damage(archive: Path) -> Iterator[None]:
    try:
        yield
    except (BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, NotImplementedError):
        _refuse(archive, Message("damaged_file", "The archive is damaged or cut off. Download or copy it again."))


def _refuse(file: File, message: Message) -> NoReturn:
    raise Refused(Fault(str(file), message)) from None
