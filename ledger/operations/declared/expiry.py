"""What became of the options that expire on a date, and the shares and cash that must change hands.

Both queries show a date that is not yet processed as it will be once it is.
"""

import datetime as dt
from typing import TYPE_CHECKING, Annotated, Any

from ledger.model.calendar import DAY
from ledger.operations.arguments import DATE, choice
from ledger.operations.declaration import BookFilters, Read, Takes, Task, incompatible

if TYPE_CHECKING:
    from ledger.access.member_view import MemberView
    from ledger.reports.deliveries import ClearingMemberDelivery, Delivery, MemberDelivery
    from ledger.reports.expiry import ExpiringPosition
    from ledger.reports.query import Query
    from ledger.reports.report import Report


class Expiry(BookFilters, Read["Report[ExpiringPosition]"]):
    """The options that expire on a date, and how many of each were exercised, abandoned, assigned or left to lapse."""

    NAME = "expiry"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True
    FINDING = "a final price is missing"

    def run(self, query: "Query", whole: "Query | None" = None) -> "Report[ExpiringPosition]":
        from ledger.reports.expiry import expiry

        return expiry(query, whole)

    def run_for_member(self, member: "MemberView") -> "Report[ExpiringPosition]":
        return self.run(member.query, member.whole)

    def found_something(self, result: "Report[ExpiringPosition]") -> bool:
        return any(each.code == "final_price" for each in result.warnings)


class Deliveries(BookFilters, Read["Report[Any]"]):
    """The shares and cash that each account receives, or must deliver, after exercises and the expiry of futures."""

    NAME = "deliveries"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True
    FINDING = "a price is missing"

    from_date: Annotated[
        dt.date | None, Takes(DATE, "Every date after this one. By default only the date asked for.", called="from")
    ] = None
    by: Annotated[
        str | None,
        Takes(choice("account", "member", "clearing-member"), "Net each share. By default for each account."),
    ] = None

    def run(
        self, query: "Query", whole: "Query | None" = None
    ) -> "Report[Delivery | MemberDelivery | ClearingMemberDelivery]":
        from ledger.reports.deliveries import deliveries

        start = self.from_date or query.as_of - DAY
        if start >= query.as_of:
            raise incompatible("from_date", f"the period starts after the close of {start}. Give an earlier date.")
        return deliveries(query, start, self.by or "account", whole)

    def run_for_member(self, member: "MemberView") -> "Report[Any]":
        return self.run(member.query, member.whole)

    def found_something(self, result: "Report[Any]") -> bool:
        return any(row.cash is None for row in result)
