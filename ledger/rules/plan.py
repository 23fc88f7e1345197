"""From an action and its spot to its plan: the effects to apply, and the calculation behind them."""

import datetime as dt
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ledger.model.actions import Action, Calculation
from ledger.model.calendar import Calendar
from ledger.model.messages import Message
from ledger.model.series import Series
from ledger.rules.distributions import RightsIssue, SpecialDividend, Unbundling
from ledger.rules.effect import Effect, NeedsSpot, Unworkable
from ledger.rules.reorganisations import (
    CapitalisationIssue,
    ChangeOfExpiry,
    ChangeOfSize,
    Consolidation,
    Merger,
    NameChange,
    Split,
    Takeover,
)
from ledger.rules.rule import Rule
from ledger.rules.rulebooks import RULEBOOKS as RULEBOOKS
from ledger.rules.rulebooks import Jse, NumberedStep
from ledger.rules.sheet import Sheet

RULES: dict[str, type[Rule]] = {
    "special_dividend": SpecialDividend,
    "capital_repayment": SpecialDividend,
    "unbundling": Unbundling,
    "rights_issue": RightsIssue,
    "split": Split,
    "consolidation": Consolidation,
    "capitalisation_issue": CapitalisationIssue,
    "name_change": NameChange,
    "merger": Merger,
    "takeover": Takeover,
    "expiry_change": ChangeOfExpiry,
    "size_change": ChangeOfSize,
}


class Plan(NamedTuple):
    effects: tuple[Effect, ...]
    price_after: Fraction | None
    calculation: Calculation


def published_keys(step_type: str, rulebook: str) -> tuple[str, ...]:
    rule = RULES[step_type]
    return rule.PUBLISHED if rule.IS_EXCHANGE_CHANGE else RULEBOOKS[rulebook].published_keys(rule)


def calendar_of(action: Action) -> Calendar:
    return RULEBOOKS[action.rulebook].CALENDAR


def last_day_to_trade(action: Action) -> dt.date:
    """The business day before the ex-date in the rulebook's calendar, whatever date the action gives."""
    return calendar_of(action).business_day_before(action.ex_date)


def ends_underlying(action: Action) -> bool:
    return any(RULES[step.type].ENDS_UNDERLYING for step in action.steps)


def cash_price(action: Action) -> Decimal | None:
    """What a takeover pays for a share, if no step before it changes the shares."""
    step = action.steps[0]
    return Decimal(step.terms["price"]) if RULES[step.type] is Takeover else None


def may_end_series(action: Action) -> bool:
    return RULEBOOKS[action.rulebook].IN_PLACE or ends_underlying(action) or _is_exchange_change(action)


def resizes_in_place(action: Action) -> bool:
    """Whether it changes the size that a new series of the same code would have."""
    rules = {RULES[step.type] for step in action.steps}
    keeps_sizes = rules <= {SpecialDividend, ChangeOfExpiry}
    return ChangeOfSize in rules or (RULEBOOKS[action.rulebook].IN_PLACE and not keeps_sizes)


def changes_in_place(action: Action, series: Series) -> bool:
    """Whether the action may end or resize this series, even if nobody holds it. It needs no price."""
    if change := change_of_expiry(action):
        return series.expiry == change.old_expiry
    return may_end_series(action)


def plan(action: Action, close: Decimal | Fraction | None = None) -> Plan:
    """Raises Unworkable or NeedsSpot.

    `close` is the recorded close on the last day to trade, or the exact price that an earlier notice of that day left.
    """
    sheet = Sheet(action, action.spot or close)
    if action.spot and isinstance(close, Decimal) and close and action.spot != close:
        sheet.findings.append(
            Message(
                "spot_differs_from_close",
                "The notice's spot {spot} is used, but the recorded close is {close}.",
                spot=action.spot,
                close=close,
            )
        )
    RULEBOOKS[action.rulebook].check_action(action)
    steps = _steps(sheet)
    rulebook = Jse() if _is_exchange_change(action) else RULEBOOKS[action.rulebook]
    effects = rulebook.effects(sheet, steps)
    return Plan(effects, sheet.price, sheet.calculation())


def check(action: Action, close: Decimal | Fraction | None = None) -> None:
    """Raises Unworkable for whatever can be known to be wrong, even while the spot is not."""
    with suppress(NeedsSpot):
        plan(action, close)


def uses_a_close(action: Action) -> bool:
    """One that gives its own spot does not. Nor do the NSE's dividends and splits, so its daily files stay routine."""
    if action.spot is None and action.rulebook == "nse":
        with suppress(NeedsSpot, Unworkable):
            plan(action)
            return False
    return action.spot is None


def change_of_expiry(action: Action) -> ChangeOfExpiry | None:
    step = action.steps[0]
    return ChangeOfExpiry.of(step.terms) if RULES[step.type] is ChangeOfExpiry else None


def _is_exchange_change(action: Action) -> bool:
    return RULES[action.steps[0].type].IS_EXCHANGE_CHANGE


def _steps(sheet: Sheet) -> list[NumberedStep]:
    """The steps as rules, with every check that needs no price done first."""
    action, steps = sheet.action, []
    for number, step in enumerate(action.steps, 1):
        name = f"{number} ({step.type})"
        with sheet.working_on(name, step):
            rule = RULES[step.type].of(step.terms)
            if not rule.IS_EXCHANGE_CHANGE:
                RULEBOOKS[action.rulebook].check_step(step, rule)
            elif len(action.steps) > 1:
                raise Unworkable(
                    Message(
                        "invalid_step",
                        "It must be an action's only step. Give it a file of its own and, if the ex-date is the same, "
                        'add after = "..." with the other notice\'s number.',
                    )
                )
            if step.terms.get("into") == action.underlying:
                raise Unworkable(
                    Message(
                        "invalid_step",
                        "into is {into}, the action's own underlying. Name the other share.",
                        into=action.underlying,
                    )
                )
            if any(value <= 0 for key, value in step.published.items() if key != "irv"):
                raise Unworkable(
                    Message("invalid_step", "A published figure is not above zero. Correct it, or leave it out.")
                )
            steps.append(NumberedStep(name, step, rule))
    if sum("into" in step.terms for step in action.steps) > 1:
        raise Unworkable(
            Message(
                "invalid_step", "More than one step has an into. An action can give positions in one other share only."
            )
        )
    for old, new in action.new_codes.items():
        if new in action.new_codes:
            raise Unworkable(
                Message(
                    "new_code_is_old",
                    "new_codes maps {old} to {new}, which is an old code. Give a code of its own.",
                    old=old,
                    new=new,
                )
            )
    return steps
