"""An action file: one corporate action in TOML, or in a mapping with the same keys.

The keys of a step are the fields of its rule, so a new type of step needs no change here. Each `_read_` function
takes whatever TOML produced for one key. It returns the value, or raises BadValue.
"""

import datetime as dt
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any, get_args

from ledger.importing.cells import (
    LONGEST_CODE,
    BadValue,
    Quoted,
    check_digits,
    not_one_of,
    out_of_range,
    parse_number,
    printable,
)
from ledger.importing.dates import parse_date
from ledger.importing.formats.archive import File
from ledger.importing.formats.grid import Unreadable, cell_of, wrong_type
from ledger.importing.formats.text import MOST_KEY_PARTS, read_toml
from ledger.model.actions import Action, Rounding, Step
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.messages import Message
from ledger.model.numbers import decimals_of, money, show
from ledger.model.progress import Progress, silent
from ledger.model.series import code
from ledger.model.tables import Chunk, Origin
from ledger.rules.effect import Unworkable
from ledger.rules.plan import RULEBOOKS, RULES, check, published_keys
from ledger.rules.rule import Code, Day, Money, Number, Ratio

FILL_IN = "FILL IN"  # A draft has this in place of what its notice did not settle.
MOST_STEPS = 20
LONGEST_TEXT = 500
MOST_DECIMALS = 18
MOST_TERM_DECIMALS = 8  # of a strike or a size

_CENTS = re.compile(r"([0-9][0-9 .,]*?) ?(?:cents?|cps|c|zac)", re.IGNORECASE)
_QUOTIENT = re.compile(r"(.+?)(?:/|[ -]for[ -](?:every |each )?)(.+)", re.IGNORECASE)
_KINDS = {bool: "true or false", list: "a list", dict: "a table", str: "text", int: "a number", Decimal: "a number"}

_Reader = Callable[[object], Any]


class ActionTable:
    """One action as a table of one row, so that booking takes it as it takes any other fact."""

    kind = "actions"
    unit = None

    def __init__(self, name: str, read: Callable[[], Action], find_origin: Callable[[], Origin | None]) -> None:
        self.name = name
        self._read, self._find_origin = read, find_origin

    @property
    def origin(self) -> Origin | None:
        return self._find_origin()

    def place(self, row: int, column: str | None = None) -> str:
        return f"{self.name}, {column}" if column else self.name

    def rows(self, faults: Faults, progress: Progress = silent) -> Iterator[Chunk]:
        try:
            action = self._read()
        except Refused as refused:
            faults.extend(refused.faults)
        else:
            yield [(1, action)]

    def judge_repeats(self, pairs: Sequence[tuple[int, int]], faults: Faults) -> list[Message]:
        return []  # One row repeats nothing.


def read_action(path: File) -> Action:
    """Raises Refused, with every fault that the file has."""
    return _action_of(read_toml(path), str(path))


def action_from_mapping(mapping: object, name: str) -> Action:
    document = _in_toml_types(mapping, MOST_KEY_PARTS)
    if not isinstance(document, dict):
        raise Refused(Fault(name, wrong_type(type(mapping).__name__, "a mapping with an action's keys")))
    return _action_of(document, name)


def _in_toml_types(value: object, depth: int) -> object:
    """A copy of a program's value, as TOML would give it. A key whose value is None or NaN is left out."""
    if isinstance(value, Mapping) and depth:
        given = {str(key): each for key, each in value.items() if isinstance(each, str) or cell_of(each) != ""}
        return {key: _in_toml_types(each, depth - 1) for key, each in given.items()}
    if isinstance(value, list | tuple) and depth:
        return [_in_toml_types(each, depth - 1) for each in value]
    return str(value) if isinstance(value, Fraction) else cell_of(value)


def _action_of(document: dict[str, object], name: str) -> Action:
    faults = Faults()
    top = _values_of({"step": []} | document, _TOP_LEVEL, ("notice", "underlying", "ex_date"), name, faults)
    for key, message in _conflicts(top):
        faults.add(f"{name}, {key}", message)
    rulebook = top.get("rulebook", "jse")
    if top.get("tick") == RULEBOOKS[rulebook].TICK:
        top.pop("tick", None)  # Spelling out the default must not make it a different action.
    if top.get("size_decimals") == RULEBOOKS[rulebook].SIZE_DECIMALS:
        del top["size_decimals"]
    steps = [
        _step_of(table, rulebook, f"{name}, step {number}", faults)
        for number, table in enumerate(top.pop("step", ()), 1)
    ]
    faults.refuse_if_any()
    action = Action(steps=tuple(step for step in steps if step), **top)
    try:
        check(action)
    except Unworkable as error:
        raise Refused(Fault(name, error.message)) from None
    return action


def _conflicts(top: dict[str, Any]) -> Iterator[tuple[str, Message]]:
    """The keys whose values cannot be right beside the others."""
    notice, replaces, after = top.get("notice"), top.get("replaces"), top.get("after")
    if replaces and replaces == notice:
        message = Message("inconsistent_row", "{notice} cannot replace itself. Give the older number.", notice=notice)
        yield "replaces", message
    if after and after in (notice, replaces):
        template = "{notice} is this same action. Name the other notice of that ex-date, or leave the key out."
        yield "after", Message("inconsistent_row", template, notice=after)
    last_day, ex_date = top.get("last_day_to_trade"), top.get("ex_date")
    if last_day and ex_date and last_day >= ex_date:
        template = "{day} is not before the ex_date {ex_date}. Check both."
        yield "last_day_to_trade", Message("inconsistent_row", template, day=last_day, ex_date=ex_date)


def _step_of(table: dict[str, object], rulebook: str, place: str, faults: Faults) -> Step | None:
    head: dict[str, object] = {key: table.pop(key) for key in ("type", "published") if key in table}
    head_readers: dict[str, _Reader] = {"type": partial(_read_choice, RULES), "published": _read_table}
    found = _values_of(head, head_readers, ("type",), place, faults)
    if "type" not in found:
        return None
    rule = RULES[found["type"]]
    readers = {key: _term_reader(term.kind) for key, term in rule.terms().items()}
    required = [key for key, term in rule.terms().items() if term.required]
    terms = _values_of(table, readers | head_readers, required, place, faults)
    figures = dict.fromkeys(published_keys(found["type"], rulebook), read_number)
    published = _values_of(found.get("published", {}), figures, (), f"{place}, published", faults)
    # A dataclass keeps each default as a class attribute.
    given = {key: _spelling(value) for key, value in terms.items() if value != getattr(rule, key, None)}
    return Step(found["type"], given, published)


def _term_reader(kind: object) -> _Reader:
    return partial(_read_choice, kind) if isinstance(kind, tuple) else _TERMS[kind]


def _spelling(value: str | dt.date | Decimal | Fraction) -> str:
    """A term is stored in one spelling, so that 0.50 and "1 for 2" give equal actions."""
    if isinstance(value, str | dt.date):
        return str(value)
    exact = Fraction(value)
    text = show(exact, MOST_DECIMALS + 2)  # two more, for an amount in cents
    return text if Fraction(text) == exact else str(exact)


def _values_of(
    table: Mapping[str, object], readers: Mapping[str, _Reader], required: Collection[str], place: str, faults: Faults
) -> dict[str, Any]:
    """The values that could be read, in the readers' order. Each of the others is a fault."""
    for key in [key for key in table if key not in readers]:
        if key in _TOP_LEVEL:
            template = "{key} is for the whole action. Move it above the first [[step]]."
            faults.add(place, Message("misplaced_key", template, key=key))
        else:
            faults.add(place, not_one_of("key", key, readers))
    found = {}
    for key, read in readers.items():
        if table.get(key) == FILL_IN:
            message = Message("missing_value", "Fill it in from the notice, as the comment beside it says.")
            faults.add(f"{place}, {key}", message)
        elif key in table:
            try:
                found[key] = read(table[key])
            except BadValue as error:
                faults.add(f"{place}, {key}", error.message)
        elif key in required:
            faults.add(f"{place}, {key}", Message("missing_value", "It is missing. Add a line {key} = ...", key=key))
    return found


def _wrong_type(value: object, wanted: str) -> BadValue:
    if isinstance(value, Unreadable):
        return BadValue(value.problem)
    kind = _KINDS.get(type(value), "a date or time")
    return BadValue(Message("wrong_type", "It is {type}. Give {wanted}.", type=kind, wanted=wanted))


def _read_words(value: object) -> str:
    if not isinstance(value, str):
        raise _wrong_type(value, "text in quotes")
    words = " ".join(value.split())
    if not words:
        raise BadValue(Message("missing_value", "It is blank. Fill it in, or leave the key out."))
    return printable(words, LONGEST_TEXT)


def _read_code(value: object) -> str:
    return printable(code(_read_words(value)), LONGEST_CODE)


def _read_choice(choices: Collection[str], value: object) -> str:
    word = re.sub("[ -]", "_", _read_words(value).lower())
    if word not in choices:
        raise BadValue(not_one_of("value", str(value), choices))
    return word


def _read_date(value: object) -> dt.date:
    if not isinstance(value, str | dt.date):
        raise _wrong_type(value, "a date, such as 2014-07-01")
    return parse_date(_read_words(str(value)))


def read_number(value: object) -> Decimal:
    """Keeps the digits as printed, because they say how closely a published figure must agree."""
    if isinstance(value, str):
        # A lone point means in quotes what it means without them. Only a comma can be ambiguous.
        value = parse_number(_read_words(value), None if "," in value else ".")
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise _wrong_type(value, "a number, such as 31.46")
    number = Decimal(value)
    if not number.is_finite():
        raise out_of_range(number, "a number, such as 31.46")
    check_digits(number, str(number), MOST_DECIMALS)
    return Decimal(f"{number:f}")


def _read_money(value: object) -> Decimal:
    if isinstance(value, str) and (cents := _CENTS.fullmatch(_read_words(value))):
        return Decimal(f"{read_number(cents[1]):f}E-2")
    return read_number(value)


def _read_spot(value: object) -> Decimal:
    spot = _read_money(value)
    if spot <= 0:
        raise out_of_range(spot, "the close on the last day to trade, which is above zero, or leave the key out")
    return money(spot)


def _read_ratio(value: object) -> Fraction:
    text = _read_words(value) if isinstance(value, str) else ""
    if ":" in text:
        template = '{value} can be read either way. Give shares after, then before, as "2 for 1".'
        raise BadValue(Message("ambiguous_value", template, value=Quoted(text)))
    if not (quotient := _QUOTIENT.fullmatch(text)):
        return Fraction(read_number(value))
    after, before = (Fraction(read_number(part)) for part in quotient.groups())
    if after <= 0 or before <= 0:
        raise out_of_range(text, "two numbers above zero")
    return after / before


def _read_decimals(value: object) -> int:
    number = read_number(value)
    if number not in range(MOST_TERM_DECIMALS + 1):
        raise out_of_range(number, f"a whole number from 0 to {MOST_TERM_DECIMALS}")
    return int(number)


def _read_tick(value: object) -> Decimal:
    tick = money(_read_money(value))
    if tick <= 0 or decimals_of(tick) > MOST_TERM_DECIMALS:
        raise out_of_range(tick, f"a number above zero, with at most {MOST_TERM_DECIMALS} decimals")
    return tick


def _read_table(value: object) -> dict[str, object]:
    if not isinstance(value, dict):
        raise _wrong_type(value, "a table, such as { key = value }")
    return value


def _read_step_tables(value: object) -> list[dict[str, object]]:
    if not isinstance(value, list) or not value or not all(isinstance(step, dict) for step in value):
        template = "An action needs steps. Start each with the line [[step]], in double brackets."
        raise BadValue(Message("missing_value", template))
    if len(value) > MOST_STEPS:
        raise BadValue(Message("out_of_range", "An action may have at most {limit} steps.", limit=MOST_STEPS))
    return value


def _read_new_codes(value: object) -> dict[str, str]:
    table = _read_table(value)
    codes = {_read_code(old): _read_code(new) for old, new in table.items()}
    if len(codes) < len(table):
        raise BadValue(Message("given_twice", "An old code is given twice, in different spellings. Keep one."))
    return dict(sorted(codes.items()))


_TOP_LEVEL: dict[str, _Reader] = {
    "notice": _read_code,
    "name": _read_words,
    "underlying": _read_code,
    "last_day_to_trade": _read_date,
    "ex_date": _read_date,
    "spot": _read_spot,
    "replaces": _read_code,
    "after": _read_code,
    "override": _read_words,
    "rounding": partial(_read_choice, get_args(Rounding)),
    "rulebook": partial(_read_choice, RULEBOOKS),
    "strike_decimals": _read_decimals,
    "size_decimals": _read_decimals,
    "tick": _read_tick,
    "new_codes": _read_new_codes,
    "step": _read_step_tables,
}
_TERMS: dict[object, _Reader] = {
    Money: _read_money,
    Number: read_number,
    Ratio: _read_ratio,
    Code: _read_code,
    Day: _read_date,
}
