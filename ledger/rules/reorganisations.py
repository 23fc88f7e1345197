"""Steps that hand nothing out. They change the number of shares, their company, an expiry or a contract's size."""

from dataclasses import dataclass, replace
from fractions import Fraction

from ledger.model.messages import Message
from ledger.model.numbers import show, show_factor
from ledger.rules.effect import Effect, ExpiryChange, Unworkable, scaling
from ledger.rules.rule import Code, Day, Money, Number, Ratio, Rule
from ledger.rules.sheet import Sheet


@dataclass(frozen=True)
class _SplitOrConsolidation(Rule):
    """`ratio` is the shares after for each share before."""

    ratio: Ratio

    def effect(self, sheet: Sheet) -> Effect:
        factor = sheet.work("position factor", "ratio", show_factor(self.ratio), self.ratio, "factor")
        sheet.divide_price(self.ratio)
        return scaling(factor)

    def price_factor(self, sheet: Sheet) -> Fraction:
        sheet.divide_price(self.ratio)
        return sheet.work("price factor", "1 / ratio", f"1 / ({show_factor(self.ratio)})", 1 / self.ratio, "factor")

    def _wrong_way(self, other_type: str) -> Unworkable:
        if self.ratio == 1:
            return Unworkable(Message("invalid_step", "ratio is 1, which changes nothing. Leave the step out."))
        return Unworkable(
            Message(
                "ratio_inverted",
                "ratio is {ratio}, but it counts the shares after for each share before. A split's is above 1, "
                'and a consolidation\'s is below 1. Did you mean ratio = "{inverse}", or type = "{other_type}"?',
                ratio=show_factor(self.ratio),
                inverse=f"{self.ratio.denominator}/{self.ratio.numerator}",
                other_type=other_type,
            )
        )


@dataclass(frozen=True)
class Split(_SplitOrConsolidation):
    def check(self) -> None:
        if self.ratio <= 1:
            raise self._wrong_way("consolidation")


@dataclass(frozen=True)
class Consolidation(_SplitOrConsolidation):
    def check(self) -> None:
        if self.ratio >= 1:
            raise self._wrong_way("split")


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


@dataclass(frozen=True)
class ChangeOfExpiry(Rule):
    """The exchange moves an expiry, as when its date is declared a holiday.

    Every series of the old expiry ends, and its positions move one for one to the same terms on the new expiry.
    """

    old_expiry: Day
    new_expiry: Day

    PUBLISHED = ()
    IS_EXCHANGE_CHANGE = True

    def check(self) -> None:
        if self.old_expiry == self.new_expiry:
            raise Unworkable(
                Message(
                    "invalid_step", "old_expiry and new_expiry are both {expiry}. Check them.", expiry=self.old_expiry
                )
            )

    def effect(self, sheet: Sheet) -> Effect:
        ex_date, earlier = sheet.action.ex_date, min(self.old_expiry, self.new_expiry)
        if ex_date > earlier:
            raise Unworkable(
                Message(
                    "ex_date_after_expiry",
                    "The ex_date {ex_date} is after the expiry {expiry}, when the series would be over. "
                    "Give as ex_date the first day on which the new expiry holds.",
                    ex_date=ex_date,
                    expiry=earlier,
                )
            )
        sheet.write("expiry", "moves, one for one", f"{self.old_expiry} to {self.new_expiry}")
        return Effect(in_place=True, expiry_change=ExpiryChange(self.old_expiry, self.new_expiry))


@dataclass(frozen=True)
class ChangeOfSize(Rule):
    """The exchange changes the number of shares in a contract. Positions make up for it, and strikes stay."""

    new_size: Number
    first_expiry: Day | None = None  # series that expire before it run out on their old size

    PUBLISHED = ()
    IS_EXCHANGE_CHANGE = True

    def effect(self, sheet: Sheet) -> Effect:
        sheet.write("new size", "new_size", show(self.new_size))
        sheet.write("position factor", "old size / new size", f"old size / {show(self.new_size)}")
        if self.first_expiry:
            sheet.write("first expiry", "first_expiry", str(self.first_expiry))
        return Effect(in_place=True, new_size=self.new_size, first_expiry=self.first_expiry)
