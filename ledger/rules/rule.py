"""What every type of step has in common. A rule's fields are the keys of its step in an action file."""

import datetime as dt
from dataclasses import MISSING, fields
from fractions import Fraction
from functools import cache
from typing import Any, ClassVar, NamedTuple, NewType, Self, get_args, get_type_hints

from ledger.model.messages import Message
from ledger.rules.effect import Effect, Unworkable
from ledger.rules.sheet import Sheet

Money = NewType("Money", Fraction)
Number = NewType("Number", Fraction)
Ratio = NewType("Ratio", Fraction)
Code = NewType("Code", str)
Day = NewType("Day", dt.date)

NOTHING = Money(Fraction(0))


class Term(NamedTuple):
    """One key of a step. `kind` is Money, Number, Ratio, Code, Day, or the tuple of words that it may be."""

    kind: object
    required: bool


class Rule:
    """Subclasses are frozen dataclasses."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    PUBLISHED: ClassVar[tuple[str, ...]] = ("factor",)  # the results that a notice may print
    MAY_BE_ZERO: ClassVar[tuple[str, ...]] = ()  # every other number must be above zero
    ENDS_UNDERLYING: ClassVar[bool] = False  # every series on it is terminated
    IS_EXCHANGE_CHANGE: ClassVar[bool] = False  # the share is unchanged, so every rulebook has it, as the only step

    def check(self) -> None:
        """Refuses terms that make no sense at any price."""

    def effect(self, sheet: Sheet) -> Effect:
        """The step under the JSE's rulebook."""
        raise NotImplementedError

    def price_factor(self, sheet: Sheet) -> Fraction:
        """The price after the step over the price before it, for a rulebook that changes sizes and not positions."""
        raise NotImplementedError

    @classmethod
    @cache
    def terms(cls) -> dict[str, Term]:
        hints = get_type_hints(cls)
        return {field.name: Term(_kind(hints[field.name]), field.default is MISSING) for field in fields(cls)}

    @classmethod
    def of(cls, terms: dict[str, str]) -> Self:
        values: dict[str, str | Fraction | dt.date] = dict(terms)
        for key, text in terms.items():
            kind = cls.terms()[key].kind
            if kind is Day:
                values[key] = dt.date.fromisoformat(text)
            elif kind in (Money, Number, Ratio):
                values[key] = number = Fraction(text)
                if number < 0 or (number == 0 and key not in cls.MAY_BE_ZERO):
                    raise Unworkable(
                        Message("invalid_step", "{key} is {value}. It must be above zero.", key=key, value=text)
                    )
        rule = cls(**values)
        rule.check()
        return rule


def _kind(hint: object) -> object:
    options = get_args(hint)
    if not options:
        return hint
    return options if isinstance(options[0], str) else options[0]  # a Literal's words, or the X of "X | None"
