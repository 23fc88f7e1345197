"""The writes. Each is a value, so that it can be previewed or kept before it is run."""

import datetime as dt
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from ledger.booking.conclusion import conclude
from ledger.booking.context import WriteContext
from ledger.booking.overlaps import check_lives_do_not_overlap
from ledger.booking.restatement import restate
from ledger.booking.undoing import Undoing
from ledger.model.affected import Shares
from ledger.model.errors import Refused
from ledger.model.events import EventReversed
from ledger.model.facts import ActionCancelled, TradeRecorded
from ledger.store.queries.versions import versions
from ledger.store.view import LedgerView


class Command(Protocol):
    def run(self, write: WriteContext) -> None: ...


@dataclass(frozen=True)
class Process:
    to: dt.date

    def run(self, write: WriteContext) -> None:
        """It is never refused: an action that cannot be applied waits, and holds up no other underlying."""
        restate(write, self.to)
        check_lives_do_not_overlap(write)


@dataclass(frozen=True)
class Reverse:
    ref: str
    reason: str

    def run(self, write: WriteContext) -> None:
        rows = versions(write.view, TradeRecorded, ref=[self.ref])
        if not rows:
            raise Refused(f"The ledger has no trade {self.ref}. Check the ref with ledger events.")
        standing = [each for each in rows if each.stands]
        if not standing:
            write.warnings.append(f"Trade {self.ref} was already reversed.")
        write.append([EventReversed(each.fact.date, each.seq, each.fact, self.reason) for each in standing])
        conclude(write)


@dataclass(frozen=True)
class Cancel:
    notice: str
    reason: str
    keep_series: bool = False

    def run(self, write: WriteContext) -> None:
        notices = write.view.notices([self.notice])
        action = notices.named(self.notice).action
        if action.notice in notices.cancelled:
            write.warnings.append(f"Notice {action.notice} was already cancelled.")
            return
        if action.notice != self.notice:
            write.warnings.append(f"Notice {self.notice} was replaced, so it is {action.notice} that is cancelled.")
        write.append([ActionCancelled(action.ex_date, action.notice, action.underlying, self.reason)])
        conclude(write, keep_series=self.keep_series)


@dataclass(frozen=True)
class Undo:
    seq: int
    reason: str
    whole_write: bool = False
    keep_series: bool = False

    def run(self, write: WriteContext) -> None:
        head = write.log.head.seq
        if not 1 <= self.seq <= head:
            raise Refused(f"The log has no event {self.seq}. Give a number from 1 to {head}: see ledger events.")
        undoing = Undoing(write, self.reason)
        if self.whole_write:
            undoing.of_write(self.seq)
        else:
            undoing.of_event(self.seq)
        if write.log.head.seq == head:
            write.warnings.append(f"Event {self.seq} was already undone.")
        conclude(write, keep_series=self.keep_series)


@dataclass(frozen=True)
class Recalculate:
    """Where this release's rules differ from those that wrote the ledger, the difference is a restatement."""

    outdated: Callable[[LedgerView], Iterable[Shares]]

    def run(self, write: WriteContext) -> None:
        write.touch(self.outdated(write.view), cause=write.log.head.seq)
        restate(write)
