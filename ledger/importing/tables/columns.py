"""Which heading is which column, and how a column's cells are had: as they stand, joined, mapped or set."""

import re
import shlex
from collections.abc import Callable, Sequence

from ledger.importing.formats.grid import Cell, Row, text_of
from ledger.importing.hints import Hints
from ledger.importing.kinds import SHAPES
from ledger.importing.tables.header import Header, Positions, count_headings, heading_key
from ledger.importing.values import words
from ledger.importing.values.quoting import quoted
from ledger.importing.values.texts import folded, is_spoilt, plain_text

_FEW_VALUES = 4
# Headings that may be a side, a right or a kind of trade. Only the values under them can tell.
_VAGUE = re.compile(r"(?:trade|deal|transaction|order|instrument|contract|position)?(?:type|action)")
_TELLING_WORDS = {
    "side": set(words.SIDES),
    "right": {*words.RIGHTS, "option"},
    "kind": set(words.TRADE_KINDS),
}
_CLOCK = re.compile(r"(\d\d?):(\d\d)(:\d\d)?", re.ASCII)
_FIGURE = re.compile(r".*\d[-/.,:]\d.*|\d{3,}")  # a date, a time or an amount, which is no code for a side


class Columns:
    def __init__(self, header: Header, hints: Hints, sample: Sequence[Row]) -> None:
        """Raises ValueError where only the user can say which column is which."""
        if header.missing:
            raise ValueError(_lacking(header))
        for column, claims in header.claims.items():
            if len(claims) > 1:
                raise ValueError(_competing(column, [_spelled(header, claim) for claim in claims]))
        self._header, self._hints = header, hints
        self._meanings = {
            column: {folded(value): meaning for value, meaning in meanings.items()}
            for column, meanings in hints.map.items()
        }
        self.positions = {column: claims[0] for column, claims in header.claims.items()}
        # The positions that give no column, less those that the user has said to ignore.
        self.unread = sorted(set(range(len(header.headings))).difference(header.ignored, *self.positions.values()))
        self._sample_height = len(sample)
        self._sampled = {
            position: {folded(row[position]) for row in sample if position < len(row)} - words.NOTHING
            for position in self.unread
        }
        self._read_vague_headings()
        self._check_nothing_telling_is_unread()

    def heading(self, column: str) -> str:
        """As `--column` would name it. Empty for a column that is set."""
        return _spelled(self._header, self.positions[column])

    def cells(
        self, column: str, by_position: Sequence[Sequence[Cell]], spell_date: Callable[[Cell], str] = text_of
    ) -> Sequence[Cell]:
        positions = self.positions[column]
        if not positions:
            return [self._hints.set[column]] * len(by_position[0])
        cells = by_position[positions[0]]
        if len(positions) > 1:
            parts = [by_position[position] for position in positions]
            if column != "date":
                # A ref must stay the same when the file is saved again with its dates in another form.
                dates = self.positions.get("date", ())[:1]
                parts = [
                    list(map(spell_date, part)) if position in dates else part
                    for position, part in zip(positions, parts, strict=True)
                ]
            cells = list(map(_joined, zip(*parts, strict=True)))
        if meanings := self._meanings.get(column):
            return [meanings.get(folded(cell), cell) for cell in cells]
        return cells

    def is_mapped(self, column: str, cell: Cell) -> bool:
        return folded(cell) in self._meanings.get(column, ())

    def possible_side(self) -> str | None:
        """If no column gives the side, the heading of an unread one with so few values that they may say it."""
        if self.positions.keys() & {"side", "long"}:
            return None
        ranks = {}
        for position in self.unread:
            values, heading = self._sampled[position], self._header.headings[position]
            if count_headings([heading], self._hints) or any(map(_FIGURE.fullmatch, values)):
                continue
            is_few = self._header.kind == "trades" and 0 < len(values) <= min(_FEW_VALUES, self._sample_height - 1)
            if is_few or len(values) == 2:
                ranks[heading] = len(values) != 2, max(map(len, values))  # Two short words are the likeliest.
        return min(sorted(ranks), key=ranks.__getitem__, default=None)

    def _columns_suggested_at(self, position: int) -> list[str]:
        """The columns that the table lacks, and whose words are found at this position."""
        lacking = set(SHAPES[self._header.kind].optional) - self.positions.keys()
        if "long" in self.positions:
            lacking.discard("side")
        values = self._sampled[position]
        return [
            column
            for column, telling in _TELLING_WORDS.items()
            if column in lacking and (values & telling or values & self._meanings.get(column, {}).keys())
        ]

    def _read_vague_headings(self) -> None:
        for position in list(self.unread):
            is_vague = _VAGUE.fullmatch(heading_key(self._header.headings[position]))
            if is_vague and (columns := self._columns_suggested_at(position)):
                self.positions[columns[0]] = (position,)
                self.unread.remove(position)

    def _check_nothing_telling_is_unread(self) -> None:
        """Left unread, a column of sides would make every sale a purchase, and one of rights every option a future."""
        for position in self.unread:
            for column in self._columns_suggested_at(position):
                if _is_unmistakable(column, self._sampled[position]):
                    heading = self._header.headings[position]
                    mend = (
                        f"If it does, give --column {column}={shlex.quote(heading)}. "
                        f"If not, give --ignore {shlex.quote(heading)}."
                        if heading
                        else f"Head it {column}, or remove it."
                    )
                    raise ValueError(f"Column {position + 1}, {quoted(heading)}, seems to give the {column}. {mend}")


def _joined(parts: tuple[Cell, ...]) -> Cell:
    """A spoilt part stands for the whole, so that it is refused."""
    for part in parts:
        if is_spoilt(part):
            return part
    texts = [plain_text(part) for part in parts]
    return " ".join(_with_seconds(text) for text in texts if text.lower() not in words.NOTHING)


def _with_seconds(text: str) -> str:
    clock = _CLOCK.fullmatch(text)
    return f"{clock[1]:0>2}:{clock[2]}{clock[3] or ':00'}" if clock else text


def _is_unmistakable(column: str, values: set[str]) -> bool:
    if column == "side":
        sides = values & words.SIDES.keys()
        return sides == values or any(side.startswith(("buy", "sell", "long", "short")) for side in sides)
    if column == "right":
        return not values.isdisjoint({"call", "put"}) or values - words.FUTURE <= {"ce", "pe"}
    return values != {"trade"} and values <= words.TRADE_KINDS.keys()


def _spelled(header: Header, positions: Positions) -> str:
    return "+".join([header.headings[position] for position in positions])


def _lacking(header: Header) -> str:
    first = header.missing[0]
    other_way = f"give every row one value with --set {first}=VALUE"
    if first == "ref":
        other_way = "join several, as in --column ref=Date+Time"
    message = (
        f"The nearest kind of table is {header.kind}, but there is no column for {', '.join(header.missing)}. "
        f"Name its heading with --column {first}=HEADING, or {other_way}."
    )
    if header.kind == "trades" and header.missing == ["ref"]:
        price = _spelled(header, header.claims["price"][0])
        return f"{message} If these are positions, give --ignore {shlex.quote(price)}."
    return message


def _competing(column: str, headings: list[str]) -> str:
    if len(set(headings)) == 1:
        return f"{len(headings)} columns are headed {quoted(headings[0])}. Remove or rename all but one."
    choices = " and ".join(map(quoted, headings))
    return f"{choices} could each be the {column}. Choose one, as in --column {column}={quoted(headings[0])}."
