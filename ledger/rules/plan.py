"""From an action and its spot to its plan: the effects to apply, and the calculation behind them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from fractions import Fraction
from math import prod
from typing import NamedTuple

from ledger.model.actions import Action, Calculation, Rulebook, Step
from ledger.model.numbers import rounded, show
from ledger.model.series import Series
from ledger.rules.distributions import SpecialDividend, Unbundling
from ledger.rules.effect import ONE, Effect, NeedsSpot, Unworkable
from ledger.rules.rights import RightsIssue
from ledger.rules.rule import Rule
from ledger.rules.share_counts import CapitalisationIssue, Consolidation, Split
from ledger.rules.sheet import Sheet
from ledger.rules.successions import Merger, NameChange, Takeover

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
}


class Plan(NamedTuple):
    effects: tuple[Effect, ...]
    price_after: Fraction | None
    calculation: Calculation


def published_keys(step_type: str, rulebook: Rulebook) -> tuple[str, ...]:
    return RULES[step_type].PUBLISHED if rulebook == "jse" else ("factor",)


def ends_underlying(action: Action) -> bool:
    return any(RULES[step.type].ENDS_UNDERLYING for step in action.steps)


def changes_in_place(action: Action, series: Series) -> bool:
    """Whether the action may end or resize this series, even if nobody holds it. It needs no price."""
    return ends_underlying(action)


def plan(action: Action, close: Decimal | None = None) -> Plan:
    """`close` is the recorded close on the last day to trade. Raises Unworkable or NeedsSpot."""
    sheet = Sheet(action, action.spot or close)
    if action.spot and close and action.spot != close:
        sheet.findings.append(f"The notice's spot {action.spot} is used, but the recorded close is {close}.")
    steps = _steps(sheet)
    effects = _by_position(sheet, steps) if action.rulebook == "jse" else _by_ratio(sheet, steps)
    return Plan(effects, sheet.price, sheet.calculation())


def check(action: Action, close: Decimal | None = None) -> None:
    """Raises Unworkable for whatever can be known to be wrong, even while the spot is not."""
    with suppress(NeedsSpot):
        plan(action, close)


class _Numbered(NamedTuple):
    name: str
    step: Step
    rule: Rule


def _steps(sheet: Sheet) -> list[_Numbered]:
    """The steps as rules, with every check that needs no price done first."""
    action, steps = sheet.action, []
    for number, step in enumerate(action.steps, 1):
        name = f"{number} ({step.type})"
        with _at(sheet, name, step):
            rule = RULES[step.type].of(step.terms)
            if action.rulebook == "ratio" and type(rule).price_factor is Rule.price_factor:
                rule.price_factor(sheet)
            if step.terms.get("into") == action.underlying:
                raise Unworkable(f"into is {action.underlying}, the action's own underlying. Name the other share.")
            if any(value <= 0 for key, value in step.published.items() if key != "irv"):
                raise Unworkable("a published figure is not above zero. Mend it, or leave it out.")
            steps.append(_Numbered(name, step, rule))
    if sum("into" in step.terms for step in action.steps) > 1:
        raise Unworkable("more than one step has an into. An action can give positions in one other share only.")
    for old, new in action.new_codes.items():
        if new in action.new_codes:
            raise Unworkable(f"new_codes maps {old} to {new}, which is an old code. Give a code of its own.")
    return steps


def _by_position(sheet: Sheet, steps: list[_Numbered]) -> tuple[Effect, ...]:
    """The JSE's way: each step has its own effect, and positions are rounded after each."""
    effects: list[Effect] = []
    for name, step, rule in steps:
        with _at(sheet, name, step):
            if effects and effects[-1].cash_price is not None:
                raise Unworkable("it follows a step that closes every position. Leave it out.")
            effects.append(rule.effect(sheet))
    if any(effect.spin_off for effect in effects) and any(effect.new_code for effect in effects):
        raise Unworkable("new_codes would name both the share handed out and the parent's new codes. Use one of them.")
    if sheet.action.new_codes and not any(effect.spin_off or effect.new_code for effect in effects):
        sheet.findings.append("new_codes is not used, because no step moves positions to a new code.")
    return tuple(effects)


def _by_ratio(sheet: Sheet, steps: list[_Numbered]) -> tuple[Effect, ...]:
    """The ratio method: all steps make one factor R, which changes size and strike but not the position."""
    factors = []
    for name, step, rule in steps:
        with _at(sheet, name, step):
            factors.append(rule.price_factor(sheet))
    sheet.step, sheet.published = "all", {}
    numbers = f"round({' x '.join(map(show, factors))})"
    r = sheet.work(
        "R", "the price factors' product, to 8 decimals", numbers, Fraction(rounded(prod(factors, start=ONE), 8))
    )
    if not r:
        raise Unworkable("R rounds to zero. Check the ratio.")
    if r == 1:
        return ()
    return (Effect(size_factor=1 / r, size_decimals=4, strike_factor=r, new_code="temporary"),)


@contextmanager
def _at(sheet: Sheet, name: str, step: Step) -> Iterator[None]:
    sheet.step, sheet.published = name, step.published
    try:
        yield
    except Unworkable as error:
        raise Unworkable(f"step {name}: {error}") from None
