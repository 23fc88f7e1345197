"""Which heading gives which column, which rows count, and what the other cells say that must not be passed over.

Left unread, a column of sides would make every sale a purchase, and a column of statuses would let a cancelled trade
in. So every cell is watched unless its heading says what it holds, even if a hint uses it for something else.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, get_args

from ledger.importing.cells import FUTURE, NOTHING, RIGHTS, SIDES, Quoted, folded, is_damaged, plain_text, quoted
from ledger.importing.formats.grid import Cell, Row, Unreadable, text_of
from ledger.importing.header import (
    CROSS_CHECKED,
    LABELS,
    Header,
    Positions,
    count_headings,
    heading_key,
    positions_of,
    usual_meaning,
)
from ledger.importing.hints import NO_HINTS, Hints
from ledger.model.errors import Refused
from ledger.model.facts import TABLES
from ledger.model.messages import Message, Remedy
from ledger.model.tables import NAMING_SERIES, TradeKind

# A heading such as Type may be over sides, rights or kinds of trade. Only the values under it can tell.
_VAGUE = re.compile(r"(?:trade|deal|transaction|order|instrument|contract|position)?(?:type|action)")
_WORDS_OF = {"side": set(SIDES), "right": {*RIGHTS, "option"}, "kind": set(get_args(TradeKind))}
_MEANINGS_OF: dict[str, Mapping[str, str]] = {"side": SIDES, "right": RIGHTS}
_UNMISTAKABLE_WORDS_OF = {  # One of these is enough, whatever its heading and whatever else is under that.
    "side": {word for word in SIDES if word.startswith(("buy", "sell", "long", "short", "bought", "sold"))},
    "right": {"call", "put"},
    "kind": {"exercise", "exercised", "assignment", "assigned", "abandon", "abandoned"},
}

# These are matched in lower case. The longer ones count inside a word too.
_VOID = re.compile(
    r"cancel|reject|annul|storn|kansel|withdrawn|reversed|reversal|deleted|busted|"
    r"\b(?:busts?|void|voided|delete|canc|cncl|cxl|cxld|rej)\b"
)
_NOT_DONE = re.compile(  # These count only under a heading such as Status, because elsewhere they are everyday words.
    r"\b(?:expired|failed|pending|unfilled|working|not (?:filled|executed|done)|aborted|broken|declined|denied|error|"
    r"invalid|killed|nullified|refused|removed|rescinded|reverse|reversing|revoked)\b"
)
_STATE = re.compile(r"stat|^(?:result|outcome)$")
_ORDER_TYPES = re.compile(r"good\W*(?:till?|until)\W*cancel(?:l?ed)?|immediate\W*or\W*cancel|cancel\W*on\W*disconnect")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")  # TradeCancel is two words
_NO = re.compile(r"n|no|f|false|0+(?:[.,]0+)?")

# Any cell that is worth a question holds one of these, which can be looked for in a whole chunk at once.
_VOID_PARTS = "canc", "cncl", "rej", "annul", "storn", "kansel", "withdrawn", "revers", "delete", "bust", "void", "cxl"
_PARTS = *_VOID_PARTS, "buy", "sell", "long", "short", "bought", "sold", "call", "put", "exercise", "assign", "abandon"

_MOST_CODES_FOR_SIDES = 4
_CLOCK = re.compile(r"(\d\d?):(\d\d)(:\d\d)?", re.ASCII)
_FIGURE = re.compile(r".*\d[-/.,:]\d.*|\d{3,}")  # a date, a time or an amount
_SERIAL = re.compile(r"[a-z]+-?\d+")  # such as D1


class RowFilter:
    """The rows that `Hints.where` keeps. All conditions must hold, but of several = on one heading any will do."""

    def __init__(self, header: Header, hints: Hints) -> None:
        self.conditions = [each for each in hints.conditions if positions_of(each.heading, header.headings)]
        self.wanted: dict[int, set[str]] = defaultdict(set)
        self._unwanted: dict[int, set[str]] = defaultdict(set)
        for heading, equal, value in self.conditions:
            position, *others = positions_of(heading, header.headings)
            if others:
                raise Refused(_same_headings(heading, 1 + len(others)))
            (self.wanted if equal else self._unwanted)[position].add(folded(value))
        self.positions = {*self.wanted, *self._unwanted}

    def keeps(self, row: Row) -> bool:
        """A row whose cell has no known value is kept, so that `CellWatch` refuses it."""
        for position, values in self.wanted.items():
            if _value_at(position, row) not in values:
                return position < len(row) and _is_unknown(row[position])
        for position, values in self._unwanted.items():
            if _value_at(position, row) in values:
                return position < len(row) and _is_unknown(row[position])
        return True


class Columns:
    """Where each column of a table is, and its cells: as they are written, joined, mapped or set."""

    def __init__(self, header: Header, hints: Hints, sample: Sequence[Row]) -> None:
        """Raises Refused where only the user can say which column is which. `sample` is the table's first rows."""
        self.header, self._hints = header, hints
        self.filter = RowFilter(header, hints)
        self.positions = {column: _only_claim(header, column) for column in header.claims}
        self._meanings = {
            column: {folded(value): meaning for value, meaning in meanings.items()}
            for column, meanings in hints.map.items()
        }
        not_ignored = [position for position in range(len(header.headings)) if position not in header.ignored]
        may_hide = () if header.kind == "daily" else not_ignored  # A daily file has no sides, and no cancelled rows.
        self.watched = [position for position in may_hide if not self._is_what_it_says(position)]
        taken = [positions for column, positions in self.positions.items() if column not in LABELS]
        sample = list(filter(self.filter.keeps, sample))
        self._sample_height = len(sample)
        self.sampled = {  # the values of each position that may yet turn out to give a column
            position: {_value_at(position, row) for row in sample} - NOTHING
            for position in self.watched
            if (position,) not in taken
        }
        self._read_vague_headings()
        self._check_samples()
        self.other_names = [  # a symbol or an ISIN beside the contract, which must not name another series
            position
            for position in (not_ignored if header.kind in NAMING_SERIES else ())
            if usual_meaning("contracts", header.headings[position]) in ("symbol", "isin")
            and position not in self.positions["contract"]
        ]
        recorded = [each for column, each in self.positions.items() if column != CROSS_CHECKED.get(header.kind)]
        self.unrecorded = sorted(set(not_ignored).difference(*recorded))  # These positions are in no fact.

    def heading(self, column: str) -> str:
        """As a hint would name it. It is empty for a column that is set."""
        return self.header.spelled(self.positions[column])

    def cells(
        self, column: str, by_position: Sequence[Sequence[Cell]], spell_date: Callable[[Cell], str] = text_of
    ) -> Sequence[Cell]:
        positions = self.positions[column]
        if not positions:
            return [self._hints.set[column]] * len(by_position[0])
        cells = by_position[positions[0]]
        if len(positions) > 1:
            # A ref must stay the same when the file is saved again with its dates in another form.
            dates = self.positions.get("date", ())[:1] if column in LABELS else ()
            parts = [list(map(spell_date, by_position[at])) if at in dates else by_position[at] for at in positions]
            cells = list(map(_joined, zip(*parts, strict=True)))
        if meanings := self._meanings.get(column):
            mapped = {cell: meanings.get(folded(cell)) for cell in set(cells) if not _is_unknown(cell)}
            return [cell if (meaning := mapped.get(cell)) is None else meaning for cell in cells]
        return cells

    def is_mapped(self, column: str, cell: Cell) -> bool:
        return folded(cell) in self._meanings.get(column, ())

    def absent_choices(self) -> list[str]:
        """Those of side, right and kind that a table of this kind may have, and this one lacks."""
        absent = set(TABLES[self.header.kind].optional) - self.positions.keys()
        if "long" in self.positions:
            absent.discard("side")
        return [column for column in _WORDS_OF if column in absent]

    def constant_choices(self) -> dict[str, str | None]:
        """The side and the right that the user has set for every row."""
        columns = (column for column in _MEANINGS_OF if self.positions.get(column) == ())
        return {column: _MEANINGS_OF[column].get(folded(self.cells(column, [[""]])[0])) for column in columns}

    def hints_to_ignore(self, *positions: int) -> dict[str, Any]:
        """An ignored heading gives a column only if the user names it, so these hints name those that it gives now."""
        unnamed = {
            column: self.heading(column)
            for column, own in self.positions.items()
            if set(own) & set(positions) and column not in (*self._hints.columns, CROSS_CHECKED.get(self.header.kind))
        }
        ignore = {"ignore": [self.header.headings[position] for position in positions]}
        return ignore | {"columns": unnamed} if unnamed else ignore

    def seems_to_give(self, position: int, column: str) -> Message:
        heading = self.header.headings[position]
        remedies = [Remedy(f"Give it the heading {column}, or remove it")]
        if heading:
            remedies = [
                Remedy("If it does, name it", hints={"columns": {column: heading}}),
                Remedy("If it does not, ignore it", hints=self.hints_to_ignore(position)),
            ]
        return Message(
            "unread_column",
            "Column {number}, {heading}, seems to give the {column}.",
            *remedies,
            number=position + 1,
            heading=Quoted(heading),
            column=column,
        )

    def possible_side(self) -> str | None:
        """If no column gives the side, the heading, even a blank one, over so few values that they may be its codes."""
        if "side" not in self.absent_choices():
            return None
        ranks = {}
        for position, values in self.sampled.items():
            heading = self.header.headings[position]
            is_serial = position not in self.unrecorded and any(map(_SERIAL.fullmatch, values))
            is_index = not heading and all(map(str.isdigit, values))  # as pandas writes it
            if is_serial or is_index or count_headings([heading], NO_HINTS) or any(map(_FIGURE.fullmatch, values)):
                continue
            most = min(_MOST_CODES_FOR_SIDES, self._sample_height - 1) if self.header.kind == "trades" else 0
            if len(values) == 2 or (0 < len(values) <= most and position in self.unrecorded):
                # Two short words are the likeliest, and only a column with a heading can be named in a hint.
                ranks[heading] = not heading, len(values) != 2, max(map(len, values))
        return min(sorted(ranks), key=ranks.__getitem__, default=None)

    def _is_what_it_says(self, position: int) -> bool:
        column = usual_meaning(self.header.kind, self.header.headings[position])
        return column is not None and self.positions.get(column) == (position,)

    def _read_vague_headings(self) -> None:
        for position, values in list(self.sampled.items()):
            for column in self.absent_choices() if _is_vague(self.header.headings[position]) else ():
                if values & _WORDS_OF[column] or values & self._meanings.get(column, {}).keys():
                    self.positions[column] = (position,)
                    del self.sampled[position]
                    break

    def _check_samples(self) -> None:
        """One B means nothing, but a column of nothing but B and S does."""
        for position, values in self.sampled.items():
            for column in self.absent_choices():
                # C and P could be client and principal, and a future's row has its own words for no right.
                words, neutral = ({"ce", "pe"}, FUTURE) if column == "right" else (_WORDS_OF[column], {"trade"})
                if set() < values - neutral <= words:
                    raise Refused(self.seems_to_give(position, column))


class CellWatch:
    """Asks about a row that may not have happened, or that has a side, a right or a kind where none is read.

    It looks at every row, since the one cancelled trade may be the last of a million.
    """

    def __init__(self, columns: Columns) -> None:
        self._columns, self._headings = columns, columns.header.headings
        self._absent, self._constant = columns.absent_choices(), columns.constant_choices()
        # A closed account or a deleted listing moves nothing, and a status that the user selects is an answer already.
        has_statuses = columns.header.kind not in ("accounts", "contracts")
        self._may_be_void = {at for at in columns.watched if has_statuses and at not in columns.filter.wanted}
        # A flag has a heading such as Cancelled, and a state one such as Status.
        self._flags = {at for at in self._may_be_void if says_void(self._headings[at])}
        self._states = {at for at in self._may_be_void if _STATE.search(self._headings[at].lower())}
        # Where the heading is vague or the first rows were blank, even a B counts, and so does the Sold in You Sold.
        self._undecided = {at for at, values in columns.sampled.items() if not values or _is_vague(self._headings[at])}
        self._statuses = self._flags | self._states
        # A formula with no result in one of these may well say Cancelled, or Sell.
        self._must_be_known = self._statuses | {at for at in columns.sampled if _is_vague(self._headings[at])}

    def has_question(self, by_position: Sequence[Sequence[Cell]]) -> bool:
        """Whether any row of a chunk may need a question. This is much quicker than asking row by row."""
        for position in self._columns.filter.positions:
            if position < len(by_position) and any(map(_is_unknown, set(by_position[position]))):
                return True
        for position in self._columns.watched:
            cells = set(by_position[position]) if position < len(by_position) else set()
            text = " ".join(map(str, cells)).lower()
            needs_a_look = position in self._statuses | self._undecided or any(part in text for part in _PARTS)
            if needs_a_look and any(self._ask_about(position, cell) for cell in cells):
                return True
        return False

    def question(self, row: Row) -> Message | None:
        for position, cell in enumerate(row):
            if position in self._columns.filter.positions and isinstance(cell, Unreadable) and _is_unknown(cell):
                return cell.problem
            question = self._ask_about(position, cell) if position in self._columns.watched else None
            if question and not (question.code == "void_row" and self._is_mapped_cancellation(row)):
                return question
        return None

    def _ask_about(self, position: int, cell: Cell) -> Message | None:
        if position in self._must_be_known and isinstance(cell, Unreadable) and cell.text and _is_unknown(cell):
            return cell.problem
        if self._is_void(position, text := text_of(cell)):
            return self._void_question(position, text)
        for column in self._absent:
            if self._tells(position, folded(cell), column):
                return self._columns.seems_to_give(position, column)
        for column, constant in self._constant.items():
            value = folded(cell)
            if _MEANINGS_OF[column].get(value, constant) != constant and self._tells(position, value, column):
                return self._contradiction(position, text, column)
        return None

    def _tells(self, position: int, value: str, column: str) -> bool:
        unmistakable = _UNMISTAKABLE_WORDS_OF[column]
        if position not in self._undecided:
            return value in unmistakable
        is_whole_word = value in _WORDS_OF[column] and value != "trade"
        return is_whole_word or not unmistakable.isdisjoint(_words(value).split())

    def _is_void(self, position: int, text: str) -> bool:
        if position in self._flags:
            return says_yes(text)
        if position in self._states and _NOT_DONE.search(_words(text)):
            return True
        return position in self._may_be_void and says_void(text)

    def _is_mapped_cancellation(self, row: Row) -> bool:
        """Whether the side itself marks a cancellation, as BUY (Ca.) does, and the user has said what that means."""
        sides = [text_of(row[position]) for position in self._columns.positions.get("side", ())]
        marked = (side for side in sides if says_void(side) or "ca" in _words(side).split())
        return any(self._columns.is_mapped("side", side) for side in marked)

    def _contradiction(self, position: int, value: str, column: str) -> Message:
        return Message(
            "unread_column",
            "Column {number}, {heading}, says {value}, but another {column} is set for every row.",
            Remedy(f"If the column is right, do not set the {column}"),
            Remedy("If it means something else, ignore it", hints=self._columns.hints_to_ignore(position)),
            number=position + 1,
            heading=Quoted(self._headings[position]),
            value=Quoted(value),
            column=column,
        )

    def _void_question(self, position: int, value: str) -> Message:
        heading = self._headings[position]
        remedies = [Remedy("Give the column a heading, so that such rows can be left out")]
        if heading:
            remedies = [
                Remedy("If such rows do not count, leave them out", hints={"where": [f"{heading}!={value}"]}),
                Remedy(
                    "If they do, as when one takes back an earlier row with the opposite quantity, ignore the column",
                    hints=self._columns.hints_to_ignore(position),
                ),
            ]
        return Message(
            "void_row",
            "Column {number}, {heading}, says {value}, so this row may not count.",
            *remedies,
            number=position + 1,
            heading=Quoted(heading),
            value=Quoted(value),
        )


def says_void(text: str) -> bool:
    """Whether it holds a word such as cancelled, other than in the name of a type of order. No English is parsed."""
    forms = _words(text), text.lower().replace("_", " ")  # The first would take CANCELed for two words.
    return any(_VOID.search(_ORDER_TYPES.sub(" ", form)) for form in forms)


def may_change_a_row(value: str) -> bool:
    """Whether the value, under any heading, may be a row's side, right or kind, or say that it does not count."""
    words = set(SIDES).union(*_UNMISTAKABLE_WORDS_OF.values())
    return folded(value) in words or says_void(value)


def says_yes(text: str) -> bool:
    """Under a heading such as Cancelled, anything but a plain no counts."""
    return text.lower() not in NOTHING and not _NO.fullmatch(text.lower())


@lru_cache(maxsize=1024)
def _words(text: str) -> str:
    return " ".join(_WORD.findall(text)).lower()


def _is_vague(heading: str) -> bool:
    return bool(_VAGUE.fullmatch(heading_key(heading)))


def _is_unknown(cell: Cell) -> bool:
    """A boolean is no value for a column, but unlike other unreadable cells it can be compared as text."""
    return isinstance(cell, Unreadable) and cell.problem.code != "wrong_type"


def _value_at(position: int, row: Row) -> str:
    return folded(row[position]) if position < len(row) else ""


def _joined(parts: tuple[Cell, ...]) -> Cell:
    """If a part is damaged, that part is returned alone, so that the column's parser refuses it."""
    for part in parts:
        if is_damaged(part):
            return part
    texts = [plain_text(part) for part in parts]
    return " ".join(_with_seconds(text) for text in texts if text.lower() not in NOTHING)


def _with_seconds(text: str) -> str:
    clock = _CLOCK.fullmatch(text)
    return f"{clock[1]:0>2}:{clock[2]}{clock[3] or ':00'}" if clock else text


def _only_claim(header: Header, column: str) -> Positions:
    claims = header.claims[column]
    if len(claims) == 1:
        return claims[0]
    headings = list(map(header.spelled, claims))
    if len(set(headings)) == 1:
        raise Refused(_same_headings(headings[0], len(headings)))
    problem = Message(
        "competing_headings",
        "{headings} could each be the {column}.",
        Remedy("Choose one", hints={"columns": {column: headings[0]}}),
        headings=" and ".join(map(quoted, headings)),
        column=column,
    )
    raise Refused(problem)


def _same_headings(heading: str, count: int) -> Message:
    template = "{count} columns are headed {heading}. Remove or rename all but one."
    return Message("competing_headings", template, count=count, heading=Quoted(heading))
