"""Why a position is what it is, and how it has changed."""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter

from ledger.cli.printing import caption
from ledger.cli.tables import table
from ledger.cli.texts.parts import INDENT, source_of, to_the_second
from ledger.reports.changes import Change, is_resized
from ledger.reports.explain import Movement
from ledger.reports.report import Report, series_of


def explanation(report: Report[Movement]) -> Iterator[str]:
    yield caption("Movements", report)
    for series, group in groupby(report, attrgetter("explains")):
        rows = list(group)
        account = rows[-1].account
        has_moved = any((row.account, str(series_of(row))) != (account, series) for row in rows)
        was_resized = len({row.size for row in rows}) > 1
        lines = [_line(row, has_moved, was_resized) for row in rows]
        yield from ("", f"{account} holds {rows[-1].total} of {series}")
        yield from table(list(lines[0]), (list(line.values()) for line in lines), INDENT)


def _line(row: Movement, has_moved: bool, was_resized: bool) -> dict[str, object]:
    """What is the same in every row is left empty, and so left out."""
    price = None if row.price is None else f"at {row.price}"
    return {
        "seq": row.seq,
        "date": row.effective_date,
        "account": row.account if has_moved else None,
        "series": series_of(row) if has_moved else None,
        "what": row.type.removeprefix("position_").removesuffix("_recorded").replace("_", " "),
        "ref": row.ref or row.notice,
        "change": row.quantity,
        "total": row.total,
        "size": row.size if was_resized else None,
        "working": row.working or price,
        "reverses": row.reverses,
        "recorded": row.recorded_at and f"{to_the_second(row.recorded_at)} by {row.actor}",
        "source": source_of(row),
    }


def changes(rows: list[Change], indent: str = "") -> Iterator[str]:
    def size(row: Change) -> str | None:
        return f"{row.size_before} to {row.size_after}" if is_resized(row.size_before, row.size_after) else None

    values = ((row.date, row.account, series_of(row), size(row), row.before, row.after, row.cause) for row in rows)
    return table(("date", "account", "series", "size", "before", "after", "cause"), values, indent)
