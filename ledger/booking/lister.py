"""Lists the series that rows show to have been live, for a daily file and for an import that lists what is missing.

Whether a series is live depends on the actions before its date, and those may not be processed yet. So they are tried
out first, and a row has the same effect however far the ledger is processed.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from dataclasses import replace as with_fields
from typing import NamedTuple

from msgspec.structs import replace

from ledger.booking.context import WriteContext
from ledger.booking.deduplication import Deduplicator, Source
from ledger.model.affected import Listing
from ledger.model.calendar import BEGINNING, END
from ledger.model.derived import ActionWaiting, ContractTerminated
from ledger.model.events import is_derived
from ledger.model.facts import ActionAnnounced, ContractListed
from ledger.model.messages import Message, Remedy
from ledger.model.series import Series
from ledger.model.tables import BadRow
from ledger.model.timeline import ListingPeriod, Timeline, periods_of
from ledger.processor.day import trial
from ledger.rules.listings import lasts_until
from ledger.store.queries import reach
from ledger.store.queries.processor_input import Window
from ledger.store.queries.versions import versions_like


@dataclass
class _Foreseen:
    """What the actions on an underlying will list and end from `start` to `last`, in place of what is recorded."""

    start: dt.date
    last: dt.date
    events: dict[Series, list[ContractListed | ContractTerminated]] = field(default_factory=dict)
    waiting: list[ActionWaiting] = field(default_factory=list)


class _New(NamedTuple):
    listing: ContractListed
    source: Source
    row: int
    instead_of: ContractListed | None


class Lister:
    """Tells which series are live, and holds new listings until `book` is called. Give it rows in order of date."""

    def __init__(self, write: WriteContext) -> None:
        self._write, self._view = write, write.view
        changes, notices = write.changes, write.view.notices()
        self.in_force = notices.in_force()
        self._recorded = Timeline({})
        self._new: dict[Series, list[_New]] = {}
        self._foreseen: dict[str, _Foreseen] = {}
        self._ex_dates: dict[str, set[dt.date]] = defaultdict(set)
        # For each underlying, the date from which its actions are yet to be processed or restated.
        self._stale_from: dict[str, dt.date] = {}
        waiting = {each.notice for each in write.view.waiting()}
        withdrawn = [each for each in changes.withdrawn if isinstance(each, ActionAnnounced)]
        for each in (*notices.announced.values(), *withdrawn):
            is_due = each.date > (changes.processed_to or BEGINNING) or each.notice in waiting
            for underlying in filter(None, (each.underlying, each.into_underlying)):
                self._ex_dates[underlying].add(each.date)
                if is_due or each.notice in changes.notices:
                    self._changes_from(underlying, each.date)
        for listed in changes.pending.others.get(Listing, ()):
            self._changes_from(listed.underlying, listed.date)

    def read(self, series: Iterable[Series]) -> None:
        """Call it before asking about these series."""
        self._recorded.periods.update(self._view.timeline_of(series).periods)

    def last_ex_date(self, underlying: str, day: dt.date) -> dt.date:
        """Between one ex-date and the next, nothing but its expiry ends a series."""
        return max((each for each in self._ex_dates.get(underlying, ()) if each <= day), default=BEGINNING)

    def periods(self, series: Series, underlying: str, day: dt.date) -> list[ListingPeriod]:
        """As they will be once the new listings are booked, and the ledger is processed to that date."""
        recorded, foreseen = self._recorded.periods.get(series, []), self._foresee(underlying, day)
        if foreseen is None and series not in self._new:
            return recorded
        events = [event for period in recorded for event in (period.listing, period.termination) if event]
        if foreseen:
            events = [each for each in events if each.date < foreseen.start or not is_derived(each)]
            events += foreseen.events.get(series, ())
        for new in self._new.get(series, ()):
            events = [*(each for each in events if each != new.instead_of), new.listing]
        return periods_of(events)

    def latest(self, series: Series, underlying: str, day: dt.date) -> ListingPeriod | None:
        """The last of those periods that had begun by that date."""
        for period in reversed(self.periods(series, underlying, day)):
            if period.listing.date <= day:
                return period
        return None

    def in_code(self, contract: str, day: dt.date) -> list[ListingPeriod]:
        """The latest period of each series in a code that has begun by that date, and not expired."""
        recorded = self._view.timeline_of_code(contract, day)
        self._recorded.periods.update(recorded.periods)
        own = {series: periods[-1].listing.underlying for series, periods in recorded.periods.items()}
        own |= {series: new[-1].listing.underlying for series, new in self._new.items() if series.contract == contract}
        given = (each.underlying for each in self.in_force if contract in each.action.new_codes.values())
        for foreseen in filter(None, [self._foresee(each, day) for each in {*own.values(), *given}]):
            own |= {series: events[-1].underlying for series, events in foreseen.events.items()}
        unexpired = (series for series in own if series.contract == contract and series.expiry >= day)
        return list(filter(None, (self.latest(series, own[series], day) for series in unexpired)))

    def waiting(self, underlying: str, day: dt.date) -> ActionWaiting | None:
        """The first action by that date that cannot be applied, after which the series' terms are not known."""
        foreseen = self._foresee(underlying, day)
        return next((each for each in foreseen.waiting if each.date <= day), None) if foreseen else None

    def next_listing(self, series: Series, day: dt.date) -> ContractListed | None:
        """The fact that lists the series from a later date, if no action changes it in between."""
        facts = (period.listing for period in self._recorded.periods.get(series, ()) if not is_derived(period.listing))
        later = next((each for each in facts if each.date > day), None)
        return later if later and lasts_until(replace(later, date=day), later, self.in_force) else None

    def add(self, listing: ContractListed, source: Source, row: int) -> None:
        """Lists a series that is not live. If it is listed from a later date, that start moves back. Raises BadRow."""
        listing.check()
        later = self.next_listing(listing.series, listing.date)
        if later:
            self.require_same_size(later, listing)
            listing = replace(later, date=listing.date)
        self.put(later, listing, source, row)

    def put(self, old: ContractListed | None, listing: ContractListed, source: Source, row: int) -> None:
        self._new.setdefault(listing.series, []).append(_New(listing, source, row, old))
        self._changes_from(listing.underlying, listing.date)

    def is_new(self, listing: ContractListed) -> bool:
        return any(each.listing == listing for each in self._new.get(listing.series, ()))

    def require_same_size(self, known: ContractListed, given: ContractListed) -> None:
        """Positions would otherwise change in value with no action behind it. Raises BadRow."""
        fields = {"series": given.series, "contract": given.series.contract, "date": given.date}
        if known.underlying != given.underlying:
            template = "{series} is on {was} in the ledger, not {now}. Correct whichever is wrong."
            about = {"field": "underlying", "was": known.underlying, "now": given.underlying}
            raise BadRow("underlying", Message("differs_from_ledger", template, **fields, **about))
        if known.size == given.size:
            return
        remedies = [
            Remedy(
                "Import that before this file, or with it: a corporate action, or else one with the step size_change",
                "import_files",
                paths=...,
            ),
            Remedy("If a size_change was for later expiries only, correct it to give first_expiry"),
            Remedy("If the ledger's size was wrong from the start, correct its listing"),
        ]
        if waiting := self.waiting(given.underlying, given.date):
            reason = waiting.message
            remedies = [Remedy(f"Notice {waiting.notice} waits: {reason.text.removesuffix('.')}"), *reason.remedies]
        template = (
            "{series} has the size {size} on {date}, but the ledger has {ledger_size}. "
            "A changed lot needs its notice first."
        )
        problem = Message("size_needs_notice", template, *remedies, **fields, size=given.size, ledger_size=known.size)
        raise BadRow("size", problem)

    def book(self, source: Source) -> list[ContractListed]:
        """Appends the listings that came from one table's rows, and returns them."""
        own = [each for new in self._new.values() for each in new if each.source is source]
        own.sort(key=lambda each: each.row)
        listings = [each.listing for each in own]
        if not own:
            return listings
        known = versions_like(self._view, ContractListed, listings)
        active = {each.fact: each for each in known if each.is_active}
        facts = (each for each in known if not is_derived(each.fact))
        deduplicator = Deduplicator(source, ContractListed, facts, reason="it was live on an earlier date")
        for listing, _, row, instead_of in own:
            old = active.get(instead_of)
            # A write that replaced its own facts could not be undone. The two listings follow on just as well.
            is_earlier = old and old.seq <= self._write.changes.began_at
            if listing not in active:
                deduplicator.put(listing, row, [old] if old and is_earlier else [])
        deduplicator.save()
        self._new = {series: new for series, new in self._new.items() if any(x.source is not source for x in new)}
        return listings

    def _changes_from(self, underlying: str, day: dt.date) -> None:
        """The first action from that date on may now have another result."""
        first = min((each for each in self._ex_dates.get(underlying, ()) if each >= day), default=END)
        self._stale_from[underlying] = min(first, self._stale_from.get(underlying, END))
        if underlying in self._foreseen and first <= self._foreseen[underlying].last:
            del self._foreseen[underlying]

    def _foresee(self, underlying: str, day: dt.date) -> _Foreseen | None:
        """None if no action up to that date is yet to be processed or restated, which is usual."""
        start = self._stale_from.get(underlying, END)
        if day < start:
            return None
        last = self.last_ex_date(underlying, day)
        if underlying not in self._foreseen or self._foreseen[underlying].last < last:
            self._foreseen[underlying] = self._try_actions(underlying, start, last)
        return self._foreseen[underlying]

    def _try_actions(self, underlying: str, start: dt.date, last: dt.date) -> _Foreseen:
        self._write.log.catch_up()
        notices, (group,) = reach.groups(self._view, [{underlying}])
        inputs = Window(self._view, group, start).inputs(notices, last)
        new = [each.listing for own in self._new.values() for each in own if each.listing.underlying in group]
        listed = [*inputs.listed, *(each for each in new if each.date < start)]
        coming = [*inputs.coming, *(each for each in new if each.date >= start)]
        foreseen = _Foreseen(start, last)
        for event in trial(with_fields(inputs, listed=listed, coming=coming)):
            if isinstance(event, ContractListed | ContractTerminated):
                foreseen.events.setdefault(event.series, []).append(event)
            elif isinstance(event, ActionWaiting):
                foreseen.waiting.append(event)
        return foreseen
