"""The rights issue: `new` shares are offered at `price` for every `held`."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from ledger.model.numbers import rounded, show
from ledger.rules.effect import ONE, Effect, Resizing, Unworkable
from ledger.rules.rule import NOTHING, Money, Number, Rule
from ledger.rules.sheet import Sheet, agrees

STANDARD_SIZE = 100


@dataclass(frozen=True)
class RightsIssue(Rule):
    """Positions move one for one to a new code, whose larger size makes up for the fall in price."""

    new: Number
    held: Number
    price: Money
    excluded: Money = NOTHING  # the value of entitlements that the new shares lack
    strike_method: Literal["size", "csm"] = "size"

    PUBLISHED = ("top", "irv", "csm", "old_size", "new_size", "option_factor")
    MAY_BE_ZERO = ("excluded",)

    def effect(self, sheet: Sheet) -> Effect:
        spot, m, n, x, c = sheet.spot, self.held, self.new, self.price, self.excluded
        numbers = f"({show(spot)} x {show(m)} + {show(n)} x {show(x)}) / ({show(m)} + {show(n)})"
        top = sheet.work(
            "TOP", "(spot x held + new x price) / (held + new)", numbers, (spot * m + n * x) / (m + n), "top"
        )
        irv = sheet.work("IRV", "TOP - excluded - price", f"{show(top)} - {show(c)} - {show(x)}", top - c - x, "irv")
        if irv <= 0:
            # A notice that publishes a larger contract did not find the rights worthless: the price may be in cents.
            old_size = Fraction(sheet.published.get("old_size", STANDARD_SIZE))
            for key, unchanged in (("csm", ONE), ("new_size", old_size), ("option_factor", ONE)):
                if (printed := sheet.published.get(key)) and printed != unchanged and not sheet.action.override:
                    raise Unworkable(
                        f"the published {key} is {printed}, but a right is worth {show(irv)}. Check price."
                    )
            sheet.find(f"a right is worth {show(irv)}, which is not above zero, so nothing is adjusted.")
            return Effect()
        numbers = f"({show(m)} x {show(top)} + {show(n)} x {show(irv)}) / ({show(m)} x {show(top)})"
        formula = "(held x TOP + new x IRV) / (held x TOP)"
        csm = sheet.work("CSM", formula, numbers, (m * top + n * irv) / (m * top), "csm")
        sheet.leave_out(n * c / m)
        sheet.price = top
        strike_factor = 1 / csm if self.strike_method == "csm" else None
        resizing = self._resizing(sheet, csm)
        return Effect(size_factor=csm, strike_factor=strike_factor, resizing=resizing, new_code="temporary")

    def _resizing(self, sheet: Sheet, csm: Fraction) -> Resizing:
        old = Fraction(sheet.published.get("old_size", STANDARD_SIZE))
        numbers = f"round({show(old)} x {show(csm)})"
        new = sheet.work("new size", "round(old size x CSM)", numbers, Fraction(rounded(old * csm, 0)), "new_size")
        if not new:
            raise Unworkable(f"the size {show(old)} rounds to zero. Check published.old_size.")
        by_size = f"{show(old)} / {show(new)}"
        if self.strike_method == "size":
            factor = sheet.work("strike factor", "old size / new size", by_size, old / new, "option_factor")
            return Resizing(old, new, factor)
        key, printed = "option_factor", sheet.published.get("option_factor")
        if printed is not None and agrees(old / new, printed) and not agrees(1 / csm, printed):
            sheet.find(f'the published option_factor {printed} is {by_size}, but strike_method = "csm" uses 1 / CSM.')
            key = ""
        return Resizing(old, new, sheet.work("strike factor", "1 / CSM", f"1 / {show(csm)}", 1 / csm, key))

    def price_factor(self, sheet: Sheet) -> Fraction:
        spot, m, n, cost = sheet.spot, self.held, self.new, self.price + self.excluded
        if cost >= spot:
            sheet.find(f"a new share costs {show(cost)}, which is not below spot {show(spot)}, so nothing is adjusted.")
            return ONE
        formula = "(held x spot + new x (price + excluded)) / ((held + new) x spot)"
        numbers = f"({show(m)} x {show(spot)} + {show(n)} x {show(cost)}) / ({show(m + n)} x {show(spot)})"
        factor = sheet.work("price factor", formula, numbers, (m * spot + n * cost) / ((m + n) * spot), "factor")
        sheet.price = spot * factor
        return factor
