"""The members table, as of a date."""

import datetime as dt
from typing import TYPE_CHECKING

from ledger.model.facts import MemberStatus
from ledger.model.messages import Message, Remedy
from ledger.operations.declaration import MemberFilters, Read, Task
from ledger.reports.report import Report, Row, date_if_any

if TYPE_CHECKING:
    from ledger.reports.query import Query


class Member(Row, frozen=True):
    member: str
    clearing_member: str | None
    name: str | None
    status: MemberStatus
    valid_from: dt.date | None


class Members(MemberFilters, Read[Report[Member]]):
    """Members, who clears for each, and whether it is suspended."""

    NAME = "members"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True

    def run(self, query: "Query") -> Report[Member]:
        from ledger.reports.query import in_words

        rows = [
            Member(name, each.clearing_member, each.name, each.status, date_if_any(each.date))
            for name, each in sorted(query.view.member_table().on(query.as_of).items())
            if query.member in (None, name) and query.clearing_member in (None, each.clearing_member or name)
        ]
        if not rows:
            wanted = f" with {in_words(query.account_filters)}" if query.account_filters else ""
            template = "The members table has no row{wanted} on {date}."
            remedy = Remedy("A member needs no row to have accounts. See those", "accounts")
            query.warnings.append(Message("unknown_member", template, remedy, wanted=wanted, date=query.as_of))
        return query.report(Member, rows)
