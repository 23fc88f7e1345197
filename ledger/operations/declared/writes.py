"""Processing, and the writes that correct a mistake."""

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from ledger.model import calendar
from ledger.model.errors import Refused
from ledger.model.events import Event, EventReversed
from ledger.model.facts import ActionCancelled, TradeRecorded
from ledger.model.messages import Message, Remedy
from ledger.operations.arguments import CHECK_ID, CHECK_KIND, CODE, DATE, FLAG, SEQ, refuse_too_far_ahead
from ledger.operations.declaration import KeepSeries, Reason, Takes, Task, Write

if TYPE_CHECKING:
    from ledger.booking.context import WriteContext
    from ledger.operations.receipt import Receipt


class Process(Write):
    """Apply the corporate actions, expiries and terminations that are due.

    It is never refused: an action that cannot be applied waits, and holds up no other underlying.
    """

    NAME = "process"
    FINDING = "a notice is due, and cannot be applied"
    TASK = Task.BOOK

    to: Annotated[
        dt.date | None, Takes(DATE, "By default today, and at most the next business day.", label="Up to")
    ] = None

    def validate(self) -> None:
        self.to = self.to or calendar.today()  # A proposal must mean the same date when it is approved.
        refuse_too_far_ahead("to", self.to, self.dry_run)

    def summary(self, asked_for: Sequence[Event]) -> str:
        return f"process to {self.to}"

    def run(self, write: "WriteContext") -> None:
        from ledger.booking.restatement import restate

        restate(write, self.to)

    def found_something(self, result: "Receipt") -> bool:
        return bool(result.waiting and not result.proposal)


class Undo(Write):
    """Take back a fact, or a file, that should never have been recorded."""

    NAME = "undo"
    TASK = Task.CORRECT
    TITLE = "Undo a fact or a file"

    seq: Annotated[
        int,
        Takes(
            SEQ, "The number of a fact in the log, or of a source to undo all its rows.", positional=True, label="Event"
        ),
    ]
    reason: Reason
    whole_write: Annotated[
        bool, Takes(FLAG, "Undo every fact that was booked together with it.", label="All that was booked with it")
    ] = False
    keep_series: KeepSeries = False

    def summary(self, asked_for: Sequence[Event]) -> str:
        return f"undo {'the write that holds ' if self.whole_write else ''}event {self.seq}: {self.reason}"

    def run(self, write: "WriteContext") -> None:
        from ledger.booking.restatement import conclude
        from ledger.booking.undoing import Undoing

        last = write.log.head.seq
        if not 1 <= self.seq <= last:
            template = "There is no event {seq}. The log holds events 1 to {last}."
            remedy = Remedy("Find the number in the log", "events")
            raise Refused(Message("unknown_event", template, remedy, seq=self.seq, last=last))
        undoing = Undoing(write, self.reason)
        if self.whole_write:
            undoing.of_write(self.seq)
        else:
            undoing.of_event(self.seq)
        if write.log.head.seq == last:
            write.warnings.append(Message("already_done", "Event {seq} was already undone.", seq=self.seq))
        conclude(write, keep_series=self.keep_series)


class Reverse(Write):
    """Reverse a trade that was cancelled: every side and leg, on the trade's own date."""

    NAME = "reverse"
    TASK = Task.CORRECT
    TITLE = "Reverse a trade"

    ref: Annotated[str, Takes(CODE, "The trade's ref.", positional=True)]
    reason: Reason

    def summary(self, asked_for: Sequence[Event]) -> str:
        return f"reverse trade {self.ref}: {self.reason}"

    def run(self, write: "WriteContext") -> None:
        from ledger.booking.restatement import conclude
        from ledger.store.queries.versions import versions

        rows = versions(write.view, TradeRecorded, ref=[self.ref])
        if not rows:
            remedy = Remedy("Find its ref in the log", "events", type="trade_recorded")
            raise Refused(Message("unknown_trade", "There is no trade {ref}.", remedy, ref=self.ref))
        active = [row for row in rows if row.is_active]
        if not active:
            write.warnings.append(Message("already_done", "Trade {ref} was already reversed.", ref=self.ref))
        write.append([EventReversed(row.fact.date, row.seq, row.fact, self.reason) for row in active])
        conclude(write)


class Cancel(Write):
    """Cancel a notice, and take back what followed from it."""

    NAME = "cancel"
    TASK = Task.CORRECT
    TITLE = "Cancel a notice"

    notice: Annotated[str, Takes(CODE, "The notice's number, or that of one that it replaced.", positional=True)]
    reason: Reason
    keep_series: KeepSeries = False

    def summary(self, asked_for: Sequence[Event]) -> str:
        return f"cancel notice {self.notice}: {self.reason}"

    def run(self, write: "WriteContext") -> None:
        from ledger.booking.restatement import conclude

        notices = write.view.notices([self.notice])
        action = notices.named(self.notice).action
        if action.notice in notices.cancelled:
            template = "Notice {notice} was already cancelled."
            write.warnings.append(Message("already_done", template, notice=action.notice))
            return
        if action.notice != self.notice:
            template = "Notice {notice} was replaced by {replacement}, so that is the notice that is cancelled."
            write.warnings.append(Message("notice_replaced", template, notice=self.notice, replacement=action.notice))
        write.append([ActionCancelled(action.ex_date, action.notice, action.underlying, self.reason)])
        conclude(write, keep_series=self.keep_series)


class Acknowledge(Write):
    """Accept checks that are right after all. A check opens again if its figures change."""

    NAME = "acknowledge"
    TASK = Task.CORRECT
    TITLE = "Accept checks"

    ids: Annotated[tuple[str, ...], Takes(CHECK_ID.as_list(), "The checks' ids.", positional=True, label="Checks")] = ()
    kind: Annotated[str | None, Takes(CHECK_KIND, "Accept every check of this kind, now and in future.")] = None
    reason: Reason

    def validate(self) -> None:
        if not self.ids and self.kind is None:
            remedy = Remedy("See the open checks", "checks")
            raise Refused(Message("missing_argument", "Give the ids of the checks to accept, or a kind.", remedy))

    def run(self, write: "WriteContext") -> None:
        from ledger.booking.acknowledging import acknowledge

        acknowledge(write, self.ids, self.reason, self.kind)
