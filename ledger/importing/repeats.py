"""Rows that give the same fact twice, and rows that cancel a trade.

Two equal rows may be one trade that was written twice, two fills of one order, or a trade that was cancelled and
booked again. Only their other cells, and the rows that the user left out, can tell.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice

from ledger.importing.cells import BadValue, Quoted, number_readings, parse_code
from ledger.importing.columns import Columns, says_void, says_yes
from ledger.importing.dates import time_of_day
from ledger.importing.formats.grid import Cell, Row
from ledger.model.errors import Refused
from ledger.model.messages import Message, Remedy

_MOST_CANCELLATIONS = 50_000  # rows held in memory
_NAMES_THE_ORIGINAL = re.compile("orig|related|linked|prev|cancel|revers", re.IGNORECASE)  # as OrigTradeID does
_ADD_LOTS = Remedy("If they are two lots, add them up", hints={"lots": "add"})

NumberedTexts = tuple[int, list[str]]


class Cancellations:
    """The rows that were left out and say that they cancel a trade. Leaving one out does not take the trade back."""

    def __init__(self, columns: Columns, left_out: Iterable[tuple[int, Row]]) -> None:
        self._columns, self._headings = columns, columns.header.headings
        self._flags = [position for position, heading in enumerate(self._headings) if says_void(heading)]
        rows = ((number, columns.header.texts_of(row)) for number, row in left_out)
        self._rows = dict(islice((row for row in rows if self._cancels(row[1])), _MOST_CANCELLATIONS))
        self._rows_holding: dict[str, set[int]] = defaultdict(set)
        for number, texts in self._rows.items():
            for text in texts:
                self._rows_holding[text].add(number)

    def take(self, repeat: list[str], must_be_opposite: bool) -> int | None:
        """The number of a cancellation that holds the repeated row's ref. The repeat then books the trade again."""
        positions = self._columns.positions.get("ref")
        if not positions:
            return None
        holding = [self._rows_holding.get(repeat[position], set()) for position in positions]
        for number in sorted(set.intersection(*holding)):
            if number in self._rows and (not must_be_opposite or self._are_opposite(repeat, self._rows[number])):
                del self._rows[number]  # It explains one repeat only.
                return number
        return None

    def refs(self, spell_date: Callable[[Cell], str]) -> Iterator[tuple[int, str]]:
        """The refs that the remaining rows may cancel: each row's own, and any under a heading such as OrigTradeID."""
        originals = [position for position, heading in enumerate(self._headings) if _NAMES_THE_ORIGINAL.search(heading)]
        for number, texts in self._rows.items():
            (own,) = self._columns.cells("ref", [[text] for text in texts], spell_date)
            for cell in (own, *(texts[position] for position in originals)):
                with suppress(BadValue):
                    yield number, parse_code(cell)

    def _cancels(self, texts: list[str]) -> bool:
        return any(map(says_void, texts)) or any(says_yes(texts[position]) for position in self._flags)

    def _are_opposite(self, one: list[str], other: list[str]) -> bool:
        positions = self._columns.positions["quantity"]
        if len(positions) != 1:
            return False
        try:
            ours, theirs = (number_readings(texts[positions[0]]).values() for texts in (one, other))
        except BadValue:
            return False
        return {-number for number in ours} == set(theirs)


def judge_repeat(
    table: str, columns: Columns, first: NumberedTexts, second: NumberedTexts, cancellations: Cancellations
) -> Message:
    """A warning that the two rows count once. Raises Refused if they may be two facts."""
    differing = _differing(columns, first[1], second[1])
    cancellation = cancellations.take(first[1], must_be_opposite=bool(differing))
    if not differing:
        return Message(
            "repeated_row",
            "{table}: rows {first} and {second} say the same, and count once.",
            *([_ADD_LOTS] if columns.header.kind == "positions" else []),
            table=table,
            first=first[0],
            second=second[0],
        )
    if cancellation:
        return Message(
            "repeated_row",
            "{table}: row {cancellation} cancels one of rows {first} and {second}, so the two count once.",
            table=table,
            cancellation=cancellation,
            first=first[0],
            second=second[0],
        )
    position = differing[0]
    problem = Message(
        "ambiguous_repeat",
        "It repeats row {first}, but they differ under {heading}: {first_value} and {value}.",
        *_remedies(columns, differing),
        first=first[0],
        heading=Quoted(columns.header.headings[position]),
        first_value=Quoted(first[1][position]),
        value=Quoted(second[1][position]),
    )
    raise Refused(problem)


def _differing(columns: Columns, one: list[str], other: list[str]) -> list[int]:
    """A fill's time may also be in its date, of which only the day is read."""
    differing = [position for position in columns.unrecorded if one[position] != other[position]]
    for position in set(columns.positions.get("date", ())).difference(columns.header.ignored, columns.unrecorded):
        if time_of_day(one[position]) != time_of_day(other[position]):
            differing.append(position)
    return differing


def _remedies(columns: Columns, differing: list[int]) -> list[Remedy]:
    headings = [columns.header.headings[position] for position in differing]
    if not all(headings):
        return [Remedy("Give every column a heading, so that it can be named")]
    if_one = Remedy("If they are the same, ignore the difference", hints=columns.hints_to_ignore(*differing))
    if columns.header.kind != "trades":
        return [_ADD_LOTS, if_one]
    joined = "+".join(filter(None, (columns.heading("ref"), headings[0])))
    return [Remedy("If they are two trades, give each its own ref", hints={"columns": {"ref": joined}}), if_one]
