"""The exchange moves an expiry, as when its date is declared a holiday."""

from dataclasses import dataclass

from ledger.rules.effect import Effect, ExpiryChange, Unworkable
from ledger.rules.rule import Day, Rule
from ledger.rules.sheet import Sheet


@dataclass(frozen=True)
class ChangeOfExpiry(Rule):
    """Every series of the old expiry ends, and its positions move one for one to the same terms on the new."""

    old_expiry: Day
    new_expiry: Day

    PUBLISHED = ()

    def check(self) -> None:
        if self.old_expiry == self.new_expiry:
            raise Unworkable(f"old_expiry and new_expiry are both {self.old_expiry}. Check them.")

    def effect(self, sheet: Sheet) -> Effect:
        ex_date, earlier = sheet.action.ex_date, min(self.old_expiry, self.new_expiry)
        if ex_date > earlier:
            raise Unworkable(
                f"the ex_date {ex_date} is after the expiry {earlier}, when the series would be over. "
                "Give as ex_date the first day on which the new expiry holds."
            )
        sheet.write("expiry", "moves, one for one", f"{self.old_expiry} to {self.new_expiry}")
        return Effect(in_place=True, expiry_change=ExpiryChange(self.old_expiry, self.new_expiry))
