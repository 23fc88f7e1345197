"""Why a position is what it is, and how it has changed."""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter

from ledger.cli.printing import caption
from ledger.cli.tables import table
from ledger.cli.texts.parts import INDENT, series_of, source_of
from ledger.reports.changes import Change
from ledger.reports.explain import Movement
from ledger.reports.report import Report


def explanation(report: Report[Movement]) -> Iterator[str]:
    yield caption("Movements", report)
    for series, group in groupby(report, attrgetter("explains")):
        rows = list(group)
        wandered = any((row.account, str(series_of(row))) != (rows[-1].account, series) for row in rows)
        resized = len({row.size for row in rows}) > 1
        values = (
            (
                row.seq,
                row.effective_date,
                *((row.account, series_of(row)) if wandered else (None, None)),
                row.type.removeprefix("position_").removesuffix("_recorded").replace("_", " "),
                row.ref or row.notice,
                row.quantity,
                row.total,
                row.size if resized else None,
                row.working or f"at {row.price}" if row.working or row.price is not None else None,
                row.reverses,
                row.recorded_at and f"{row.recorded_at[:19]}Z by {row.actor}",
                source_of(row),
            )
            for row in rows
        )
        yield from ("", f"{rows[-1].account} holds {rows[-1].total} of {series}")
        columns = (
            "seq",
            "date",
            "account",
            "series",
            "what",
            "ref",
            "change",
            "total",
            "size",
            "working",
            "reverses",
            "recorded",
            "source",
        )
        yield from table(columns, values, INDENT)


def changes(rows: list[Change], indent: str = "") -> Iterator[str]:
    def size(row: Change) -> str | None:
        resized = row.size_before and row.size_after and row.size_before != row.size_after
        return f"{row.size_before} to {row.size_after}" if resized else None

    values = ((row.date, row.account, series_of(row), size(row), row.before, row.after, row.cause) for row in rows)
    return table(("date", "account", "series", "size", "before", "after", "cause"), values, indent)
