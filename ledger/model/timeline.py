"""Reference data date by date: when each series could be traded and on what terms, and whose each account was.

A series that has ended can be listed again, an account can move to another member, and a member can
change its clearing member.
"""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from typing import Literal, NamedTuple

from msgspec.structs import replace

from ledger.model.calendar import DAY, END
from ledger.model.derived import ContractTerminated
from ledger.model.facts import AccountOpened, ContractListed, MemberRecorded
from ledger.model.series import Right, Series

ContractStatus = Literal["listed", "expired", "terminated"]


class ListingPeriod(NamedTuple):
    """One unbroken span of dates in which a series is listed on the same terms."""

    listing: ContractListed
    termination: ContractTerminated | None
    last_day: dt.date

    def status(self, day: dt.date) -> ContractStatus:
        if day <= self.last_day:
            return "listed"
        return "terminated" if self.termination else "expired"


class Timeline(NamedTuple):
    periods: dict[Series, list[ListingPeriod]]  # the earliest first

    def latest(self, series: Series, day: dt.date) -> ListingPeriod | None:
        """The last period that had begun by `day`."""
        for period in reversed(self.periods.get(series, ())):  # A generator would take twice as long.
            if period.listing.date <= day:
                return period
        return None

    def listed(self, series: Series, day: dt.date) -> ListingPeriod | None:
        period = self.latest(series, day)
        return period if period and day <= period.last_day else None

    def covers(self, series: Series, first_day: dt.date, last_day: dt.date) -> bool:
        """Whether the series is listed on every date from the first to the last."""
        period = self.listed(series, first_day)
        while period and period.last_day < last_day:
            period = self.listed(series, period.last_day + DAY)
        return period is not None

    def underlyings(self) -> set[str]:
        return {period.listing.underlying for periods in self.periods.values() for period in periods}

    def fitting(self, strike: Decimal | None, right: Right | None, day: dt.date) -> list[Series]:
        """In a timeline of one contract: the series that a row without an expiry could mean on `day`."""
        fits = (
            each for each in self.periods if (each.strike, each.right) == (strike, right) and self.listed(each, day)
        )
        return sorted(fits, key=Series.order)

    def at_expiry(self) -> list[ContractListed]:
        """In order, the series that last until their expiry, each on the terms of that day."""
        periods = (self.listed(series, series.expiry) for series in sorted(self.periods, key=Series.order))
        return [period.listing for period in periods if period]

    def listed_on(self, day: dt.date) -> list[ContractListed]:
        periods = (self.listed(series, day) for series in self.periods)
        return [period.listing for period in periods if period]


def periods_of(events: Collection[ContractListed | ContractTerminated]) -> list[ListingPeriod]:
    """The periods of one series, from its active listings and terminations."""
    listings = [event for event in events if isinstance(event, ContractListed)]
    terminations = [event for event in events if isinstance(event, ContractTerminated)]
    # Of two listings on one date, the action's is the later: it takes over from the file's.
    starts = sorted(listings, key=lambda event: (event.date, event.notice is not None))
    ends = sorted(terminations, key=lambda event: event.date)
    next_starts = [listing.date for listing in starts[1:]] + [dt.date.max]
    periods = []
    for listing, next_start in zip(starts, next_starts, strict=False):
        end = next((each for each in ends if listing.date <= each.date < next_start), None)
        over_on = end.date if end else next_start
        periods.append(ListingPeriod(listing, end, min(listing.series.expiry, over_on - DAY)))
    return periods


class MembershipPeriod(NamedTuple):
    """One span of dates in which an account has the same member, clearing member and kind."""

    account: AccountOpened
    last_day: dt.date


class MemberTable:
    def __init__(self, facts: Iterable[MemberRecorded] = ()) -> None:
        self.rows = sorted(facts, key=lambda each: each.date)
        self._history: dict[str, list[MemberRecorded]] = {}
        for fact in self.rows:
            self._history.setdefault(fact.member, []).append(fact)

    def of(self, member: str, day: dt.date) -> MemberRecorded | None:
        return next((each for each in reversed(self._history.get(member, ())) if each.date <= day), None)

    def on(self, day: dt.date) -> dict[str, MemberRecorded]:
        return {each.member: each for each in self.rows if each.date <= day}

    def applied_to(self, period: MembershipPeriod) -> list[AccountOpened]:
        """An account that names no clearing member has its member's, so it gets a row for each change of that."""
        account, last_day = period
        if account.clearing_member or account.member not in self._history:
            return [account]
        first = self.of(account.member, account.date)
        rows = [replace(account, clearing_member=first.clearing_member) if first else account]
        for change in self._history[account.member]:
            if account.date < change.date <= last_day and change.clearing_member != rows[-1].clearing_member:
                rows.append(replace(account, date=change.date, clearing_member=change.clearing_member))
        return rows


class Accounts:
    """Each account's rows, with the members table applied. Every clearing member in a report comes from here."""

    def __init__(self, facts: Iterable[AccountOpened], members: MemberTable | None = None) -> None:
        self._history: dict[str, list[AccountOpened]] = {}
        for fact in sorted(facts, key=lambda each: each.date):
            self._history.setdefault(fact.account, []).append(fact)
        if members and members.rows:
            as_recorded, self._history = list(self.periods()), {}
            for period in as_recorded:
                self._history.setdefault(period.account.account, []).extend(members.applied_to(period))

    def of(self, account: str, day: dt.date) -> AccountOpened | None:
        return next((each for each in reversed(self._history.get(account, ())) if each.date <= day), None)

    def on(self, day: dt.date) -> dict[str, AccountOpened]:
        """The accounts that are open by that date, by name."""
        found = (self.of(account, day) for account in self._history)
        return {each.account: each for each in found if each}

    def changing_between(self, start: dt.date, end: dt.date) -> set[str]:
        """The accounts with a row, other than their first, that takes effect after `start` and by `end`."""
        return {fact.account for fact, last_day in self.periods() if start <= last_day < end}

    def periods(self) -> Iterator[MembershipPeriod]:
        for history in self._history.values():
            last_days = [each.date - DAY for each in history[1:]] + [END]
            yield from map(MembershipPeriod, history, last_days)
