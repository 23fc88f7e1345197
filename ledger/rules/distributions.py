"""Steps that hand something out to shareholders: cash, the shares of another company, or the right to buy more."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

from ledger.model.messages import Message
from ledger.model.numbers import money, rounded, show, show_factor
from ledger.rules.effect import ONE, Effect, Resizing, SpinOff, Unworkable, scaling
from ledger.rules.rule import NOTHING, Code, Money, Number, Ratio, Rule
from ledger.rules.sheet import Sheet, agrees

STANDARD_SIZE = 100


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
            raise Unworkable(Message("invalid_step", "foreign_amount and fx_rate go together. Give both, or neither."))
        if self.amount is None and self.foreign_amount is None:
            raise Unworkable(Message("invalid_step", "amount is missing. Give it, or give foreign_amount and fx_rate."))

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
            raise Unworkable(
                Message("into_missing", 'new_codes needs into = "...", the share that the new codes are on.')
            )
        numbers = f"{show_factor(self.ratio)} x {show(self.child_spot)}"
        amount = sheet.work("amount", "ratio x child spot", numbers, self.ratio * self.child_spot)
        effect = _make_good(sheet, sheet.spot, _adjusted_price(sheet, sheet.spot, amount))
        if not sheet.action.new_codes:
            if self.into:
                sheet.find(
                    Message(
                        "unused_into",
                        "Without new_codes, nobody gets contracts on {into}. Positions are scaled instead.",
                        into=self.into,
                    )
                )
            return effect
        sheet.write("futures", "kept, plus position x ratio", f"x {show_factor(self.ratio)} on {self.into}")
        return replace(effect, spin_off=SpinOff(self.ratio, self.child_spot))


def _adjusted_price(sheet: Sheet, spot: Fraction, amount: Fraction) -> Fraction:
    if amount >= spot:
        raise Unworkable(
            Message(
                "amount_not_below_spot",
                "The amount {amount} is at or above spot {spot}. Check both, and that neither is in cents.",
                amount=show(amount),
                spot=show(spot),
            )
        )
    sheet.price = sheet.work("adjusted price", "spot - amount", f"{show(spot)} - {show(amount)}", spot - amount)
    return sheet.price


def _make_good(sheet: Sheet, spot: Fraction, adjusted: Fraction) -> Effect:
    numbers = f"{show(spot)} / {show(adjusted)}"
    return scaling(sheet.work("position factor", "spot / adjusted price", numbers, spot / adjusted, "factor"))


@dataclass(frozen=True)
class RightsIssue(Rule):
    """Shareholders may buy `new` shares at `price` for every `held`.

    Positions move one for one to a new code, whose larger size makes up for the fall in price. The notices' terms are
    the theoretical opening price (TOP), the implied rights value (IRV) and the contract size multiplier (CSM).
    """

    new: Number
    held: Number
    price: Money
    excluded: Money = NOTHING  # the value of entitlements that the new shares lack
    strike_method: Literal["size", "csm"] = "size"

    PUBLISHED = ("top", "irv", "csm", "old_size", "new_size", "option_factor")
    MAY_BE_ZERO = ("excluded",)

    def effect(self, sheet: Sheet) -> Effect:
        spot, held, new, price, excluded = sheet.spot, self.held, self.new, self.price, self.excluded

        formula = "(spot x held + new x price) / (held + new)"
        numbers = f"({show(spot)} x {show(held)} + {show(new)} x {show(price)}) / ({show(held)} + {show(new)})"
        top = sheet.work("TOP", formula, numbers, (spot * held + new * price) / (held + new), "top")

        numbers = f"{show(top)} - {show(excluded)} - {show(price)}"
        irv = sheet.work("IRV", "TOP - excluded - price", numbers, top - excluded - price, "irv")
        if irv <= 0:
            return self._worthless(sheet, irv)

        formula = "(held x TOP + new x IRV) / (held x TOP)"
        numbers = f"({show(held)} x {show(top)} + {show(new)} x {show(irv)}) / ({show(held)} x {show(top)})"
        csm = sheet.work("CSM", formula, numbers, (held * top + new * irv) / (held * top), "csm")

        sheet.leave_out(new * excluded / held)
        sheet.price = top
        strike_factor = 1 / csm if self.strike_method == "csm" else None
        resizing = self._resizing(sheet, csm)
        resized = Effect(size_factor=csm, size_decimals=sheet.size_decimals(), resizing=resizing)
        return replace(resized, strike_factor=strike_factor, new_code="temporary")

    def _worthless(self, sheet: Sheet, irv: Fraction) -> Effect:
        """A notice that publishes a larger contract did not find the rights worthless: our price may be in cents."""
        old_size = Fraction(sheet.published.get("old_size", STANDARD_SIZE))
        for key, unchanged in (("csm", ONE), ("new_size", old_size), ("option_factor", ONE)):
            if (printed := sheet.published.get(key)) and printed != unchanged and not sheet.action.override:
                raise Unworkable(
                    Message(
                        "published_right_is_worthless",
                        "The published {key} is {printed}, but a right is worth {worth}. Check price.",
                        key=key,
                        printed=printed,
                        worth=show(irv),
                    )
                )
        sheet.find(
            Message(
                "worthless_right",
                "A right is worth {worth}, which is not above zero, so nothing is adjusted.",
                worth=show(irv),
            )
        )
        return Effect()

    def _resizing(self, sheet: Sheet, csm: Fraction) -> Resizing:
        old = Fraction(sheet.published.get("old_size", STANDARD_SIZE))
        numbers = f"round({show(old)} x {show(csm)})"
        exact = Fraction(rounded(old * csm, sheet.size_decimals()))
        new = sheet.work("new size", "round(old size x CSM)", numbers, exact, "new_size")
        if not new:
            raise Unworkable(
                Message(
                    "size_rounds_to_zero", "The size {size} rounds to zero. Check published.old_size.", size=show(old)
                )
            )
        by_size = f"{show(old)} / {show(new)}"
        if self.strike_method == "size":
            factor = sheet.work("strike factor", "old size / new size", by_size, old / new, "option_factor")
            return Resizing(old, new, factor)
        key, printed = "option_factor", sheet.published.get("option_factor")
        if printed is not None and agrees(old / new, printed) and not agrees(1 / csm, printed):
            sheet.find(
                Message(
                    "other_strike_method",
                    "The published option_factor {printed} is {arithmetic}, but the chosen strike_method uses 1 / CSM.",
                    printed=printed,
                    arithmetic=by_size,
                )
            )
            key = ""
        return Resizing(old, new, sheet.work("strike factor", "1 / CSM", f"1 / {show(csm)}", 1 / csm, key))

    def price_factor(self, sheet: Sheet) -> Fraction:
        spot, held, new, cost = sheet.spot, self.held, self.new, self.price + self.excluded
        if cost >= spot:
            sheet.find(
                Message(
                    "worthless_right",
                    "A new share costs {cost}, which is not below spot {spot}, so nothing is adjusted.",
                    cost=show(cost),
                    spot=show(spot),
                )
            )
            return ONE
        formula = "(held x spot + new x (price + excluded)) / ((held + new) x spot)"
        numbers = f"({show(held)} x {show(spot)} + {show(new)} x {show(cost)}) / ({show(held + new)} x {show(spot)})"
        exact = (held * spot + new * cost) / ((held + new) * spot)
        factor = sheet.work("price factor", formula, numbers, exact, "factor")
        sheet.price = spot * factor
        return factor
