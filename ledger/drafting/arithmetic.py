"""Checks a notice against itself: its printed sums, and its results against its inputs."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import product
from math import prod
from typing import NamedTuple

from ledger.drafting.draft import Draft, Entries, Marked, listed
from ledger.drafting.wording import NUMBER, matches
from ledger.model.actions import Action
from ledger.model.calendar import BEGINNING
from ledger.model.numbers import show
from ledger.rules.effect import Unworkable
from ledger.rules.plan import RULES
from ledger.rules.sheet import TOLERANCE, Sheet, agrees

MOST_READINGS = 64

_OPERATIONS: dict[str, Callable[[Fraction, Fraction], Fraction]] = {
    "-": operator.sub,
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
}
_FIGURE = rf"(?:R ?|ZAR ?)?{NUMBER}(?: ?(?:cents|c)\b)?(?: ?\([a-z ]{{1,30}}\))?"
# Only a whole sum of two figures: not the tail of a longer one, nor one that goes on after its result.
_SUM = rf"(?<![-+*/] )(?<!\bR )(?<![-+*/R]){_FIGURE} ?([-+*/]) ?{_FIGURE} ?= ?{_FIGURE}(?! ?[-+*/] ?[(\d])"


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
            draft.contradict(f"{left:f} {sign} {right:f} is printed as {result:f}, but it is {show(exact)}.")


class _CheckingSheet(Sheet):
    """A sheet that notes each published figure that is off, and goes on with the true one."""

    def __init__(self, spot: Decimal, published: dict[str, Decimal]) -> None:
        super().__init__(Action("", "", BEGINNING, ()), spot)
        self.published = published
        self.disputes: list[str] = []
        self.close_enough = True

    def work(self, figure: str, formula: str, numbers: str, exact: Fraction, published: str = "") -> Fraction:
        super().work(figure, formula, numbers, exact, published)
        return exact

    def dispute(self, key: str, printed: Decimal, numbers: str, exact: Fraction) -> None:
        self.disputes.append(f"The {_NAMES.get(key, key)} is printed as {printed:f}, but {numbers} = {show(exact)}.")
        self.close_enough &= abs(Fraction(printed) - exact) < abs(exact) * TOLERANCE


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


def choose_inputs(step: Entries, statements: Mapping[str, Sequence[Decimal]], draft: Draft) -> None:
    """Fills in the spot and the step's other inputs, and reports the results that do not follow from them.

    Where the notice gives an input twice over, the one reading that leads to its published results is taken.
    """
    options = {key: list(dict.fromkeys(values)) for key, values in statements.items()}
    if _published(step) and 1 < prod(map(len, options.values())) <= MOST_READINGS:
        readings = [dict(zip(options, values, strict=True)) for values in product(*options.values())]
        fitting = [each for each in readings if (sheet := _worked(step | each)) and sheet.close_enough]
        if len(fitting) == 1:
            for key, value in fitting[0].items():
                if len(options[key]) > 1:
                    conflict = f"The {_NAMES[key]} is given as {listed(options[key])}."
                    draft.contradict(f"{conflict} The notice's results follow from {value:f}, so the draft uses that.")
                options[key] = [value]
    step |= {key: draft.required(_NAMES[key], values) for key, values in options.items()}
    if sheet := _worked(step):
        for dispute in sheet.disputes:
            draft.contradict(dispute)
    draft.top["spot"] = step.pop("spot")


def main_result(what: str, statements: Iterable[Decimal], draft: Draft) -> Decimal | Marked:
    """A step's main result. It is the only proof that the inputs were read rightly, so its absence is marked."""
    value = draft.optional(what, statements)
    return value or Marked(f"No {what} was found to check the inputs against. Give it, or delete this line.")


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
