"""A fact needs what it rests on when it is recorded, and for as long as it stands."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from typing import Any

from ledger.booking.context import WriteContext
from ledger.model.affected import KnownNotice, OpenAccount
from ledger.model.calendar import END
from ledger.model.facts import AccountOpened, ActionAnnounced, Fact
from ledger.store.queries import dependants
from ledger.store.view import LedgerView


class Supports:
    """Accounts and notices. Whether a series is listed is known only after the restatement: see `unlisted`."""

    def __init__(self, view: LedgerView) -> None:
        self._view = view
        self._opened: dict[str, dt.date] = {}

    def opening_dates(self, accounts: set[str]) -> dict[str, dt.date]:
        """Of these accounts, and of those asked about before."""
        if unread := accounts - self._opened.keys():
            self._opened |= self._view.opening_dates(unread)
        return self._opened

    def lacking(self, facts: Collection[Fact]) -> Iterator[tuple[int, str, str]]:
        """For each support that is not there: the fact's index, its field, and what to do."""
        needs = [
            (index, fact, support, getattr(fact, support.field))
            for index, fact in enumerate(facts)
            for support in fact.DEPENDS_ON
        ]
        opened = self.opening_dates({name for _, _, support, name in needs if isinstance(support, OpenAccount)})
        notices = self._view.notices({name for _, _, support, name in needs if isinstance(support, KnownNotice)})
        for index, fact, support, name in needs:
            if isinstance(support, OpenAccount) and opened.get(name, END) > fact.date:
                yield index, support.field, self.why_not_open(name, fact.date)
            elif isinstance(support, KnownNotice) and notices.latest(name) is None:
                yield index, support.field, f"the ledger has no notice {name}. Import its action file too."

    def why_not_open(self, account: str, day: dt.date) -> str:
        if opened := self._opened.get(account):
            return f"{account} is valid from {opened}, not on {day}. Check the date, or import it with an earlier one."
        known = self._view.members()
        but_for_zeros = [each for each in known if each.lstrip("0") == account.lstrip("0")]  # a spreadsheet drops them
        nearest = but_for_zeros or get_close_matches(account, known, n=1)
        mend = f"Did you mean {nearest[0]}? If it is new, import" if nearest else "Import"
        return f"the ledger has no account {account}. {mend} it in an accounts file."


def check_nothing_rests_on_the_withdrawn(write: WriteContext) -> None:
    view = write.view
    accounts = {fact.account for fact in write.withdrawn if isinstance(fact, AccountOpened)}
    opened = view.opening_dates(accounts) if accounts else {}
    by_first_day: dict[dt.date, set[str]] = defaultdict(set)
    for account in accounts:
        by_first_day[opened.get(account, END)].add(account)
    for first_day, names in by_first_day.items():
        resting = dependants.on_accounts(view, names, first_day)
        mend = "If it is real, keep the account open, or correct it to another account. If not, undo it first."
        _refuse(write, resting, f"an account that would not be open then. {mend}")

    actions = [fact.action for fact in write.withdrawn if isinstance(fact, ActionAnnounced)]
    if numbers := {number for action in actions for number in (action.notice, action.replaces) if number}:
        notices = view.notices(numbers)
        gone = [number for number in numbers if notices.latest(number) is None]
        mend = "Undo it first or, to keep it, correct the notice instead."
        _refuse(write, dependants.on_notices(view, gone), f"a notice that would be gone. {mend}")


def _refuse(write: WriteContext, resting: dict[int, Any], support: str) -> None:
    for seq, fact in sorted(resting.items()):
        write.faults.add(f"event {seq}", f"{fact.describe()}, dated {fact.date}, rests on {support}")
