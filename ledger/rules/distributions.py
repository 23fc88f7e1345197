"""Steps that hand something out to shareholders: cash, or the shares of another company."""

from dataclasses import dataclass, replace
from fractions import Fraction

from ledger.model.numbers import money, rounded, show, show_factor
from ledger.rules.effect import Effect, SpinOff, Unworkable, scaling
from ledger.rules.rule import NOTHING, Code, Money, Number, Ratio, Rule
from ledger.rules.sheet import Sheet, agrees


@dataclass(frozen=True)
class SpecialDividend(Rule):
    """Holders get more contracts, so that a position is worth the same ex dividend."""

    amount: Money | None = None
    ordinary: Money = NOTHING
    foreign_amount: Money | None = None
    foreign_currency: Code | None = None
    fx_rate: Number | None = None

    MAY_BE_ZERO = ("ordinary",)

    def check(self) -> None:
        if (self.foreign_amount is None) != (self.fx_rate is None):
            raise Unworkable("foreign_amount and fx_rate go together. Give both, or neither.")
        if self.amount is None and self.foreign_amount is None:
            raise Unworkable("amount is missing. Give it, or give foreign_amount and fx_rate.")

    def effect(self, sheet: Sheet) -> Effect:
        return _make_good(sheet, *self._prices(sheet))

    def price_factor(self, sheet: Sheet) -> Fraction:
        spot, adjusted = self._prices(sheet)
        numbers = f"{show(adjusted)} / {show(spot)}"
        return sheet.work("price factor", "adjusted price / spot", numbers, adjusted / spot, "factor")

    def _prices(self, sheet: Sheet) -> tuple[Fraction, Fraction]:
        amount, spot = self.per_share(sheet), sheet.spot
        if self.ordinary:
            sheet.leave_out(self.ordinary)
            spot = sheet.work("spot", "spot - ordinary", f"{show(spot)} - {show(self.ordinary)}", spot - self.ordinary)
        return spot, _adjusted_price(sheet, spot, amount)

    def per_share(self, sheet: Sheet) -> Fraction:
        if self.foreign_amount is None or self.fx_rate is None:
            return self.amount or NOTHING
        numbers = f"{self.foreign_currency or ''} {show(self.foreign_amount)} x {show(self.fx_rate)}".lstrip()
        converted = sheet.work("converted", "foreign amount x rate", numbers, self.foreign_amount * self.fx_rate)
        if self.amount is None:
            return converted
        printed = money(rounded(self.amount, 20))
        if not agrees(converted, printed):
            sheet.dispute("amount", printed, numbers, converted)
        return self.amount


@dataclass(frozen=True)
class Unbundling(Rule):
    """A dividend paid in another company's shares. With new codes, futures get contracts in that company instead."""

    ratio: Ratio
    child_spot: Money
    into: Code | None = None

    def effect(self, sheet: Sheet) -> Effect:
        if sheet.action.new_codes and self.into is None:
            raise Unworkable('new_codes needs into = "...", the underlying that the new codes are on.')
        numbers = f"{show_factor(self.ratio)} x {show(self.child_spot)}"
        amount = sheet.work("amount", "ratio x child spot", numbers, self.ratio * self.child_spot)
        effect = _make_good(sheet, sheet.spot, _adjusted_price(sheet, sheet.spot, amount))
        if not sheet.action.new_codes:
            if self.into:
                sheet.find(f"without new_codes, nobody gets contracts on {self.into}: positions are scaled instead.")
            return effect
        sheet.write("futures", "kept, plus position x ratio", f"x {show_factor(self.ratio)} on {self.into}")
        return replace(effect, spin_off=SpinOff(self.ratio, self.child_spot))


def _adjusted_price(sheet: Sheet, spot: Fraction, amount: Fraction) -> Fraction:
    if amount >= spot:
        raise Unworkable(
            f"the amount {show(amount)} is at or above spot {show(spot)}. Check both, and that neither is in cents."
        )
    sheet.price = sheet.work("adjusted price", "spot - amount", f"{show(spot)} - {show(amount)}", spot - amount)
    return sheet.price


def _make_good(sheet: Sheet, spot: Fraction, adjusted: Fraction) -> Effect:
    numbers = f"{show(spot)} / {show(adjusted)}"
    return scaling(sheet.work("position factor", "spot / adjusted price", numbers, spot / adjusted, "factor"))
