"""Text files: their encoding, small TOML documents, and tables with a separator between their values."""

import codecs
import csv
import io
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from itertools import groupby, islice
from typing import IO, NoReturn, TextIO

from ledger.importing.formats.archive import File, Packed
from ledger.importing.formats.grid import LONGEST_ROW, MOST_COLUMNS, CellChunk, past_limit, place
from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message, Remedy
from ledger.store.disk import open_for_reading

LARGEST_TOML = 64 * 1024
MOST_KEY_PARTS = 8

_BLOCK = 16_000  # A table is read this many characters at a time. Larger blocks miss the CPU's cache, and are slower.
_SEPARATORS = ",;\t|"
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^\w"\n])', re.IGNORECASE)
_BYTE_ORDER_MARKS = {  # UTF-32 first, because its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Western text has an accent here and there. Runs of high bytes are another script, or UTF-8 mixed in.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}|[\xc2-\xdf][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")
# tomllib's memory grows with the square of a dotted key's length, so a deep key is refused before parsing.
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?>\\.|[^"\\\n])*"|'[^'\n]*+')[ \t]*+){{{MOST_KEY_PARTS}}}""")


def read_text(path: File, limit: int, encoding: str | None = None) -> str:
    """The whole of a small file, with every line end made a newline."""
    with opened(path) as file:
        content = file.read(limit + 1)
        if len(content) > limit:
            raise Refused(Fault(str(path), past_limit("file", limit, "bytes", "Check that it is the right file.")))
        buffer = io.BytesIO(content)
        return io.TextIOWrapper(buffer, _find_encoding(buffer, str(path), encoding)).read()


def read_toml(path: File) -> dict[str, object]:
    """Numbers are read as exact decimals."""
    text = read_text(path, LARGEST_TOML).replace("\N{NO-BREAK SPACE}", " ")
    message = Message("invalid_toml", "Keys or brackets are nested too deeply. Check the dots and brackets.")
    try:
        if not _DEEP_KEY.search(text):
            return tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        pass  # The brackets are too deep.
    except tomllib.TOMLDecodeError as error:
        message = Message(
            "invalid_toml",
            "This is not TOML: {cause}. "
            'Write each key once, as key = value, with all but plain numbers and dates in "straight quotes".',
            cause=str(error),
        )
    except (ValueError, ArithmeticError):
        message = Message("invalid_toml", "A number has too many digits, or too large an exponent. Check it.")
    raise Refused(Fault(str(path), message))


@contextmanager
def opened(path: File) -> Iterator[IO[bytes]]:
    with refusing_unreadable(path), path.open() if isinstance(path, Packed) else open_for_reading(path) as file:
        yield file


@contextmanager
def refusing_unreadable(path: File) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise Refused(Fault(str(path), Message("file_not_found", "There is no such file or folder."))) from None
    except OSError as error:
        message = Message("unreadable_file", "It cannot be read: {cause}.", cause=error.strerror or str(error))
        raise Refused(Fault(str(path), message)) from None
    except UnicodeError as error:
        raise Refused(Fault(str(path), _wrong_encoding(getattr(error, "encoding", "readable")))) from None


def _wrong_encoding(encoding: str) -> Message:
    template = "The file is not {encoding} text throughout, or it is cut off. Save it as UTF-8."
    remedy = Remedy("If it is a table, you can name its encoding instead", hints={"encoding": ...})
    return Message("wrong_encoding", template, remedy, encoding=encoding)


def _find_encoding(file: IO[bytes], name: str, given: str | None) -> str:
    """A byte-order mark overrides the encoding given, which may be meant for another file. Rewinds the file."""
    head = file.read(4096)
    encoding = next((encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)
    encoding = encoding or given or _unmarked_utf16(head)
    if "\0" in _decode(head, encoding or "ascii"):
        message = Message("wrong_encoding", "The file is not text: it holds NUL bytes. Save it as UTF-8 text.")
        raise Refused(Fault(name, message))
    encoding = encoding or ("utf-8" if _is_utf8(file) else _western(file, name))
    file.seek(0)
    return encoding


def _decode(head: bytes, encoding: str) -> str:
    try:
        return (head or b" ").decode(encoding, "replace")  # With no bytes, the name would go unchecked.
    except (LookupError, ValueError):
        template = "There is no encoding {name}. Try utf-8, utf-16 or cp1252."
        raise Refused(Fault("encoding", Message("unknown_choice", template, name=encoding))) from None


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(partial(file.read, 1 << 20), b"")


def _is_utf8(file: IO[bytes]) -> bool:
    try:
        for _ in codecs.iterdecode(_blocks(file), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _western(file: IO[bytes], name: str) -> str:
    """Any bytes can be decoded as Windows-1252, so it is chosen only if the text looks Western."""
    line = 1
    for block in _blocks(file):
        if found := _NOT_WESTERN.search(block):
            line += block.count(b"\n", 0, found.start())
            raise Refused(Fault(f"{name}, line {line}", _wrong_encoding("UTF-8 or Windows-1252")))
        line += block.count(b"\n")
    return "cp1252"


class DelimitedFile:
    """A table such as CSV. It is read in blocks, so that memory does not grow with the file."""

    sheet = None

    def __init__(self, path: File, encoding: str | None, count_headings: Callable[[list[str]], int]) -> None:
        self.name = str(path)
        self._path = path
        with opened(path) as file:
            self._encoding = _find_encoding(file, self.name, encoding)
            self.size = file.seek(0, io.SEEK_END)
            file.seek(max(0, self.size - 4))
            self.ends_abruptly = not file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r", b'"'))
        with opened(path) as file, io.TextIOWrapper(file, self._encoding) as text:
            self._separator = _find_separator(text.read(LONGEST_ROW), count_headings)
        self.point_is_decimal = self._separator == ","

    def chunks(self) -> Iterator[CellChunk]:
        first = 1
        unfinished: list[str] = []  # the lines of a quoted value that runs on into the next block
        with opened(self._path) as raw, io.TextIOWrapper(raw, self._encoding) as file:
            while block := self._read_block(file):
                if not unfinished and (columns := self._split_plain(block)):
                    yield CellChunk(range(first, first + len(columns[0])), columns, raw.tell())
                    first += len(columns[0])
                    continue
                lines = unfinished + io.StringIO(block).readlines()
                rows, used = self._split(lines, first)
                for _, alike in groupby(rows, lambda row: len(row[1])):
                    numbers, cells = zip(*alike, strict=True)
                    yield CellChunk(numbers, list(zip(*cells, strict=True)), raw.tell())
                first, unfinished = first + used, lines[used:]
        if unfinished:
            self._refuse(first, Message("stray_quote", "A quote opens here and never closes. Is the file cut off?"))

    def _read_block(self, file: TextIO) -> str:
        block = file.read(_BLOCK) + file.readline(LONGEST_ROW + 1)
        if '" ' in block:  # The strict reader would take padding after a closing quote for damage.
            block = re.sub(rf'" +(?=[{re.escape(self._separator)}\n])', '"', block)
        return block.removesuffix("\x1a")  # the end-of-file mark of DOS

    def _split_plain(self, block: str) -> list[list[str]] | None:
        """The columns of a block without quotes whose rows are of one width: three times as fast as the csv module."""
        if '"' in block or len(block) > LONGEST_ROW or not block.endswith("\n"):
            return None
        width = block.count(self._separator, 0, block.index("\n")) + 1
        height = block.count("\n")
        # Each line end becomes a cell of its own. Only if all rows are alike do these fall in one column.
        cells = block.replace("\n", f"{self._separator}\n{self._separator}").split(self._separator)[:-1]
        if not 1 < width <= MOST_COLUMNS or cells[width :: width + 1] != ["\n"] * height:
            return None
        return [cells[position :: width + 1] for position in range(width)]

    def _split(self, lines: list[str], first: int) -> tuple[list[tuple[int, list[str]]], int]:
        """Each complete row with its number, and how many of the lines those rows take up."""
        longest = max(lines, key=len, default="")
        if len(longest) > LONGEST_ROW:
            self._refuse(first + lines.index(longest), past_limit("row", LONGEST_ROW, "characters", "Shorten it."))
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=True)
        rows, used = [], 0
        try:
            for row in reader:
                if reader.line_num > used + 1:
                    self._check_run_on(lines[used : reader.line_num], len(row), first + used)
                if len(row) > MOST_COLUMNS:
                    self._refuse(first + used, past_limit("row", MOST_COLUMNS, "values", "Leave some columns out."))
                if row:
                    rows.append((first + used, row))
                used = reader.line_num
        except csv.Error as error:
            self._check_quoted_length(lines[used : reader.line_num], first + used)
            if "end of data" not in str(error):
                message = Message("stray_quote", "A quote is not closed where its value ends. Close it, or remove it.")
                self._refuse(first + used, message)
        return rows, used

    def _check_run_on(self, lines: list[str], width: int, number: int) -> None:
        """Two stray quotes make valid CSV, in which whole rows vanish into one value."""
        self._check_quoted_length(lines, number)
        if width > 2 and all(line.count(self._separator) >= width - 1 for line in lines):
            message = Message("stray_quote", "A quote opens here and takes in the next row. Close it, or remove it.")
            self._refuse(number, message)

    def _check_quoted_length(self, lines: list[str], number: int) -> None:
        if sum(map(len, lines)) > LONGEST_ROW:
            advice = "A quoted value runs on over several lines. Shorten it, or remove the quote if it is a mistake."
            self._refuse(number, past_limit("row", LONGEST_ROW, "characters", advice))

    def _refuse(self, row: int, message: Message) -> NoReturn:
        raise Refused(Fault(place(self.name, row), message))


def _find_separator(head: str, count_headings: Callable[[list[str]], int]) -> str:
    """The one that yields the most known headings. Counting separators would be misled by decimal commas."""
    if declared := _DECLARED_SEPARATOR.match(head):
        return declared[1]
    lines = list(islice(filter(str.strip, head.split("\n")), 100))
    return max(_SEPARATORS, key=lambda mark: max((count_headings(line.split(mark)) for line in lines), default=0))
