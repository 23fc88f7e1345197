"""A draft action file, and the checks that a notice agrees with itself: its printed sums, and its results."""

import datetime as dt
import json
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from itertools import product
from math import prod
from typing import NamedTuple, TypeVar

from ledger.drafting.wording import NUMBER, matches
from ledger.importing.action_files import FILL_IN
from ledger.model.actions import Action
from ledger.model.calendar import BEGINNING
from ledger.model.messages import Message
from ledger.model.numbers import show
from ledger.rules.effect import Unworkable
from ledger.rules.plan import RULES
from ledger.rules.sheet import TOLERANCE, Sheet, agrees

T = TypeVar("T")

MOST_READINGS = 64  # combinations of the inputs that a notice gives more than once

_OPERATIONS: dict[str, Callable[[Fraction, Fraction], Fraction]] = {
    "-": operator.sub,
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
}
_FIGURE = rf"(?:R ?|ZAR ?)?{NUMBER}(?: ?(?:cents|c)\b)?(?: ?\([a-z ]{{1,30}}\))?"
# Only a whole sum of two figures: not the tail of a longer one, nor one that goes on after its result.
_SUM = rf"(?<![-+*/] )(?<!\bR )(?<![-+*/R]){_FIGURE} ?([-+*/]) ?{_FIGURE} ?= ?{_FIGURE}(?! ?[-+*/] ?[(\d])"
_NAMES = {
    "spot": "closing price",
    "amount": "dividend",
    "price": "price of a new share",
    "top": "TOP",
    "irv": "IRV",
    "csm": "CSM",
    "new_size": "new size",
    "option_factor": "option factor",
}


class Marked(NamedTuple):
    """A value that a person has to fill in. The advice is written beside it as a comment."""

    advice: str


Value = str | Decimal | dt.date | dict[str, str] | Marked
Entries = dict[str, Value | None]
"""The keys and values of one TOML table. A key whose value is None is left out."""


@dataclass
class Draft:
    top: Entries = field(default_factory=dict)
    steps: list[Entries] = field(default_factory=list)
    contradictions: list[Message] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The action file."""
        lines = ["# A draft. Check it against the notice before you import it."]
        lines += [f"# {contradiction}" for contradiction in self.contradictions]
        lines += ["", *_lines(self.top)]
        for step in self.steps:
            lines += ["", "[[step]]", *_lines(step)]
        return "\n".join(lines) + "\n"

    @property
    def missing(self) -> list[str]:
        """The keys that are left marked, as "ex_date" or "step 2, ratio"."""
        tables = [("", self.top), *((f"step {number}, ", step) for number, step in enumerate(self.steps, 1))]
        return [place + key for place, table in tables for key, value in table.items() if isinstance(value, Marked)]

    def is_blank(self) -> bool:
        return {"notice", "ex_date", "step 1, type"} <= set(self.missing)

    def contradict(self, contradiction: Message) -> None:
        if contradiction not in self.contradictions:
            self.contradictions.append(contradiction)

    def required(self, what: str, statements: Iterable[T]) -> T | Marked:
        value = self.optional(what, statements)
        return Marked(f"The {what} was not found in the notice.") if value is None else value

    def optional(self, what: str, statements: Iterable[T]) -> T | Marked | None:
        """The value that all of the notice's statements agree on."""
        values = list(dict.fromkeys(statements))
        if len(values) > 1:
            template = "The {what} is given as {values}."
            self.contradict(Message("notice_contradiction", template, what=what, values=_listed(values)))
            return Marked(f"It is given as {_listed(values)}. Find out which is right.")
        return values[0] if values else None


def _listed(values: Iterable[object]) -> str:
    return " and as ".join(f"{value:f}" if isinstance(value, Decimal) else str(value) for value in values)


def _lines(table: Entries) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in table.items() if value is not None]


def _toml(value: Value) -> str:
    match value:
        case Marked(advice):
            return f'"{FILL_IN}"  # {advice}'
        case str():
            return json.dumps(value, ensure_ascii=False)
        case dict():
            return "{ " + ", ".join(f"{old} = {_toml(new)}" for old, new in value.items()) + " }"
        case Decimal():
            return f"{value:f}"
        case _:
            return value.isoformat()


class Sum(NamedTuple):
    left: Decimal
    sign: str
    right: Decimal
    result: Decimal


def printed_sums(text: str) -> list[Sum]:
    sums = (Sum(Decimal(match[1]), match[2], Decimal(match[3]), Decimal(match[4])) for match in matches(_SUM, text))
    return [each for each in sums if each.right]


def check_sums(text: str, draft: Draft) -> None:
    for left, sign, right, result in printed_sums(text):
        exact = _OPERATIONS[sign](Fraction(left), Fraction(right))
        # A spreadsheet holds 15 digits, and pads what it prints past them with zeros.
        if not agrees(exact, result) and abs(Fraction(result) - exact) > abs(exact) / 10**14:
            draft.contradict(wrong_result("result", result, f"{left:f} {sign} {right:f}", exact))


def wrong_result(what: str, printed: Decimal, working: str, exact: Fraction) -> Message:
    template = "The {what} is printed as {printed:f}, but {sum} = {exact}."
    return Message("notice_contradiction", template, what=what, printed=printed, sum=working, exact=show(exact))


class _CheckingSheet(Sheet):
    """A sheet that notes each published figure that is off, and goes on with the true one."""

    def __init__(self, spot: Decimal, published: dict[str, Decimal]) -> None:
        super().__init__(Action("", "", BEGINNING, ()), spot)
        self.published = published
        self.disputes: list[Message] = []
        self.close_enough = True

    def work(self, figure: str, formula: str, numbers: str, exact: Fraction, published: str = "") -> Fraction:
        super().work(figure, formula, numbers, exact, published)
        return exact

    def dispute(self, key: str, printed: Decimal, numbers: str, exact: Fraction) -> None:
        self.disputes.append(wrong_result(_NAMES.get(key, key), printed, numbers, exact))
        self.close_enough &= abs(Fraction(printed) - exact) < abs(exact) * TOLERANCE


def choose_inputs(step: Entries, statements: Mapping[str, Sequence[Decimal]], draft: Draft) -> None:
    """Fills in the spot and the step's other inputs, and reports the results that do not follow from them.

    Where the notice gives an input twice over, the one reading that leads to its published results is taken.
    """
    options = {key: list(dict.fromkeys(values)) for key, values in statements.items()}
    if _published(step) and 1 < prod(map(len, options.values())) <= MOST_READINGS:
        readings = [dict(zip(options, values, strict=True)) for values in product(*options.values())]
        fitting = [each for each in readings if (sheet := _worked(step | each)) and sheet.close_enough]
        for key, used in fitting[0].items() if len(fitting) == 1 else ():
            if len(options[key]) > 1:
                template = "The {what} is given as {values}. The results follow from {used:f}, so the draft uses that."
                values = _listed(options[key])
                draft.contradict(Message("notice_contradiction", template, what=_NAMES[key], values=values, used=used))
            options[key] = [used]
    step |= {key: draft.required(_NAMES[key], values) for key, values in options.items()}
    if sheet := _worked(step):
        for dispute in sheet.disputes:
            draft.contradict(dispute)
    draft.top["spot"] = step.pop("spot")


def main_result(what: str, statements: Iterable[Decimal], draft: Draft) -> Decimal | Marked:
    """A step's main result. It is the only proof that the inputs were read rightly, so its absence is marked."""
    value = draft.optional(what, statements)
    return value or Marked(f"No {what} was found to check the inputs against. Give it, or leave this out.")


def _published(step: Entries) -> dict[str, Decimal]:
    return {
        key.removeprefix("published."): value
        for key, value in step.items()
        if key.startswith("published.") and isinstance(value, Decimal)
    }


def _worked(step: Entries) -> _CheckingSheet | None:
    """Works the step out by the ledger's own rule. None if an input is unknown, or the inputs make no sense."""
    rule, spot = RULES[str(step["type"])], step["spot"]
    terms = {key: value for key, value in step.items() if key in rule.terms() and value is not None}
    if not isinstance(spot, Decimal) or not spot or any(isinstance(value, Marked) for value in terms.values()):
        return None
    sheet = _CheckingSheet(spot, _published(step))
    try:
        rule.of({key: str(value) for key, value in terms.items()}).effect(sheet)
    except Unworkable:
        return None
    return sheet
