"""One question to the ledger: its two clocks, and the part of the book that it is about.

A report gets its accounts and series from here, and never reads a filter for itself, so it cannot overlook one.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Literal

from ledger.model import calendar
from ledger.model.calendar import BEGINNING, DAY
from ledger.model.errors import Fault, Refused
from ledger.model.facts import AccountOpened
from ledger.model.messages import Message, Remedy
from ledger.model.series import Series
from ledger.model.tables import BadRow, SeriesTerms
from ledger.model.timeline import MembershipPeriod
from ledger.reports.report import R, Report
from ledger.store.queries.closes import last_close
from ledger.store.queries.movements import DateRange, first_unprocessed, ranges_on_other_underlyings
from ledger.store.queries.symbols import Symbols
from ledger.store.view import Codes, LedgerView


@dataclass
class Query:
    view: LedgerView
    as_of: dt.date
    account: str | None = None
    member: str | None = None
    contract: str | None = None
    underlying: str | None = None
    clearing_member: str | None = None
    expiry: dt.date | None = None
    strike: Decimal | None = None
    right: Literal["call", "put", "future"] | None = None
    warnings: list[Message] = field(default_factory=list)
    by_clearer: bool = False  # whether the answer is for each clearing member, or is read by one
    is_closing: bool = False  # whether margin is asked for on behalf of a close, which may be the first

    # The accounts. An account can change member, so it may fit the filters on some dates and not on others.

    @property
    def account_filters(self) -> dict[str, object]:
        """The filters on accounts that were given, by name. A member's query always has one."""
        return self._given("account", "member", "clearing_member")

    @cached_property
    def follows_clearing(self) -> bool:
        """Whether a member may count as its own clearing member, and a change of clearing member splits margin.

        Release 1.1.0 did neither, and its answers stay the same until the ledger is given a members table.
        """
        return self.by_clearer or bool(self.view.member_table().rows)

    @cached_property
    def follows_closes(self) -> bool:
        """Whether a position keeps its last price while its market is shut, so that any date can end a period.

        In release 1.1.0 it did not, and that release's answers stay the same until the ledger has a close.
        """
        return self.is_closing or last_close(self.view) is not None

    @cached_property
    def memberships(self) -> list[MembershipPeriod] | None:
        """The periods in which each account fits the filters, or None if there is no filter on accounts."""
        if not self.account_filters:
            return None
        fitting = [
            each
            for each in self.view.accounts(_only(self.account), _only(self.member)).periods()
            if self.member in (None, each.account.member) and self._fits_clearing_member(each.account)
        ]
        if not fitting:
            self.warnings.append(no_account(self.account_filters))
        return fitting

    def account_periods(self) -> Iterable[MembershipPeriod]:
        """As `memberships`, but with no filter these are the periods of every account."""
        return self.view.accounts().periods() if self.memberships is None else self.memberships

    def _fits_clearing_member(self, account: AccountOpened) -> bool:
        return self.clearing_member in (None, account.cleared_by if self.follows_clearing else account.clearing_member)

    @cached_property
    def accounts(self) -> Codes:
        """The accounts that fit on `as_of`, or None for all."""
        if self.memberships is None:
            return None
        return [each.account.account for each in self.memberships if each.account.date <= self.as_of <= each.last_day]

    @cached_property
    def accounts_ever(self) -> Codes:
        """The accounts that fit on any date, or None for all."""
        return None if self.memberships is None else {each.account.account for each in self.memberships}

    @cached_property
    def accounts_by_span(self) -> dict[tuple[dt.date, dt.date], set[str]] | None:
        """The accounts that fit, grouped by the first and last day on which they do, or None for all."""
        if self.memberships is None:
            return None
        found = defaultdict(set)
        for account, last_day in self.memberships:
            found[account.date, last_day].add(account.account)
        return dict(found)

    def covers(self, account: str, day: dt.date) -> bool:
        """Whether an account fits the filters on that date."""
        spans = self.accounts_by_span
        return spans is None or any(first <= day <= last and account in names for (first, last), names in spans.items())

    # The series

    @property
    def series_filters(self) -> dict[str, object]:
        """The filters on series that were given, by name."""
        return self._given("contract", "underlying", "expiry", "strike", "right")

    def with_code_for_symbol(self) -> "Query":
        """If `contract` is a symbol or an ISIN, the same question about the series that it means on `as_of`."""
        if self.contract is None:
            return self
        given = SeriesTerms(self.contract, self.expiry, self.strike, None if self.right == "future" else self.right)
        try:
            found = Symbols(self.view).resolve(given, self.as_of)
        except BadRow as error:
            raise Refused(Fault("contract", error.message)) from None
        if found is given:
            return self
        right = self.right or found.right or "future"
        return replace(self, contract=found.contract, expiry=found.expiry, strike=found.strike, right=right)

    def fits_on(self, series: Series, underlying: str) -> bool:
        """As `fits`, and the series is on the underlying that was asked for."""
        return self.fits(series) and self.underlying in (None, underlying)

    def fits(self, series: Series | None) -> bool:
        """Whether a series has the contract, expiry, strike and right that were asked for.

        Something that is in no series fits only if none of the four was given. The underlying is not tested here,
        because it belongs to a listing, and can change from one date to another.
        """
        if series is None:
            return not self._given("contract", "expiry", "strike", "right")
        return (
            self.contract in (None, series.contract)
            and self.expiry in (None, series.expiry)
            and self.strike in (None, series.strike)
            and self.right in (None, series.right or "future")
        )

    def series(self, expiring_from: dt.date = BEGINNING, moved_by: dt.date | None = None) -> list[int]:
        """The numbers of the series that fit. With `moved_by`, only those that had a movement by that date."""
        found = self._series(expiring_from, moved_by)
        if not found and self.series_filters and not self._series(BEGINNING, None):
            self.warnings.append(no_series(self.series_filters))
        return found

    def _series(self, expiring_from: dt.date, moved_by: dt.date | None) -> list[int]:
        found = self.view.series(_only(self.contract), _only(self.underlying), expiring_from, moved_by)
        if not self._given("expiry", "strike", "right"):
            return found
        return [number for number, series in self.view.named(found).items() if self.fits(series)]

    def live_series(self) -> list[int]:
        """The series that fit and can hold a position on `as_of`, so that a report need not read the rest."""
        live = self.series(expiring_from=self.as_of, moved_by=self.as_of)
        elsewhere = {each.series for each in self.on_other_underlyings(live) if each.holds(self.as_of)}
        return [number for number in live if number not in elsewhere]

    def on_other_underlyings(self, series: Collection[int]) -> list[DateRange]:
        """The dates on which any of these series was listed on another underlying than the one asked for."""
        return ranges_on_other_underlyings(self.view, series, self.underlying) if self.underlying else []

    # The answer

    def earlier(self, since: int | dt.datetime) -> LedgerView:
        """The ledger as it was known at `since`, for a report that compares then with now."""
        then, known_at = self.view.at(since), self.view.known_at
        if then.known_at > known_at:
            template = "The comparison starts at event {start}, which is after its end, event {end}. Swap them."
            raise Refused(Message("backwards_period", template, start=then.known_at, end=known_at))
        return then

    def warn_of_unapplied(self) -> None:
        """Warns of whatever should have moved positions by `as_of`, and has not."""
        processed_to = self.view.processed_to() or BEGINNING
        if processed_to < self.as_of:
            self.warnings += self._unprocessed(processed_to)
        self.warnings += (
            Message(
                "notice_waiting",
                "Notice {notice} on {underlying} went ex on {date}, and is not yet applied: {reason}",
                *each.message.remedies,
                notice=each.notice,
                underlying=each.underlying,
                date=each.date,
                reason=each.message,
            )
            for each in self.view.waiting()
            if each.date <= self.as_of
        )

    def _unprocessed(self, processed_to: dt.date) -> Iterator[Message]:
        for what, day in first_unprocessed(self.view, processed_to, self.as_of).items():
            template = "{what} of {date} is not yet applied."
            yield Message("not_processed", template, *how_to_process(day), what=what, date=day)
        due = self.view.notices_between(processed_to + DAY, self.as_of)
        for each in self.view.notices(due).in_force() if due else ():
            if each.notice in due:
                yield Message(
                    "not_processed",
                    "Notice {notice} on {underlying} goes ex on {date}, and is not yet applied.",
                    *how_to_process(each.date),
                    notice=each.notice,
                    underlying=each.underlying,
                    date=each.date,
                )

    def report(self, row_type: type[R], rows: list[R]) -> Report[R]:
        return Report(row_type, rows, self.as_of, self.view.known_at, list(dict.fromkeys(self.warnings)))

    def _given(self, *names: str) -> dict[str, object]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def how_to_process(day: dt.date) -> tuple[Remedy, ...]:
    """Processing cannot be taken back, so the advice goes no further than `day`. There is none until that has come."""
    return (Remedy(f"Process the ledger up to {day}", "process", to=day),) if day <= calendar.today() else ()


def no_account(filters: dict[str, object]) -> Message:
    remedy = Remedy("Check the spelling against the list of accounts", "accounts")
    if filters.keys() == {"account"}:
        return Message("unknown_account", "There is no account {account}.", remedy, **filters)
    return Message("unknown_account", "No account fits {filters}.", remedy, filters=in_words(filters), **filters)


def no_series(filters: dict[str, object]) -> Message:
    remedy = Remedy("Check the spelling against the list of contracts", "contracts")
    return Message("unknown_series", "No series fits {filters}.", remedy, filters=in_words(filters), **filters)


def in_words(filters: dict[str, object]) -> str:
    return " and ".join(f"the {name.replace('_', ' ')} {value}" for name, value in filters.items())


def _only(value: str | None) -> Codes:
    return [value] if value else None
