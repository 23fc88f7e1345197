"""A table writes all its dates in one order, and all its numbers with one decimal mark.

Neither is guessed row by row. The first value that fits only one way settles the convention, and any value that
then fits only another way is refused. The table is searched ahead only if an ambiguous value comes first.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import partial
from typing import Generic, TypeVar
from zoneinfo import ZoneInfo

from ledger.importing.hints import AS_WRITTEN, Hints
from ledger.importing.values.dates import date_readings
from ledger.importing.values.numbers import number_readings
from ledger.importing.values.quoting import quoted
from ledger.model.calendar import JOHANNESBURG

T = TypeVar("T")


class Unsettled(ValueError):
    """Nothing in the table settles the convention, so there is no use in reading on."""


class Convention(Generic[T]):
    def __init__(
        self,
        option: str,
        choices: tuple[str, str],
        given: str | None,
        readings: Callable[[str], Mapping[str, T]],
        every_value: Callable[[], Iterable[str]],
    ) -> None:
        self.choice = given
        self._option, self._choices, self._readings, self._every_value = option, choices, readings, every_value
        self._witness: str | None = None  # the value that settled it
        self._searched = False

    def read(self, text: str) -> T:
        readings = self._readings(text)
        if self.choice is None and not self._learn(text, readings):
            if len(set(readings.values())) == 1:
                return next(iter(readings.values()))
            if not self._search():
                raise Unsettled(self._question(text, readings))
        if self.choice and self.choice in readings:
            return readings[self.choice]
        if self._witness is None:
            raise ValueError(f'{quoted(text)} does not fit {self._option} "{self.choice}". Correct one of them.')
        raise ValueError(
            f"{quoted(text)} is not written like {quoted(self._witness)} in the same table, which implies "
            f'{self._option} "{self.choice}". Write them all in one way.'
        )

    def _learn(self, text: str, readings: Mapping[str, T]) -> bool:
        if len(readings) == 1:
            self.choice, self._witness = next(iter(readings)), text
        return self.choice is not None

    def _search(self) -> bool:
        if self._searched:
            return False
        self._searched = True
        for text in self._every_value():
            try:
                if self._learn(text, self._readings(text)):
                    return True
            except ValueError:
                continue  # It is reported when its row is read.
        return False

    def _question(self, text: str, readings: Mapping[str, T]) -> str:
        meanings = " or ".join(dict.fromkeys(map(str, readings.values())))
        answers = " or ".join(
            f'{self._option} "{choice}" for {readings[choice]}' for choice in self._choices if choice in readings
        )
        return f"{quoted(text)} may be {meanings}, and nothing else in the table settles it. Give {answers}."


def date_convention(hints: Hints, every_date: Callable[[], Iterable[str]]) -> Convention[dt.date]:
    readings = partial(date_readings, zone=_zone(hints.zone))
    return Convention("--date-order", ("dmy", "mdy"), hints.date_order, readings, every_date)


def number_convention(
    hints: Hints, every_number: Callable[[], Iterable[str]], point_is_decimal: bool
) -> Convention[Decimal]:
    def readings(text: str) -> Mapping[str, Decimal]:
        if hints.currency_sign:
            text = _without(hints.currency_sign, text)
        by_mark = number_readings(text)
        if point_is_decimal and hints.decimal is None and "." in text and "." in by_mark:
            return {".": by_mark["."]}
        return by_mark

    return Convention("--decimal", (".", ","), hints.decimal, readings, every_number)


def _without(sign: str, number: str) -> str:
    """Only before or after all the digits: within them, it would join two numbers into one."""
    before, _, after = number.partition(sign)
    return number if all(any(map(str.isdigit, part)) for part in (before, after)) else before + after


def _zone(name: str | None) -> dt.tzinfo | None:
    if name is None:
        return JOHANNESBURG
    return None if name == AS_WRITTEN else ZoneInfo(name)
