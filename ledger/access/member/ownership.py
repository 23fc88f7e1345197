"""Which accounts are one member's, and on which dates."""

import datetime as dt
from collections import defaultdict
from typing import NamedTuple

from msgspec.structs import replace

from ledger.model.accounts import Accounts
from ledger.model.actions import Calculation
from ledger.model.calendar import DAY
from ledger.model.facts import AccountOpened
from ledger.store.view import Codes, LedgerView

WITHHELD = "(withheld)"


class Span(NamedTuple):
    first: dt.date
    last: dt.date


class Ownership:
    """Always as known now. An account that was once given to the wrong member must not stay open to it."""

    def __init__(self, view: LedgerView, member: str) -> None:
        self.member = member
        self.spans: dict[str, list[Span]] = defaultdict(list)
        self._facts: list[AccountOpened] = []
        for fact, last_day in LedgerView(view.connection).accounts(members=[member]).tenures():
            self._facts.append(self.screened(fact))
            if fact.member == member:
                spans = self.spans[fact.account]
                first_day = spans.pop().first if spans and spans[-1].last + DAY == fact.date else fact.date
                spans.append(Span(first_day, last_day))
        self.spans = dict(self.spans)

    def owns(self, account: str, day: dt.date) -> bool:
        return any(first <= day <= last for first, last in self.spans.get(account, ()))

    def name(self, account: str, day: dt.date) -> str:
        return account if self.owns(account, day) else WITHHELD

    def accounts(self, names: Codes = None) -> Accounts:
        wanted = self.spans.keys() if names is None else set(names)
        return Accounts(each for each in self._facts if each.account in wanted)

    def calculation(self, whole: Calculation) -> Calculation:
        """A finding may be about any member's nomination, so it is shown only the findings about its own."""
        own = f"{self.member}'s nomination "
        return replace(whole, findings=tuple(each for each in whole.findings if each.startswith(own)))

    def screened(self, fact: AccountOpened) -> AccountOpened:
        """Of another member's time with an account, only the dates are left."""
        return fact if fact.member == self.member else AccountOpened(fact.date, fact.account, WITHHELD, "client")
