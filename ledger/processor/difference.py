"""What should stand, less what does stand.

First processing, a late trade, a replaced notice and a cancelled one all come down to this difference. It is empty
when nothing has changed, which is why doing a thing twice does nothing.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ledger.model.consequences import Consequence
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
        stale: Standing = {}
        if day in dates:
            wanted = dict.fromkeys(should_stand, True)
            stale = {seq: event for seq, event in standing_on(day).items() if not wanted.pop(event, False)}
            should_stand = list(wanted)
        if stale or should_stand:
            yield Difference(day, stale, should_stand)
