"""Movements in the order in which they happen, which after a restatement is not that in which they were recorded."""

import datetime as dt
from enum import IntEnum, auto
from typing import NamedTuple

from ledger.model.derived import (
    PositionAdjusted,
    PositionDelivered,
    PositionExpired,
    PositionMoved,
    PositionPorted,
    notice_of,
)
from ledger.model.events import EventReversed, Recorded, subject_of
from ledger.model.facts import TradeRecorded
from ledger.store.view import LedgerView

Moved = TradeRecorded | PositionMoved


class Phase(IntEnum):
    EXPIRY = auto()
    ACTION = auto()
    TRADE = auto()
    DELIVERY = auto()
    PORT = auto()
    BALANCE = auto()


class Turn(NamedTuple):
    date: dt.date
    phase: Phase
    notices_before: int = 0  # those that its own notice is `after`
    arrives: bool = False  # all positions leave before any arrives


class Move(NamedTuple):
    """A movement in the log. For a reversal, `event` is the movement that it undoes."""

    recorded: Recorded
    event: Moved
    stands: bool
    turn: Turn

    def order(self) -> tuple[Turn, int, int]:
        step = self.event.step if isinstance(self.event, PositionAdjusted) else None
        return self.turn, step or 0, self.recorded.seq


def moves(view: LedgerView, log: list[Recorded]) -> list[Move]:
    undone = {each.event.reverses for each in log if isinstance(each.event, EventReversed)}
    numbers = {notice_of(each.event) for each in log}
    notices = view.notices({each for each in numbers if each})
    notices_before = {each.notice: len(notices.predecessors(each)) for each in notices.in_force()}
    found = []
    for each in log:
        event = subject_of(each.event)
        if isinstance(event, Moved):
            stands = not isinstance(each.event, EventReversed) and each.seq not in undone
            found.append(Move(each, event, stands, _turn(event, notices_before)))
    return sorted(found, key=Move.order)


def _turn(event: Moved, notices_before: dict[str, int]) -> Turn:
    match event:
        case PositionExpired():
            return Turn(event.date, Phase.EXPIRY)
        case PositionAdjusted():
            return Turn(event.date, Phase.ACTION, notices_before.get(event.notice, 0), event.source is not None)
        case TradeRecorded():
            return Turn(event.date, Phase.TRADE)
        case PositionDelivered():
            return Turn(event.date, Phase.DELIVERY)
        case PositionPorted():
            return Turn(event.date, Phase.PORT, arrives=event.arrives)
    return Turn(event.date, Phase.BALANCE)
