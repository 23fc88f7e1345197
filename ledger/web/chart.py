"""A position at each day's close, laid out as a step chart. The template draws it as SVG."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, count
from typing import NamedTuple

from ledger.reports.explain import Movement
from ledger.reports.report import series_of

WIDTH, TOP, BOTTOM = 1000, 28, 196
_LABEL_WIDTH = 90


class Label(NamedTuple):
    at: int
    text: str


@dataclass(frozen=True)
class Chart:
    """`own` is the position itself. `earlier` adds the positions that it came from, until they hand over."""

    earlier: str
    own: str
    levels: list[Label]
    dates: list[Label]
    actions: list[Label]
    box = WIDTH, TOP, BOTTOM


def is_own(movement: Movement, account: str) -> bool:
    """Whether it moved the position that was asked about, and not one that this position came from."""
    return movement.account == account and str(series_of(movement)) == movement.explains


def chart(trail: Sequence[Movement], account: str, as_of: dt.date) -> Chart:
    """`trail` is the active movements that explain one position, in order."""
    own = [each for each in trail if is_own(each, account)]
    trail = [each for each in trail if each.right == own[0].right]  # an option is not yet the future that it delivers
    handover = _handover(trail, account)
    closes = _closes(own)
    earlier = {day: held for day, held in _closes(trail).items() if day < handover}
    first, last = trail[0].effective_date, as_of if own[-1].total else max(closes)
    days = (last - first).days + 1
    figures = 0, *closes.values(), *earlier.values()
    levels = _levels(min(figures), max(figures))

    def x(day: dt.date) -> int:
        return WIDTH * (day - first).days // days

    def y(held: int) -> int:
        return BOTTOM - (BOTTOM - TOP) * (held - levels[0]) // (levels[-1] - levels[0])

    def path(closes: dict[dt.date, int], start: int, end: int) -> str:
        steps = "".join(f"H{x(day)}V{y(held)}" for day, held in closes.items())
        return f"M{x(min(closes))} {y(start)}{steps}H{end}"

    # A position that begins at the handover goes on from where the earlier ones end.
    handed_over = earlier[max(earlier)] if earlier and min(closes) >= handover else 0
    ticks = (first + dt.timedelta(offset) for offset in range(0, days, -(-days // 8)))
    notices = {each.effective_date: each.notice for each in trail if each.notice}
    return Chart(
        earlier=path(earlier, 0, x(handover)) if earlier else "",
        own=path(closes, handed_over, WIDTH),
        levels=[Label(y(level), f"{level:,}") for level in levels],
        dates=[Label(x(day), str(day)) for day in ticks],
        actions=_uncrowded([Label(x(day), notice) for day, notice in notices.items()]),
    )


def _handover(trail: Sequence[Movement], account: str) -> dt.date:
    """The day on which the last of the earlier positions became this one."""
    last = max((index for index, each in enumerate(trail) if not is_own(each, account)), default=None)
    if last is None:
        return trail[0].effective_date
    arrivals = (each for each in trail[last + 1 :] if each.notice or each.type == "position_ported")
    return next(arrivals, trail[last]).effective_date


def _closes(movements: Sequence[Movement]) -> dict[dt.date, int]:
    changes: Counter[dt.date] = Counter()
    for each in movements:
        changes[each.effective_date] += each.quantity
    return dict(zip(changes, accumulate(changes.values()), strict=True))


def _levels(low: int, high: int) -> range:
    """A few round numbers that take in both."""
    high = max(high, low + 1)
    sizes = (digit * 10**power for power in count() for digit in (1, 2, 5))
    step = next(size for size in sizes if 5 * size >= high - low)
    return range(low // step * step, high + step, step)


def _uncrowded(marks: list[Label]) -> list[Label]:
    """Every mark stays, but one that has no room before the next loses its text."""
    following = [mark.at for mark in marks[1:]] + [WIDTH + _LABEL_WIDTH]
    return [
        mark if at - mark.at >= _LABEL_WIDTH else Label(mark.at, "") for mark, at in zip(marks, following, strict=False)
    ]
