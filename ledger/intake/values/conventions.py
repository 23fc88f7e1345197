"""A table writes all its dates in one order, and all its numbers with one decimal mark.

Neither is guessed row by row. The first value that fits only one way settles the convention, and any value that
then fits only another way is refused. The table is searched ahead only if an ambiguous value comes first.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Generic, TypeVar

from ledger.intake.values.quoting import quoted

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
        self._witness: str | None = None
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
