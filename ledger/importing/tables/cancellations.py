"""The rows that `--where` left out and that say they cancel a trade. Leaving one out does not take the trade back."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice

from ledger.importing.formats.grid import Cell, Row
from ledger.importing.tables.columns import Columns
from ledger.importing.tables.header import Header
from ledger.importing.tables.void_rows import is_flag, is_raised, says_void
from ledger.importing.values.numbers import number_readings
from ledger.importing.values.texts import parse_code

_MOST = 50_000  # rows kept
_NAMES_THE_ORIGINAL = re.compile("orig|related|linked|prev|cancel|revers", re.IGNORECASE)  # as OrigTradeID does


class Cancellations:
    def __init__(self, header: Header, columns: Columns, left_out: Iterable[tuple[int, Row]]) -> None:
        self._header, self._columns = header, columns
        self._flags = [position for position, heading in enumerate(header.headings) if is_flag(heading)]
        rows = ((number, header.texts_of(row)) for number, row in left_out)
        self._rows = dict(islice(((number, texts) for number, texts in rows if self._cancels(texts)), _MOST))
        self._rows_holding: dict[str, set[int]] = defaultdict(set)
        for number, texts in self._rows.items():
            for text in texts:
                self._rows_holding[text].add(number)

    def take(self, repeat: list[str], must_be_opposite: bool) -> int | None:
        """The number of a cancellation that holds the repeated row's ref. That row then books the trade again."""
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
        """What each that is not taken may cancel: its own ref, or one under a heading for the original's."""
        headings = self._header.headings
        originals = [position for position, heading in enumerate(headings) if _NAMES_THE_ORIGINAL.search(heading)]
        for number, texts in self._rows.items():
            (own,) = self._columns.cells("ref", [[text] for text in texts], spell_date)
            for cell in (own, *(texts[position] for position in originals)):
                with suppress(ValueError):
                    yield number, parse_code(cell)

    def _cancels(self, texts: list[str]) -> bool:
        return any(map(says_void, texts)) or any(is_raised(texts[position]) for position in self._flags)

    def _are_opposite(self, one: list[str], other: list[str]) -> bool:
        positions = self._columns.positions["quantity"]
        if len(positions) != 1:
            return False
        try:
            ours, theirs = (number_readings(texts[positions[0]]).values() for texts in (one, other))
        except ValueError:
            return False
        return {-number for number in ours} == set(theirs)
