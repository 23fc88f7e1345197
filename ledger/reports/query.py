"""One question to the ledger: its two clocks, and the part of the book that it is about."""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Literal

from ledger.model.accounts import MembershipPeriod
from ledger.model.calendar import BEGINNING, DAY
from ledger.model.errors import Refused
from ledger.model.series import Series
from ledger.reports.report import R, Report
from ledger.store.queries.instructions import first_unprocessed
from ledger.store.queries.relisted import Stretch, stretches_elsewhere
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
    warnings: list[str] = field(default_factory=list)
    is_a_members: bool = False  # it is asked by a member, or for one

    @cached_property
    def tenures(self) -> list[MembershipPeriod] | None:
        """The stretches in which accounts fit the filters, or None for all."""
        if not (self.account or self.member or self.clearing_member):
            return None
        found = self.view.accounts(_only(self.account), _only(self.member)).tenures()
        fitting = [
            each
            for each in found
            if self.member in (None, each.account.member)
            and self.clearing_member in (None, each.account.clearing_member)
        ]
        if not fitting:
            filters = {"account": self.account, "member": self.member, "clearing member": self.clearing_member}
            self._warn_of_nothing("account", **filters)
        return fitting

    @cached_property
    def accounts(self) -> Codes:
        """The accounts that fit on `as_of`, or None for all."""
        if self.tenures is None:
            return None
        return [each.account.account for each in self.tenures if each.account.date <= self.as_of <= each.last_day]

    @cached_property
    def accounts_ever(self) -> Codes:
        return None if self.tenures is None else {each.account.account for each in self.tenures}

    @cached_property
    def accounts_by_span(self) -> dict[tuple[dt.date, dt.date], set[str]] | None:
        if self.tenures is None:
            return None
        found: dict[tuple[dt.date, dt.date], set[str]] = {}
        for account, last_day in self.tenures:
            found.setdefault((account.date, last_day), set()).add(account.account)
        return found

    def covers(self, account: str, day: dt.date) -> bool:
        spans = self.accounts_by_span
        return spans is None or any(first <= day <= last and account in names for (first, last), names in spans.items())

    def series(self, expiring_from: dt.date = BEGINNING, moved_by: dt.date | None = None) -> list[int]:
        """The series asked about."""
        found = self._series(expiring_from, moved_by)
        if not found and self.series_filters and not self._series(BEGINNING, None):
            self._warn_of_nothing("series", **self.series_filters)
        return found

    def _series(self, expiring_from: dt.date, moved_by: dt.date | None) -> list[int]:
        found = self.view.series(_only(self.contract), _only(self.underlying), expiring_from, moved_by)
        if (self.expiry, self.strike, self.right) == (None, None, None):
            return found
        return [number for number, series in self.view.named(found).items() if self.fits(series)]

    @property
    def series_filters(self) -> dict[str, object]:
        """The filters on series that were given, by name."""
        return self._given("contract", "underlying", "expiry", "strike", "right")

    def _given(self, *names: str) -> dict[str, object]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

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

    def live_series(self) -> list[int]:
        """Those that can hold a position at `as_of`. Nothing else of history is read."""
        live = self.series(expiring_from=self.as_of, moved_by=self.as_of)
        elsewhere = {each.series for each in self.on_other_underlyings(live) if each.holds(self.as_of)}
        return [number for number in live if number not in elsewhere]

    def on_other_underlyings(self, series: Collection[int]) -> list[Stretch]:
        """A series may be listed again on another share. Those dates are not about the one that was asked for."""
        return stretches_elsewhere(self.view, series, self.underlying) if self.underlying else []

    def earlier(self, since: int | dt.datetime) -> LedgerView:
        """The ledger as it was known at the moment that this one is compared with."""
        then, known_at = self.view.at(since), self.view.known_at
        if then.known_at > known_at:
            raise Refused(f"since is event {then.known_at}, which is after known_at, event {known_at}. Swap them.")
        return then

    def advice(self, mend: str) -> str:
        """A member cannot write, so it is not told to."""
        return "Ask the clearing house." if self.is_a_members else mend

    def warn_of_unapplied(self) -> None:
        processed_to = self.view.processed_to() or BEGINNING
        if processed_to < self.as_of:
            mend = self.advice("Run ledger process.")
            self.warnings += (f"{each} {mend}" for each in self._due_after(processed_to))
        self.warnings += (
            f"Notice {each.notice} on {each.underlying} went ex on {each.date}, and is not yet applied: {each.reason}"
            for each in self.view.waiting()
            if each.date <= self.as_of
        )

    def _due_after(self, processed_to: dt.date) -> Iterator[str]:
        for what, day in first_unprocessed(self.view, processed_to, self.as_of).items():
            yield f"{what} of {day} is not yet applied."
        if due := self.view.notices_between(processed_to + DAY, self.as_of):
            for each in self.view.notices(due).in_force():
                if each.notice in due:
                    yield f"Notice {each.notice} on {each.underlying} goes ex on {each.date}, and is not yet applied."

    def report(self, row_type: type[R], rows: list[R]) -> Report[R]:
        return Report(row_type, rows, self.as_of, self.view.known_at, list(dict.fromkeys(self.warnings)))

    def _warn_of_nothing(self, what: str, **filters: object) -> None:
        given = " and ".join(f"{name} {value}" for name, value in filters.items() if value is not None)
        self.warnings.append(f"The ledger has no {what} with {given}. Check the spelling.")


def _only(value: str | None) -> Codes:
    return [value] if value else None
