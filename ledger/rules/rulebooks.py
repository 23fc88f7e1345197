"""Each market's way of adjusting contracts: its calendar, its steps and its rounding."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from math import prod
from typing import ClassVar, NamedTuple

from ledger.model.actions import STRIKE_DECIMALS, Action, Step
from ledger.model.calendar import JSE, NSE, Calendar
from ledger.model.messages import Message
from ledger.model.numbers import rounded, show, show_factor
from ledger.rules.distributions import SpecialDividend
from ledger.rules.effect import ONE, Effect, Unworkable
from ledger.rules.rule import Rule
from ledger.rules.sheet import Sheet


class NumberedStep(NamedTuple):
    name: str  # "2 (consolidation)"
    step: Step
    rule: Rule


class Rulebook:
    CALENDAR: ClassVar[Calendar]
    TICK: ClassVar[Decimal | None] = None  # what strikes round to, unless the action says. None: to strike_decimals
    SIZE_DECIMALS: ClassVar[int] = 0  # of a new size, unless the action says
    IN_PLACE: ClassVar[bool] = False  # every series is adjusted under its own code, held or not

    def check_action(self, action: Action) -> None:
        """Refuses a key of the action that this rulebook would ignore."""
        if action.tick is not None:
            raise _no_such_key(action.rulebook, "tick", "Leave it out, or give strike_decimals.")

    def check_step(self, step: Step, rule: Rule) -> None:
        """Refuses a step, or a key of one, that this rulebook lacks."""

    def published_keys(self, rule: type[Rule]) -> tuple[str, ...]:
        """The results of such a step that a notice may print."""
        raise NotImplementedError

    def effects(self, sheet: Sheet, steps: Sequence[NumberedStep]) -> tuple[Effect, ...]:
        raise NotImplementedError


class Jse(Rulebook):
    """The JSE's way: each step has its own effect, and positions are rounded after each."""

    CALENDAR = JSE

    def published_keys(self, rule: type[Rule]) -> tuple[str, ...]:
        return rule.PUBLISHED

    def effects(self, sheet: Sheet, steps: Sequence[NumberedStep]) -> tuple[Effect, ...]:
        effects: list[Effect] = []
        for name, step, rule in steps:
            with sheet.working_on(name, step):
                if effects and effects[-1].cash_price is not None:
                    raise Unworkable(
                        Message("step_after_takeover", "It follows a step that closes every position. Leave it out.")
                    )
                effects.append(rule.effect(sheet))
        spins_off = any(effect.spin_off for effect in effects)
        changes_code = any(effect.new_code or effect.new_size for effect in effects)
        if spins_off and changes_code:
            raise Unworkable(
                Message(
                    "ambiguous_new_codes",
                    "new_codes would name both the share handed out and the parent's new codes. Use one of them.",
                )
            )
        if not spins_off and not changes_code:
            _note_unused_codes(sheet)
        return tuple(effects)


class RatioMethod(Rulebook):
    """All steps make one factor R, which changes the size and the strike but not the position."""

    CALENDAR = JSE
    SIZE_DECIMALS = 4

    def check_step(self, step: Step, rule: Rule) -> None:
        if type(rule).price_factor is Rule.price_factor:
            raise Unworkable(Message("not_in_rulebook", 'The ratio method has no such step. Use rulebook = "jse".'))

    def published_keys(self, rule: type[Rule]) -> tuple[str, ...]:
        return ("factor",)

    def effects(self, sheet: Sheet, steps: Sequence[NumberedStep]) -> tuple[Effect, ...]:
        factors = []
        for name, step, rule in steps:
            with sheet.working_on(name, step):
                factors.append(rule.price_factor(sheet))
        numbers = f"round({' x '.join(map(show, factors))})"
        product = Fraction(rounded(prod(factors, start=ONE), 8))
        r = sheet.work("R", "the price factors' product, to 8 decimals", numbers, product)
        if not r:
            raise Unworkable(Message("ratio_rounds_to_zero", "The factor R rounds to zero. Check the ratio."))
        if r == 1:
            return ()
        decimals = sheet.size_decimals(self.SIZE_DECIMALS)
        return (Effect(size_factor=1 / r, size_decimals=decimals, strike_factor=r, new_code="temporary"),)


class Nse(Rulebook):
    """India's National Stock Exchange keeps the code and the number of contracts, and changes size and strike in place.

    The rule is fitted to the exchange's daily files. All steps make one adjustment, so that nothing is rounded twice.
    """

    CALENDAR = NSE
    TICK: ClassVar[Decimal] = Decimal("0.05")
    IN_PLACE = True
    STEPS = ("special_dividend", "rights_issue", "split", "consolidation", "capitalisation_issue")

    def check_action(self, action: Action) -> None:
        if action.strike_decimals != STRIKE_DECIMALS:
            raise _no_such_key("nse", "strike_decimals", "Leave it out, or give tick.")

    def check_step(self, step: Step, rule: Rule) -> None:
        if step.type not in self.STEPS:
            raise Unworkable(
                Message(
                    "not_in_rulebook",
                    'The NSE rulebook has no such step, only {steps}. Use rulebook = "jse".',
                    steps=", ".join(self.STEPS),
                )
            )
        if "ordinary" in step.terms:
            raise _no_such_key("nse", "ordinary", "Give as amount all that the exchange takes off the strikes.")
        for key in ("excluded", "strike_method"):
            if key in step.terms:
                raise _no_such_key("nse", key, "Leave it out.")

    def published_keys(self, rule: type[Rule]) -> tuple[str, ...]:
        return () if rule is SpecialDividend else ("factor",)

    def effects(self, sheet: Sheet, steps: Sequence[NumberedStep]) -> tuple[Effect, ...]:
        r = ONE
        dividend = Fraction(0)  # on one share as it was before the action
        for name, step, rule in steps:
            with sheet.working_on(name, step):
                if isinstance(rule, SpecialDividend):
                    dividend += _paid(sheet, rule) / r
                else:
                    r *= rule.price_factor(sheet)
        _note_unused_codes(sheet)
        if r == 1 and not dividend:
            return ()
        tick = Fraction(sheet.action.tick or self.TICK)
        _write_terms(sheet, r, dividend, tick)
        resized = Effect(size_factor=1 / r, size_decimals=sheet.size_decimals(), strike_factor=r, tick=tick)
        return (replace(resized, in_place=True, carried_down_by=dividend or None),)


def _paid(sheet: Sheet, dividend: SpecialDividend) -> Fraction:
    """The dividend on one share. It needs no spot, but lowers the sheet's price if there is one."""
    amount = dividend.per_share(sheet)
    sheet.write("dividend", "amount", show(amount))
    if sheet.price is not None:
        spot = sheet.price
        if amount >= spot:
            raise Unworkable(
                Message(
                    "amount_not_below_spot",
                    "The amount {dividend} is at or above spot {spot}. Check both.",
                    dividend=show(amount),
                    spot=show(spot),
                )
            )
        sheet.leave_out(amount)  # margin makes it good, and not the size
        sheet.price = sheet.work("price after", "spot - amount", f"{show(spot)} - {show(amount)}", spot - amount)
    return amount


def _write_terms(sheet: Sheet, r: Fraction, dividend: Fraction, tick: Fraction) -> None:
    formula = numbers = "strike"
    if dividend:
        formula, numbers = "strike - dividend", f"strike - {show(dividend)}"
        sheet.write("futures", "carried forward at settlement - dividend", f"settlement - {show(dividend)}")
    if r != 1:
        sheet.write("R", "the price factors' product", show_factor(r))
        rounding = f"{sheet.size_decimals()} decimals" if sheet.size_decimals() else "the nearest share"
        sheet.write("new size", f"size / R, to {rounding}", f"size / {show(r)}")
        if dividend:
            formula, numbers = f"({formula})", f"({numbers})"
        formula, numbers = f"{formula} x R", f"{numbers} x {show(r)}"
    sheet.write("new strike", f"{formula}, to the nearest tick", f"{numbers}, to {show(tick)}")


def _no_such_key(rulebook: str, key: str, advice: str) -> Unworkable:
    return Unworkable(
        Message(
            "not_in_rulebook",
            'rulebook = "{rulebook}" has no {key}. {advice}',
            rulebook=rulebook,
            key=key,
            advice=advice,
        )
    )


def _note_unused_codes(sheet: Sheet) -> None:
    if sheet.action.new_codes:
        sheet.findings.append(
            Message("unused_new_codes", "new_codes is not used, because no step moves positions to a new code.")
        )


RULEBOOKS: dict[str, Rulebook] = {"jse": Jse(), "ratio": RatioMethod(), "nse": Nse()}
