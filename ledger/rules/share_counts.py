"""Steps that only change how many shares there are."""

from dataclasses import dataclass
from fractions import Fraction

from ledger.model.numbers import show, show_factor
from ledger.rules.effect import Effect, Unworkable, scaling
from ledger.rules.rule import Number, Ratio, Rule
from ledger.rules.sheet import Sheet


@dataclass(frozen=True)
class _Redivision(Rule):
    """`ratio` is the shares after for each share before."""

    ratio: Ratio

    def effect(self, sheet: Sheet) -> Effect:
        factor = sheet.work("position factor", "ratio", show_factor(self.ratio), self.ratio, "factor")
        sheet.divide_price(self.ratio)
        return scaling(factor)

    def price_factor(self, sheet: Sheet) -> Fraction:
        sheet.divide_price(self.ratio)
        return sheet.work("price factor", "1 / ratio", f"1 / ({show_factor(self.ratio)})", 1 / self.ratio, "factor")

    def _wrong_way(self, rule: str, other: str) -> Unworkable:
        inverse = f"{self.ratio.denominator}/{self.ratio.numerator}"
        mend = "Leave the step out." if self.ratio == 1 else f'Did you mean ratio = "{inverse}", or type = "{other}"?'
        return Unworkable(f"ratio is {show_factor(self.ratio)}, but {rule}: shares after for each before. {mend}")


@dataclass(frozen=True)
class Split(_Redivision):
    def check(self) -> None:
        if self.ratio <= 1:
            raise self._wrong_way("a split's is above 1", "consolidation")


@dataclass(frozen=True)
class Consolidation(_Redivision):
    def check(self) -> None:
        if self.ratio >= 1:
            raise self._wrong_way("a consolidation's is below 1", "split")


@dataclass(frozen=True)
class CapitalisationIssue(Rule):
    """Shareholders get `new` shares free for every `held`."""

    new: Number
    held: Number

    def effect(self, sheet: Sheet) -> Effect:
        exact = (self.held + self.new) / self.held
        numbers = f"({show(self.held)} + {show(self.new)}) / {show(self.held)}"
        factor = sheet.work("position factor", "(held + new) / held", numbers, exact, "factor")
        sheet.divide_price(exact)
        return scaling(factor)

    def price_factor(self, sheet: Sheet) -> Fraction:
        exact = self.held / (self.held + self.new)
        numbers = f"{show(self.held)} / ({show(self.held)} + {show(self.new)})"
        sheet.divide_price(1 / exact)
        return sheet.work("price factor", "held / (held + new)", numbers, exact, "factor")
