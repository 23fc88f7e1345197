"""Steps after which the share no longer trades under its old name."""

from dataclasses import dataclass, replace

from ledger.model.numbers import show, show_factor
from ledger.rules.effect import Effect, scaling
from ledger.rules.rule import Code, Money, Ratio, Rule
from ledger.rules.sheet import Sheet


@dataclass(frozen=True)
class NameChange(Rule):
    into: Code

    PUBLISHED = ()
    ENDS_UNDERLYING = True

    def effect(self, sheet: Sheet) -> Effect:
        sheet.write("position factor", "one for one", f"1, on {self.into}")
        return Effect(new_code="successor")


@dataclass(frozen=True)
class Merger(Rule):
    """Each share becomes `ratio` shares of the acquirer."""

    ratio: Ratio
    into: Code

    PUBLISHED = ()
    ENDS_UNDERLYING = True

    def effect(self, sheet: Sheet) -> Effect:
        sheet.write("position factor", "ratio", f"{show_factor(self.ratio)}, on {self.into}")
        sheet.divide_price(self.ratio)
        return replace(scaling(self.ratio), new_code="successor")


@dataclass(frozen=True)
class Takeover(Rule):
    """The shares are bought for cash, so every position is closed at that price."""

    price: Money

    PUBLISHED = ()
    ENDS_UNDERLYING = True

    def effect(self, sheet: Sheet) -> Effect:
        sheet.write("cash price", "price", show(self.price))
        if sheet.price is not None:
            sheet.leave_out(sheet.price - self.price)
        sheet.price = self.price
        return Effect(cash_price=self.price)
