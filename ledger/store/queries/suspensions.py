"""Whose trading is suspended. A ledger with no suspension reads nothing here but its members table."""

import datetime as dt

from ledger.model.facts import TradeRecorded
from ledger.model.timeline import Accounts
from ledger.store import schema
from ledger.store.cache import cached
from ledger.store.view import LedgerView


class Suspensions:
    def __init__(self, view: LedgerView) -> None:
        self._members = view.member_table()
        rows = [each for each in self._members.rows if each.status == "suspended"]
        self.first_day: dt.date | None = rows[0].date if rows else None
        self.accounts: set[str] = set()  # those that a suspension may cover, on one date or another
        for member in {each.member for each in rows}:
            self.accounts.update(view.accounts_cleared_by(member).on(dt.date.max))
        self._history = view.accounts(self.accounts) if self.accounts else Accounts(())

    def barring(self, trade: TradeRecorded) -> str | None:
        """The account's member or clearing member, if it is suspended on the trade's date.

        What a suspended member already holds can still be exercised, ported and transferred.
        """
        owner = self._history.of(trade.account, trade.date) if trade.kind in ("trade", "give_up") else None
        for member in (owner.member, owner.cleared_by) if owner else ():
            if (row := self._members.of(member, trade.date)) and row.status == "suspended":
                return member
        return None


@cached(schema.accounts, schema.members)
def suspensions(view: LedgerView) -> Suspensions:
    return Suspensions(view)
