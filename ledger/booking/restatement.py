"""The end of every write: bring the derived events into line with the facts, and refuse a result that is wrong."""

import datetime as dt
from collections.abc import Callable, Iterable
from functools import cache, cached_property, partial

from msgspec.structs import replace

from ledger.booking import invariants
from ledger.booking.context import WriteContext
from ledger.booking.late_notices import files_to_import_again, sizes_to_check
from ledger.booking.scope import Scope, scopes
from ledger.booking.unlisted import listings_to_keep
from ledger.model.affected import Shares
from ledger.model.calendar import DAY
from ledger.model.derived import DerivedEvent, PositionAdjusted, PositionMoved, PositionPorted, notice_of
from ledger.model.errors import Fault
from ledger.model.events import EventReversed, ProcessingAdvanced
from ledger.model.facts import ContractListed
from ledger.model.messages import Message
from ledger.store.queries.movements import NewTrades, traders_since
from ledger.store.queries.processor_input import Window


def conclude(write: WriteContext, process_to: dt.date | None = None, keep_series: bool = False) -> None:
    """Finishes a write that has appended or reversed facts. Raises Refused if it has any fault."""
    changes = write.changes
    if enforce(write, *invariants.OF_THE_FACTS) or (write.faults and (changes.withdrawn or changes.notices)):
        write.faults.refuse_if_any()  # the processor needs sound accounts, listings and notices
    restate(write, process_to)
    if keep_series:
        _keep_series(write)
    to_import_again = list(files_to_import_again(write))
    write.warnings += [*to_import_again, *sizes_to_check(write)]
    # An action that cannot be applied lists nothing, so the other invariants would only report what follows from that.
    if not enforce(write, invariants.actions_are_workable):
        enforce(write, *invariants.OF_THE_RESULT)
    if not write.faults:
        enforce(write, invariants.new_notices_will_work)
    if write.faults:  # Those files may list the very series that is missed.
        write.faults.extend(Fault("", message) for message in to_import_again)
    write.faults.refuse_if_any()


def enforce(write: WriteContext, *wanted: invariants.Invariant) -> bool:
    """Adds each violation to the write's faults, under the row that it came from. Returns whether there were any."""
    found = False
    for invariant in wanted:
        for message, subject, seq, column in invariant(write.view, write.changes):
            write.faults.add(write.place_of(seq, column) or subject, message)
            found = True
    return found


def restate(write: WriteContext, process_to: dt.date | None = None, outdated: Iterable[Shares] = ()) -> None:
    """Appends the difference between the derived events that should be active and those that are.

    It moves the processed-to date forward, never back. `outdated` is worked out again even though no fact affects it.
    Nothing is refused here: an action that cannot be applied waits, and holds up no other underlying.
    """
    view, was_to = write.view, write.changes.processed_to
    now_to = max(filter(None, (was_to, process_to)), default=None)
    if now_to is None:
        return
    write.log.catch_up()
    pending = write.changes.take_pending(write.log.head.seq)
    if again := dict.fromkeys(outdated, write.changes.began_at):
        pending.others.setdefault(Shares, {}).update(again)
    notices, found = scopes(view, pending, was_to, now_to)
    if now_to != was_to:
        write.append([ProcessingAdvanced(now_to)])
    for done, scope in enumerate(found, 1):
        new_trades = cache(partial(_new_trades, write, scope))
        for day, stale, missing in Window(view, scope.underlyings, scope.start).differences(notices, now_to):
            causes = _Causes(write, scope, day, new_trades)
            reversals = [causes.reversal(seq, event) for seq, event in reversed(stale.items())]
            is_own_close = all(each.close_of and each.close_of >= day for each in scope.triggers if each.cause)
            write.append([*reversals, *missing], is_own_close=is_own_close)
        write.progress("Processing underlyings", done, len(found))


def _keep_series(write: WriteContext) -> None:
    """Records as facts the listings that actions no longer give, but that a trade or a balance still needs."""
    done: set[ContractListed] = set()
    while kept := listings_to_keep(write.view, write.changes, done):
        done.update(kept)
        write.append([replace(listing, notice=None, temporary=False) for listing in kept])
        write.warnings.extend(
            Message(
                "kept_series",
                "{series} stays listed, with size {size}, from {date}.",
                series=each.series,
                size=each.size,
                date=each.date,
            )
            for each in kept
        )
        restate(write)


def _new_trades(write: WriteContext, scope: Scope) -> NewTrades:
    series = write.view.series(underlyings=scope.underlyings, expiring_from=scope.start - DAY)
    return traders_since(write.view, write.changes.began_at, series)


class _Causes:
    """Picks the fact of this write that best explains each reversal on one date."""

    def __init__(self, write: WriteContext, scope: Scope, day: dt.date, new_trades: Callable[[], NewTrades]) -> None:
        self._view, self._changes, self._day, self._new_trades = write.view, write.changes, day, new_trades
        triggers = [each for each in scope.triggers if each.cause and each.cause > write.changes.began_at]
        self._by_notice = {notice: each.cause for each in reversed(triggers) for notice in each.notices}
        self._nearest = max(triggers, key=lambda each: (each.date <= day, each.date)).cause if triggers else None
        self._reasons: dict[int | None, str] = {None: "a fresh calculation"}

    @cached_property
    def _by_account(self) -> dict[str, int]:
        trades = reversed(self._new_trades())
        return {account: seq for seq, series, account, day in trades if day <= self._day <= series.expiry + DAY}

    def reversal(self, seq: int, event: DerivedEvent) -> EventReversed:
        cause = self._by_notice.get(notice_of(event) or "") or self._by_holder(event) or self._nearest
        if cause and cause not in self._reasons:
            correction = f" (corrected: {self._changes.correction})" if self._changes.correction else ""
            fact = self._view.event(cause).event
            self._reasons[cause] = fact.describe() + ("" if isinstance(fact, EventReversed) else correction)
        return EventReversed(event.date, seq, event, self._reasons[cause], cause)

    def _by_holder(self, event: DerivedEvent) -> int | None:
        """The first new trade of the account whose position the event came from."""
        if isinstance(event, PositionAdjusted) and event.source:
            return self._by_account.get(event.source.account)
        if isinstance(event, PositionPorted):
            return self._by_account.get(event.from_account)
        return self._by_account.get(event.account) if isinstance(event, PositionMoved) else None
