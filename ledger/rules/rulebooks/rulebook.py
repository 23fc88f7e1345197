"""What every rulebook has in common."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import ClassVar, NamedTuple

from ledger.model.actions import Action, Step
from ledger.model.calendar import Calendar
from ledger.rules.effect import Effect, Unworkable
from ledger.rules.rule import Rule
from ledger.rules.sheet import Sheet


class NumberedStep(NamedTuple):
    name: str  # "2 (consolidation)"
    step: Step
    rule: Rule


class Rulebook:
    CALENDAR: ClassVar[Calendar]
    TICK: ClassVar[Decimal | None] = None  # what strikes round to, unless the action says. None: to strike_decimals
    IN_PLACE: ClassVar[bool] = False  # every series is adjusted under its own code, held or not

    def check_action(self, action: Action) -> None:
        """Refuses a key of the action that this rulebook would pass over."""
        if action.tick is not None:
            raise Unworkable(f'rulebook = "{action.rulebook}" has no tick. Leave it out, or give strike_decimals.')

    def check_step(self, step: Step, rule: Rule) -> None:
        """Refuses a step, or a key of one, that this rulebook lacks."""

    def published_keys(self, rule: type[Rule]) -> tuple[str, ...]:
        """The results of such a step that a notice may print."""
        raise NotImplementedError

    def effects(self, sheet: Sheet, steps: Sequence[NumberedStep]) -> tuple[Effect, ...]:
        raise NotImplementedError


@contextmanager
def working_on(sheet: Sheet, name: str, step: Step) -> Iterator[None]:
    """What is written on the sheet meanwhile, and any refusal, belongs to this step."""
    sheet.step, sheet.published = name, step.published
    try:
        yield
    except Unworkable as error:
        raise Unworkable(f"step {name}: {error}") from None
    sheet.step, sheet.published = "all", {}


def note_unused_codes(sheet: Sheet) -> None:
    if sheet.action.new_codes:
        sheet.findings.append("new_codes is not used, because no step moves positions to a new code.")
