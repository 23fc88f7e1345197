"""Rows of cells to typed rows. A chunk is read column by column, for speed, or row by row if anything in it is odd."""

import operator
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import compress
from typing import Any, cast

from msgspec.structs import replace

from ledger.importing.cells import BadValue
from ledger.importing.columns import CellWatch, Columns
from ledger.importing.dates import Month
from ledger.importing.formats.grid import Cell, CellChunk, Row, text_of
from ledger.importing.parsers import CellParsers, Unsettled
from ledger.importing.symbols import readings
from ledger.model.facts import FACT_OF_TABLE, TABLES
from ledger.model.messages import Message
from ledger.model.tables import BadRow, Chunk, ListingTerms, SeriesTerms

Report = Callable[[int, str | None, Message], None]
"""Takes a fault's row, column and message."""

_SERIES_COLUMNS = ("contract", "expiry", "strike", "right")
_MOST_CACHED = 30_000  # values of one column
_RULED_LINE = re.compile(r"[-=_+ ]*")
_TOTAL = re.compile(r"(?:.* )?(?:sub-?)?totals?:?", re.IGNORECASE)
_FIGURE = re.compile(r"[-+(R\s]*[\d\s.,]+[-)]?")


class _Cache(dict[Any, Any]):
    """Parses each distinct cell once. Unlike lru_cache, it costs nothing but a lookup on a hit."""

    def __init__(self, parse: Callable[[Any], Any]) -> None:
        self._parse = parse

    def __missing__(self, cell: Any) -> Any:
        if len(self) >= _MOST_CACHED:
            self.clear()
        value = self[cell] = self._parse(cell)
        return value


class RowReader:
    """One pass through a table, from its first row."""

    def __init__(self, columns: Columns, parsers: CellParsers) -> None:
        self.kept = self.left_out = 0  # rows
        self.bought = self.sold = 0
        self.parsers = parsers
        self._columns, self._header, self._filter = columns, columns.header, columns.filter
        self._fact = FACT_OF_TABLE[self._header.kind]
        self._watch = CellWatch(columns)
        self._asked: set[Message] = set()
        self._spell_date = _Cache(parsers.spell_date).__getitem__
        self._parse = {column: _Cache(parse).__getitem__ for column, parse in parsers.by_column.items()}
        self._terms = _Cache(self._parse_terms).__getitem__
        self._with_listing = _Cache(self._parse_listing).__getitem__
        self._with_names = _Cache(self._parse_other_names).__getitem__
        self._headed_width = max((at + 1 for at, heading in enumerate(self._header.headings) if heading), default=1)
        self._spare_cells: int | None = None  # how many empty cells each row has beyond the header
        self.relies_on_signs: bool | None = None  # rather than on its column of sides. None until a row shows it

    def convert(self, chunk: CellChunk, report: Report) -> Chunk:
        """The rows that are sound, with their numbers. Raises Unsettled once it has reported it."""
        rows = self._convert(chunk, report)
        self.kept += len(rows)
        if self._header.has_quantities:
            quantities = [row.quantity for _, row in rows]
            net, gross = sum(quantities), sum(map(abs, quantities))
            self.bought += (gross + net) // 2
            self.sold += (gross - net) // 2
        return rows

    def _convert(self, chunk: CellChunk, report: Report) -> Chunk:
        beyond_header = chunk.columns[len(self._header.headings) :]
        if len(chunk.columns) >= self._headed_width and not any(map(_has_text, beyond_header)):
            with suppress(BadValue, BadRow):  # Reading row by row finds that row, and every other bad one.
                if rows := self._convert_by_column(chunk):
                    return rows
        return [(number, value) for number, row in chunk.rows() for value in self._convert_row(number, row, report)]

    def _convert_by_column(self, chunk: CellChunk) -> Chunk | None:
        """None if each row needs a look."""
        numbers, columns = chunk.numbers, chunk.columns
        left_out = 0
        if self._filter.conditions:
            rows = list(zip(*columns, strict=True))
            kept = list(map(self._filter.keeps, rows))
            left_out = sum(not self._is_decoration(row) for row in compress(rows, map(operator.not_, kept)))
            numbers, columns = list(compress(numbers, kept)), [list(compress(column, kept)) for column in columns]
        if not numbers or self._watch.has_question(columns):
            return None
        values = self._build(columns)
        if self._wrong_width([column[0] for column in columns]):
            return None
        self.left_out += left_out
        return list(zip(numbers, values, strict=True))

    def _convert_row(self, number: int, row: Row, report: Report) -> list[Any]:
        if self._is_decoration(row):
            return []
        if problem := self._wrong_width(row):
            report(number, None, problem)
            return []
        if not self._filter.keeps(row):
            self.left_out += 1
            return []
        if question := self._watch.question(row):
            if question not in self._asked:  # One hint settles all such rows.
                self._asked.add(question)
                report(number, None, question)
            return []
        is_sound = True
        by_position = [[cell] for cell in row]
        for column in self._columns.positions:
            try:
                self._parse[column](self._cells(column, by_position)[0])
            except BadValue as error:
                report(number, column, error.message)
                is_sound = False
                if isinstance(error, Unsettled):
                    raise
        try:
            return self._build(by_position) if is_sound else []
        except BadRow as error:
            report(number, error.column, error.message)
        except BadValue as error:  # It is a part of a symbol.
            report(number, "contract", error.message)
            if isinstance(error, Unsettled):
                raise
        return []

    def _cells(self, column: str, by_position: Sequence[Sequence[Cell]]) -> Sequence[Cell]:
        return self._columns.cells(column, by_position, self._spell_date)

    def _build(self, by_position: Sequence[Sequence[Cell]]) -> list[Any]:
        empty = [""] * len(by_position[0])
        given = self._columns.positions
        raw = {column: self._cells(column, by_position) if column in given else empty for column in self._parse}
        values: dict[str, Sequence[Any]] = {}
        if "series" in self._fact.__struct_fields__:
            values["terms"] = list(map(self._terms, zip(*map(raw.pop, _SERIES_COLUMNS), strict=True)))
            if self.parsers.lists_missing:
                of_listing = (raw[name] for name in ListingTerms.__struct_fields__)
                values["terms"] = list(map(self._with_listing, zip(values["terms"], *of_listing, strict=True)))
            if names := [by_position[position] for position in self._columns.other_names]:
                values["terms"] = list(map(self._with_names, zip(values["terms"], *names, strict=True)))
        if "long" in given:
            del raw["quantity"]
        for column, cells in raw.items():
            if cells is empty:
                values[column] = [self._parse[column]("")] * len(empty)
            else:
                values[column] = self.parsers.read_clean(column, cells) or list(map(self._parse[column], cells))
        if "long" in given:
            values["quantity"] = list(map(operator.sub, values["long"], values["short"]))
        if "side" in given:
            values["quantity"] = list(map(self._signed, values["quantity"], values["side"]))
        return list(self._fact.from_columns(values))

    def _parse_terms(self, cells: tuple[Cell, ...]) -> SeriesTerms:
        parse = self._parse
        contract, expiry_cell, strike, right = cells
        expiry = parse["expiry"](expiry_cell)
        day, month = (None, expiry.first_day) if isinstance(expiry, Month) else (expiry, None)
        terms = SeriesTerms(parse["contract"](contract), day, parse["strike"](strike), parse["right"](right), month)
        if self.parsers.grammars and (found := readings(terms, self.parsers.grammars)):
            return replace(terms, readings=found)
        if (terms.strike is None) != (terms.right is None):
            raise _half_an_option(terms)
        return terms

    def _parse_listing(self, terms_and_cells: tuple[Any, ...]) -> SeriesTerms:
        terms, *cells = terms_and_cells
        parsed = (self._parse[name](cell) for name, cell in zip(ListingTerms.__struct_fields__, cells, strict=True))
        return replace(cast(SeriesTerms, terms), listing=ListingTerms(*parsed))

    def _parse_other_names(self, terms_and_cells: tuple[Any, ...]) -> SeriesTerms:
        """They are only compared with the row's series, so one that cannot be read is passed over."""
        terms, *cells = terms_and_cells
        names = []
        for position, cell in zip(self._columns.other_names, cells, strict=True):
            with suppress(BadValue, BadRow):
                name = SeriesTerms(self._parse["contract"](cell))
                name = replace(name, readings=readings(name, self.parsers.grammars))
                names.append((self._header.headings[position], name))
        return replace(cast(SeriesTerms, terms), other_names=tuple(names))

    def _signed(self, quantity: int, side: str | None) -> int:
        """A table's sales are all negative or all positive. Among sales of 10, one of -10 may be a cancellation."""
        if side == "buy" and quantity < 0:
            template = "{quantity} is negative, but the side is buy. Correct one of them."
            raise BadRow("quantity", Message("inconsistent_row", template, quantity=quantity))
        if (side == "sell" and quantity) or (side is None and quantity > 0):
            is_signed = side is None or quantity < 0
            if self.relies_on_signs not in (None, is_signed):
                problem = Message(
                    "inconsistent_row",
                    "{quantity} with {side} is unlike the rows above. "
                    "Give every row a side and a positive quantity, or give every quantity its sign.",
                    quantity=quantity,
                    side=side or "no side",
                )
                raise BadRow("side", problem)
            self.relies_on_signs = is_signed
        return -abs(quantity) if side == "sell" else quantity

    def _is_decoration(self, row: Row) -> bool:
        """Whether the row is blank, a ruled line, the header again or a total. None of them could be read as data."""
        texts = [text for text in map(text_of, row) if not _RULED_LINE.fullmatch(text)]
        if not texts:
            return True
        if texts[0].lstrip("\N{ZERO WIDTH NO-BREAK SPACE}") in self._header.headings:
            return texts[1:] == list(filter(None, self._header.headings))[1:]
        # A price with its date left out would look like a total, were its underlying called TOTAL.
        if self._header.kind == "prices" or not any(map(_TOTAL.fullmatch, texts)):
            return False
        names = TABLES[self._header.kind].required
        required = [position for name in names for position in self._columns.positions.get(name, ())]
        has_gap = any(position >= len(row) or not text_of(row[position]) for position in required)
        return has_gap and sum(not _FIGURE.fullmatch(text) for text in texts) == 1

    def _wrong_width(self, row: Row) -> Message | None:
        """A separator too many or too few moves values into the wrong columns, where they might still parse."""
        width = len(self._header.headings)
        if len(row) < self._headed_width:
            template = "The row has {count} of the header's {expected} values. Is the file cut off?"
            return Message("wrong_row_width", template, count=len(row), expected=self._headed_width)
        if not _has_text(row[width:]):
            # Some exports end each row with a separator. Then every row must have it.
            spare = max(0, len(row) - width)
            if self._spare_cells in (None, spare):
                self._spare_cells = spare
                return None
        template = "The row has {count} values, not {expected}. Put quotes around any value that holds the separator."
        return Message("wrong_row_width", template, count=len(row), expected=width + (self._spare_cells or 0))


def _half_an_option(terms: SeriesTerms) -> BadRow:
    if terms.strike is None:
        template = "A {right} needs a strike above zero. For a future, leave the right empty."
        return BadRow("strike", Message("inconsistent_row", template, right=terms.right))
    template = "The strike {strike} needs a right, call or put. For a future, leave the strike empty."
    return BadRow("right", Message("inconsistent_row", template, strike=terms.strike))


def _has_text(cells: Sequence[Cell]) -> bool:
    return any(map(text_of, cells))
