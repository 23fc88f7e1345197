"""Bytes to text. The encoding is taken from what the file marks or proves, and otherwise asked for."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

from ledger.disk import open_for_reading
from ledger.model.errors import Fault, Refused

_BLOCK = 1 << 20
_MARKS = {  # UTF-32 first, because its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Western text has an accent here and there. Runs of high bytes are another script, or UTF-8 mixed in.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}|[\xc2-\xdf][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """The whole of a small file, with every line end made a newline."""
    with opened(path) as file:
        content = file.read(limit + 1)
        if len(content) > limit:
            raise Refused(Fault(str(path), f"The file is larger than the limit of {limit:,} bytes."))
        buffer = io.BytesIO(content)
        return io.TextIOWrapper(buffer, find_encoding(buffer, str(path), encoding)).read()


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    with refusing_unreadable(path), open_for_reading(path) as file:
        yield file


@contextmanager
def refusing_unreadable(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise Refused(Fault(str(path), "There is no such file or folder.")) from None
    except OSError as error:
        raise Refused(Fault(str(path), f"It cannot be read: {error.strerror or error}.")) from None
    except UnicodeError as error:
        encoding = getattr(error, "encoding", "readable")
        message = f"The file is not {encoding} text throughout, or it is cut off. Save it as UTF-8, or give --encoding."
        raise Refused(Fault(str(path), message)) from None


def find_encoding(file: BinaryIO, name: str, given: str | None) -> str:
    """A byte-order mark outranks the encoding given, which may be meant for another file. Rewinds the file."""
    head = file.read(4096)
    encoding = next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None)
    encoding = encoding or given or _unmarked_utf16(head)
    if "\0" in _decode(head, encoding or "ascii"):
        raise Refused(Fault(name, "The file is not text: it holds NUL bytes. Save it as UTF-8 text."))
    encoding = encoding or ("utf-8" if _is_utf8(file) else _western(file, name))
    file.seek(0)
    return encoding


def _decode(head: bytes, encoding: str) -> str:
    try:
        return (head or b" ").decode(encoding, "replace")  # With no bytes, the name would go unchecked.
    except (LookupError, ValueError):
        raise Refused(f"--encoding {encoding}: there is no such encoding. Try utf-8, utf-16 or cp1252.") from None


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    file.seek(0)
    return iter(partial(file.read, _BLOCK), b"")


def _is_utf8(file: BinaryIO) -> bool:
    try:
        for _ in codecs.iterdecode(_blocks(file), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _western(file: BinaryIO, name: str) -> str:
    line = 1
    for block in _blocks(file):
        if found := _NOT_WESTERN.search(block):
            line += block.count(b"\n", 0, found.start())
            message = (
                "The file's encoding is neither UTF-8 nor Windows-1252 throughout. "
                "Save it as UTF-8, or name the encoding, as in --encoding cp1251."
            )
            raise Refused(Fault(f"{name}, line {line}", message))
        line += block.count(b"\n")
    return "cp1252"
