"""From typed rows to facts in the log, for every kind of fact but trades.

A plain kind needs no rule but those that it declares, so `book_plain` serves it. The others have a function each.
"""

import datetime as dt
from collections import defaultdict
from functools import cached_property
from typing import Any

from msgspec.structs import replace

from ledger.booking.deduplication import Deduplicator, Source
from ledger.booking.lookups import Dependencies, SeriesFinder
from ledger.booking.symbols import record_symbols
from ledger.booking.unlisted import TAKE_APART
from ledger.model import tracing
from ledger.model.actions import Action
from ledger.model.calendar import BEGINNING
from ledger.model.events import SourceRecorded, is_derived
from ledger.model.facts import AccountOpened, ActionAnnounced, ContractListed, NominationRecorded, SettlementRecorded
from ledger.model.messages import Message, Remedy, undo
from ledger.model.series import Series
from ledger.model.tables import BadRow, Chunk
from ledger.model.timeline import Accounts, Timeline
from ledger.processor.adjustment import house_account
from ledger.rules.effect import Unworkable
from ledger.rules.listings import live_together
from ledger.rules.plan import last_day_to_trade
from ledger.store.queries import dependants
from ledger.store.queries.versions import Version, readings_of, versions, versions_like

CORRECT_THE_ADJUSTED = Remedy("An action lists it on the terms of the series that it adjusts, so correct that one")
_ADD_BY_CORRECTION = Remedy("To add that, make this a correction", correct=...)


def book_plain(source: Source) -> None:
    dependencies = Dependencies(source.write.view)
    for chunk in source.chunks():
        book_chunk(source, dependencies, chunk)


def book_chunk(source: Source, dependencies: Dependencies, chunk: Chunk) -> None:
    if not chunk:
        return
    facts = [fact for _, fact in chunk]
    kind = type(facts[0])
    deduplicator = Deduplicator(source, kind, versions_like(source.write.view, kind, facts))
    booked = [(row, fact) for row, fact in chunk if deduplicator.offer(fact, row)]
    save_if_sound(source, dependencies, deduplicator, booked)


def save_if_sound(source: Source, dependencies: Dependencies, deduplicator: Deduplicator[Any], booked: Chunk) -> None:
    """Saves nothing if an account or a notice is unknown. The write goes on, and the processor must not meet those."""
    lacking = list(dependencies.lacking([fact for _, fact in booked]))
    for index, column, message in lacking:
        source.fault(booked[index][0], column, message)
    if not lacking:
        deduplicator.save()


def book_settlements(source: Source) -> None:
    """A row that has a contract code needs its expiry, since the exchange may price expiries that the ledger lacks."""
    dependencies, finder = Dependencies(source.write.view), SeriesFinder(source.write.view, source.seen)
    for chunk in source.chunks():
        finder.symbols.read(row.terms for _, row in chunk)
        prices = []
        for number, row in chunk:
            try:
                terms = finder.symbols.resolve(row.terms, row.date)
                if terms.expiry is None and terms is row.terms:
                    raise BadRow("expiry", _no_expiry(terms.contract))
                series = terms.series() if terms.expiry else finder.find(row.terms, row.date).series
            except BadRow as error:
                source.fault(number, error.column, error.message)
                continue
            prices.append((number, SettlementRecorded(row.date, series, row.settlement)))
        book_chunk(source, dependencies, prices)


def _no_expiry(contract: str) -> Message:
    template = "{contract} is no symbol that the ledger knows, so the row needs the date of its expiry."
    return Message("missing_value", template, TAKE_APART, contract=contract)


def book_accounts(source: Source) -> None:
    """Release 1.0.0 ignored valid_from, so a row that it booked without its date must not look like a move."""
    write = source.write
    for chunk in source.chunks():
        given = [account for _, account in chunk]
        known = versions_like(write.view, AccountOpened, given)
        deduplicator = Deduplicator(source, AccountOpened, known)
        undated = {each.fact.account: each for each in known if each.format == 1 and each.is_active}
        dated = [each for each in (*(each.fact for each in known if each.is_active), *given) if each.date != BEGINNING]
        first_dated = {each.account: each for each in sorted(dated, key=lambda each: each.date, reverse=True)}
        for row, account in chunk:
            old = undated.get(account.account)
            # Only an account's first dated row can be the one that 1.0.0 booked. A later one is a move back.
            if not old or first_dated.get(account.account) != account or replace(account, date=BEGINNING) != old.fact:
                deduplicator.offer(account, row)
            elif not write.changes.correction:
                source.skip_as_differing(row, old.fact, "valid_from", _ADD_BY_CORRECTION)
            elif deduplicator.is_wanted(account, row):
                deduplicator.put(account, row, [old])
        deduplicator.save()


def announce(action: Action) -> ActionAnnounced:
    return ActionAnnounced(action.ex_date, action, action.last_day_to_trade or last_day_to_trade(action))


def book_notices(source: Source) -> None:
    write = source.write
    for chunk in source.chunks():
        numbers = [action.notice for _, action in chunk]
        known = versions(write.view, ActionAnnounced, notice=numbers)
        deduplicator = Deduplicator(source, ActionAnnounced, known)
        for row, action in chunk:
            # A newer calendar must not make the same file a different fact, unless a correction asks for that.
            same = (
                each.fact for each in reversed(known) if each.fact.action == action and not write.changes.correction
            )
            deduplicator.offer(next(same, None) or announce(action), row)
        deduplicator.save()
        for seq, notice in write.view.cancellations(numbers).items():
            remedy = undo("If that was a mistake, undo the cancellation", seq)
            write.warnings.append(Message("notice_cancelled", "Notice {notice} is cancelled.", remedy, notice=notice))


def book_listings(source: Source) -> None:
    """A series has one listing at a time. It may have another once a notice has ended the first."""
    view = source.write.view
    for chunk in source.chunks():
        given = [ContractListed.of(row) for _, row in chunk]
        known = versions_like(view, ContractListed, given)
        from_actions = view.timeline_of(each.fact.series for each in known if each.fact.notice)
        listings = _Listings(source, [each for each in known if not is_derived(each.fact)])
        named = []
        for (number, row), listing in zip(chunk, given, strict=True):
            repeated = _same_from_an_action(listing, from_actions)
            if repeated is None and listings.skips_as_read_before(listing, number, bool(row.symbol or row.isin)):
                continue
            named.append((number, row))
            if repeated is None:
                listings.offer(listing, number)
            elif _inherited_terms(listing) == _inherited_terms(repeated):
                source.skip()
            else:
                columns = "currency, delivers, future_expiry or auto_exercise"
                source.skip_as_differing(number, repeated, columns, CORRECT_THE_ADJUSTED)
        listings.deduplicator.save()
        record_symbols(source, named)


def _inherited_terms(listing: ContractListed) -> tuple[object, ...]:
    return listing.currency, listing.delivers, listing.future, listing.auto_exercise


def _as_read_by(listing: ContractListed, format: int) -> ContractListed:
    """The listing as the release that wrote this format would have read its row, passing over the newer terms."""
    if format < 3:
        delivers = listing.delivers if listing.delivers == "future" else None
        listing = replace(listing, delivers=delivers, future_expiry=None, auto_exercise=None)
    return replace(listing, date=BEGINNING, delivers=None) if format < 2 else listing


def _same_from_an_action(listing: ContractListed, timeline: Timeline) -> ContractListed | None:
    """The exchange's own list holds what its actions listed. Those series must stay the actions' to restate."""
    for own, _, last_day in timeline.periods.get(listing.series, ()):
        is_in_period = listing.date == BEGINNING or own.date <= listing.date <= last_day
        if own.notice and is_in_period and (own.underlying, own.size) == (listing.underlying, listing.size):
            return own
    return None


class _Listings:
    """The listings of one chunk, and those that the ledger has for the same series."""

    def __init__(self, source: Source, known: list[Version]) -> None:
        self._source, self._write, self._correction = source, source.write, source.write.changes.correction
        self.deduplicator = Deduplicator(source, ContractListed, known)
        self._by_series: dict[Series, list[Version]] = defaultdict(list)
        for version in known:
            self._by_series[version.fact.series].append(version)

    def skips_as_read_before(self, listing: ContractListed, row: int, has_symbol: bool) -> bool:
        """An earlier release passed over the newer columns, and importing its file again must change nothing."""
        for each in () if self._correction else self._by_series[listing.series]:
            if not self.deduplicator.is_active(each) or each.fact != _as_read_by(listing, each.format):
                continue
            if each.fact != listing and self._overlaps(each, listing):
                columns = "valid_from, delivers, future_expiry or auto_exercise"
            elif has_symbol and 0 < each.format < ContractListed.VERSION and self._came_from_this_file(each):
                columns = "symbol or isin"
            else:
                continue
            self._source.skip_as_differing(row, each.fact, columns, _ADD_BY_CORRECTION)
            return True
        return False

    def _came_from_this_file(self, version: Version) -> bool:
        return any(tracing.row_of(each.spans, version.seq) for each in self._earlier_readings)

    @cached_property
    def _earlier_readings(self) -> list[SourceRecorded]:
        origin = self._source.table.origin
        return list(readings_of(self._write.view, origin.sha256).values()) if origin else []

    def offer(self, listing: ContractListed, row: int) -> None:
        deduplicator, others = self.deduplicator, self._by_series[listing.series]
        overlapped = [each for each in others if deduplicator.is_active(each) and self._overlaps(each, listing)]
        if not deduplicator.is_wanted(listing, row):
            return
        rivals = [each for each in overlapped if each.fact.date != listing.date]
        for rival in rivals:
            if deduplicator.was_given(rival) or not self._correction:
                self._refuse_overlap(rival, row)
                return
        deduplicator.put(listing, row, rivals)
        others.append(Version(self._write.log.head.seq + 1, listing))

    def _overlaps(self, version: Version, listing: ContractListed) -> bool:
        """Whether the two would be live together. In a correction, adding a first day to a listing may count too."""
        view = self._write.view
        # The notices count whether or not they are processed, so the order of importing and processing does not matter.
        if live_together(version.fact, listing, self._in_force):
            return True
        if not self._correction or self.deduplicator.was_given(version):
            return False
        # The dated listing then replaces the undated one, provided that the series was not used before that day.
        is_the_same = replace(listing, date=BEGINNING) == version.fact
        return is_the_same and not dependants.last_use(view, [listing.series], listing.date)

    @cached_property
    def _in_force(self) -> list[ActionAnnounced]:
        return self._write.view.notices().in_force()

    def _refuse_overlap(self, rival: Version, row: int) -> None:
        otherwise = Remedy("If that one is wrong, make this a correction", correct=...)
        if self.deduplicator.was_given(rival):
            otherwise = Remedy("If one is wrong, keep only the right one")
        message = Message(
            "overlapping_listings",
            "It would be live beside the {other}. If both are right, import the notice that ends the earlier one too.",
            otherwise,
            other=rival.fact.describe(),
            contract=rival.fact.series.contract,
        )
        self._source.fault(row, "valid_from", message)


def book_nominations(source: Source) -> None:
    """A row may leave its house account for the ledger to find."""
    view = source.write.view
    for chunk in source.chunks():
        given = [nomination for _, nomination in chunk]
        notices = view.notices({each.notice for each in given})
        accounts = view.accounts(members={each.member for each in given})
        known = [each.fact for each in versions_like(view, NominationRecorded, given)]
        house_before = {(each.notice, each.member): each.account for each in known}
        completed = []
        for row, nomination in chunk:
            announced = notices.latest(nomination.notice)
            whole = replace(
                nomination, account=nomination.account or house_before.get((nomination.notice, nomination.member))
            )
            try:
                if announced and whole not in known:
                    whole = _checked_nomination(whole, nomination.account, accounts, announced.date)
                completed.append((row, whole))
            except BadRow as error:
                source.fault(row, error.column, error.message)
        book_chunk(source, Dependencies(view), completed)


def _checked_nomination(
    nomination: NominationRecorded, named: str | None, accounts: Accounts, ex_date: dt.date
) -> NominationRecorded:
    """The nomination with its house account. `named` is the one that its row gave, if any."""
    try:
        house = house_account(nomination, accounts.on(ex_date))
    except Unworkable as error:
        raise BadRow("member", error.message) from None
    if named not in (None, house):
        template = "{account} is not a house account of {member}. Name one that is."
        raise BadRow("member", Message("invalid_nomination", template, account=named, member=nomination.member))
    if nomination.date >= ex_date:
        template = "{date} is too late. A nomination must come before the ex-date, {ex_date}."
        message = Message(
            "invalid_nomination", template, date=nomination.date, ex_date=ex_date, notice=nomination.notice
        )
        raise BadRow("date", message)
    return replace(nomination, account=house)
