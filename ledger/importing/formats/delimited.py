"""Text with a separator between its values, read in blocks so that memory does not grow with the file."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import groupby, islice
from pathlib import Path
from typing import NoReturn, TextIO

from ledger.importing.formats.grid import LONGEST_ROW, MOST_COLUMNS, CellChunk, place
from ledger.importing.formats.text import find_encoding, opened
from ledger.model.errors import Fault, Refused

_BLOCK = 16_000  # characters. So few stay in the processor's cache: larger blocks measured slower.
_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([^\w"\n])', re.IGNORECASE)


class DelimitedFile:
    sheet = None

    def __init__(self, path: Path, encoding: str | None, count_headings: Callable[[list[str]], int]) -> None:
        self.name = str(path)
        self._path = path
        with opened(path) as file:
            self._encoding = find_encoding(file, self.name, encoding)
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
                if sum(map(len, unfinished)) > LONGEST_ROW:
                    break
        if unfinished:
            self._refuse(first, "A quote opens here and never closes. Is the file cut off?")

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
        """Each whole row with its number, and how many lines those took."""
        longest = max(lines, key=len, default="")
        if len(longest) > LONGEST_ROW:
            self._refuse(first + lines.index(longest), f"The row is past the limit of {LONGEST_ROW:,} characters.")
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=True)
        rows, used = [], 0
        try:
            for row in reader:
                if reader.line_num > used + 1:
                    self._check_run_on(lines[used : reader.line_num], len(row), first + used)
                if len(row) > MOST_COLUMNS:
                    self._refuse(first + used, f"The row is past the limit of {MOST_COLUMNS:,} values.")
                if row:
                    rows.append((first + used, row))
                used = reader.line_num
        except csv.Error as error:
            if "end of data" not in str(error):
                self._refuse(first + used, "A quote is not closed where its value ends. Close it, or remove it.")
        return rows, used

    def _check_run_on(self, lines: list[str], width: int, number: int) -> None:
        """Two stray quotes make valid CSV, in which whole rows vanish into one value."""
        if width > 2 and all(line.count(self._separator) >= width - 1 for line in lines):
            self._refuse(number, "A quote opens here and takes in the next row. Close it, or remove it.")

    def _refuse(self, row: int, message: str) -> NoReturn:
        raise Refused(Fault(place(self.name, row), message))


def _find_separator(head: str, count_headings: Callable[[list[str]], int]) -> str:
    """The one that lays bare the most headings. Counting separators would be misled by titles and decimal commas."""
    if declared := _DECLARED.match(head):
        return declared[1]
    lines = list(islice(filter(str.strip, head.split("\n")), 100))
    return max(_SEPARATORS, key=lambda mark: max((count_headings(line.split(mark)) for line in lines), default=0))
