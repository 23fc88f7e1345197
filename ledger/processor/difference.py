"""What should stand, less what does stand.

First processing, a late trade, a replaced notice and a cancelled one all come down to this difference. It is empty
when nothing has changed, which is why doing a thing twice does nothing.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ledger.model.derived import Consequence
from ledger.processor.day import consequences
from ledger.processor.inputs import Inputs

Standing = dict[int, Consequence]


class Difference(NamedTuple):
    date: dt.date
    stale: Standing  # by sequence number
    missing: list[Consequence]


def differences(
    inputs: Inputs, standing_dates: Iterable[dt.date], standing_on: Callable[[dt.date], Standing]
) -> Iterator[Difference]:
    """One date at a time, so that memory is bounded by the live book."""
    dates = set(standing_dates)
    for day, should_stand in consequences(inputs, dates):
        standing = standing_on(day) if day in dates else {}
        if list(standing.values()) != should_stand:
            difference = _difference(day, standing, should_stand)
            if difference.stale or difference.missing:  # else only their order differs
                yield difference


def _difference(day: dt.date, standing: Standing, should_stand: list[Consequence]) -> Difference:
    if not standing:
        return Difference(day, {}, should_stand)
    wanted = dict.fromkeys(should_stand, True)
    stale = {seq: event for seq, event in standing.items() if not wanted.pop(event, False)}
    return Difference(day, stale, list(wanted))
