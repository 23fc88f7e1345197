"""Rows that say that they were cancelled, rejected or busted. One that `--where` keeps is asked about."""

import re
import shlex
from collections.abc import Sequence
from functools import lru_cache

from ledger.importing.formats.grid import Cell, Row, text_of
from ledger.importing.tables.columns import Columns
from ledger.importing.tables.header import Header
from ledger.importing.tables.row_filter import RowFilter
from ledger.importing.values import words
from ledger.importing.values.quoting import quoted

_KINDS_THAT_MOVE_POSITIONS = ("trades", "positions", "ports", "nominations")
_LONGEST_STATUS = 60  # characters
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")  # TradeCancel is two
_VOID_STEM = re.compile("|".join(sorted({word[:4] for word in words.VOID | words.UNDONE})))


class VoidRows:
    """Watches every cell of the unread columns, since the one cancelled row may be the last of a million."""

    def __init__(self, header: Header, columns: Columns, row_filter: RowFilter) -> None:
        self._headings, self._columns = header.headings, columns
        unread = columns.unread if header.kind in _KINDS_THAT_MOVE_POSITIONS else []
        self._watched = [position for position in unread if position not in row_filter.wanted]
        self._flags = {position for position in self._watched if is_flag(header.headings[position])}

    def may_be_among(self, by_position: Sequence[Sequence[Cell]]) -> bool:
        for position in self._watched:
            cells = set(by_position[position]) if position < len(by_position) else set()
            is_suspect = position in self._flags or _VOID_STEM.search(" ".join(map(str, cells)).lower())
            if is_suspect and any(self._is_void(position, cell) for cell in cells):
                return True
        return False

    def question(self, row: Row) -> str | None:
        for position in self._watched:
            if position < len(row) and self._is_void(position, row[position]) and not self._is_explained(row):
                heading, value = self._headings[position], text_of(row[position])
                if not heading:
                    return f"Column {position + 1} says {quoted(value)}. Give it a heading, for --where to name."
                return (
                    f"{quoted(heading)} says {quoted(value)}. If such rows do not count, give "
                    f"--where {shlex.quote(f'{heading}!={value}')}. If they do, as when one takes back an earlier row "
                    f"with the opposite quantity, give --ignore {shlex.quote(heading)}."
                )
        return None

    def _is_void(self, position: int, cell: Cell) -> bool:
        text = text_of(cell)
        if position in self._flags:
            return is_raised(text)
        is_status = "stat" in self._headings[position].lower()
        return says_void(text) or (is_status and text.lower() in words.UNDONE)

    def _is_explained(self, row: Row) -> bool:
        """The side itself says that the row is a cancellation, and `--map` says what that means."""
        sides = [row[position] for position in self._columns.positions.get("side", ())]
        return any(self._columns.is_mapped("side", side) and _words(text_of(side)) & words.CONTRA for side in sides)


def is_flag(heading: str) -> bool:
    """A heading such as Cancelled, over a yes or a no."""
    return says_void(heading, most_words=2)


def is_raised(flag: str) -> bool:
    return flag.lower() not in words.NOTHING and flag.lower() not in words.NO


def says_void(text: str, most_words: int = 5) -> bool:
    found = _words(text) if len(text) <= _LONGEST_STATUS else frozenset()
    return len(found) <= most_words and bool(found & words.VOID) and not found & words.NOT_VOID


@lru_cache(maxsize=1024)
def _words(text: str) -> frozenset[str]:
    return frozenset(word.lower() for word in _WORD.findall(text))
