"""Which row each booked fact came from. Rows are stored as runs, so a large file adds only a few bytes to the log."""

from bisect import bisect, bisect_left
from collections.abc import Sequence
from functools import lru_cache

from ledger.model.events import RowSpan

LONGEST_RUNS = 50_000  # characters in one event


def extend(spans: list[RowSpan], first: int, rows: Sequence[int]) -> None:
    """Records that the events numbered from `first` came from these rows, which ascend."""
    last = first + len(rows) - 1
    runs = _runs(rows)
    previous = spans[-1] if spans else None
    follows_on = previous and previous.last + 1 == first and row_of([previous], previous.last) == rows[0] - 1
    if previous and follows_on and " " not in previous.runs + runs:
        spans[-1] = RowSpan(previous.first, last, previous.row, str(last - previous.first + 1))
    else:
        spans.append(RowSpan(first, last, rows[0], runs))


def row_of(spans: Sequence[RowSpan], seq: int) -> int | None:
    index = bisect(spans, seq, key=lambda span: span.first) - 1
    if index < 0 or seq > spans[index].last:
        return None
    span = spans[index]
    booked_before, passed_over = _totals(span.runs)
    nth = seq - span.first
    return span.row + nth + passed_over[bisect(booked_before, nth) - 1]


def seq_of(spans: Sequence[RowSpan], row: int) -> int | None:
    """The event that came from this row, if one did."""
    index = bisect(spans, row, key=lambda span: span.row) - 1
    if index < 0:
        return None
    span = spans[index]
    seq = span.first + bisect_left(range(span.first, span.last + 1), row, key=lambda each: row_of([span], each) or 0)
    return seq if row_of([span], seq) == row else None


def in_parts(spans: list[RowSpan]) -> list[tuple[RowSpan, ...]]:
    """Splits the spans into parts, each small enough for one event."""
    parts: list[list[RowSpan]] = []
    length = LONGEST_RUNS
    for span in spans:
        if length >= LONGEST_RUNS:
            parts.append([])
            length = 0
        parts[-1].append(span)
        length += len(span.runs) + 30  # about what its three numbers take
    return list(map(tuple, parts))


def _runs(rows: Sequence[int]) -> str:
    if rows[-1] - rows[0] + 1 == len(rows):
        return str(len(rows))
    runs = [0]
    expected = rows[0]
    for row in rows:
        if row != expected:
            runs += row - expected, 0
        runs[-1] += 1
        expected = row + 1
    return " ".join(map(str, runs))


@lru_cache(maxsize=16)
def _totals(runs: str) -> tuple[list[int], list[int]]:
    """For each run of booked rows: how many were booked before it, and how many passed over."""
    counts = list(map(int, runs.split()))
    booked, passed_over = [0], [0]
    for run, gap in zip(counts[::2], counts[1::2], strict=False):
        booked.append(booked[-1] + run)
        passed_over.append(passed_over[-1] + gap)
    return booked, passed_over
