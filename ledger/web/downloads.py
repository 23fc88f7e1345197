"""A page as a file. CSV is its rows alone, for programs. A workbook has the rows, and then all else on the page."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fastapi import Response

from ledger.model.labels import label
from ledger.reports import formats
from ledger.reports.actions import Worksheet
from ledger.reports.formats import values_of
from ledger.reports.report import Report
from ledger.reports.totals import totals
from ledger.reports.workbook import Tab, write_workbook

MEDIA_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}

Lines = Iterator[tuple[str, object]]


def download(
    name: str, format: str, report: Report[Any], filters: Mapping[str, str], more: Sequence[Tab] = ()
) -> Response:
    file, title = io.BytesIO(), f"{name} as of {report.as_of} known at {report.known_at}"
    if format == "csv":
        formats.write_csv(file, report.columns, values_of(report))
    else:
        about = Tab("about", ("item", "value"), _about(report, filters))
        tabs = Tab("ledger", report.columns, values_of(report)), *_tab_of_totals("totals", report.rows), *more, about
        write_workbook(file, tabs, title)
    return attachment(file.getvalue(), re.sub(r"[^A-Za-z0-9_.]+", "-", title), format)


def attachment(content: bytes, name: str, format: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.{format}"'}
    return Response(content, headers=headers, media_type=MEDIA_TYPES[format])


def _about(report: Report[Any], filters: Mapping[str, str]) -> Lines:
    yield from (("From the close of", day or "the beginning") for day in report.starts)
    yield "At the close of", report.as_of
    yield "As known at event", report.known_at
    yield from ((label(name), value) for name, value in filters.items() if name not in ("as_of", "known_at", "format"))
    yield from (("Warning", each) for each in report.warnings)


def _tab_of_rows(name: str, rows: Sequence[Any]) -> list[Tab]:
    return [Tab(name, rows[0].__struct_fields__, values_of(rows))] if rows else []


def _tab_of_totals(name: str, rows: Sequence[Any]) -> list[Tab]:
    found = totals(rows)
    if not found:
        return []
    columns = [column for column in rows[0].__struct_fields__ if any(column in each for each in found)]
    return [Tab(name, columns, ([each.get(column) for column in columns] for each in found))]


def tabs_of_worksheet(sheet: Worksheet, record: Sequence[Any]) -> list[Tab]:
    """All but its accounts."""
    sides = "series", "size", "long", "short"
    legs = (
        (str(old.series), old.size, old.long, old.short, str(new.series), new.size, new.long, new.short, new.imbalance)
        for old in sheet.series
        for new in old.legs
    )
    return [
        Tab("notice", ("item", "value"), _terms(sheet)),
        *_tab_of_rows("calculation", sheet.formulas().rows),
        Tab("series", (*sides, *(f"new_{each}" for each in sides), "imbalance"), legs),
        *_tab_of_rows("margin", sheet.margins),
        *_tab_of_totals("margin totals", sheet.margins),
        *_tab_of_rows("record", record),
    ]


def _terms(sheet: Worksheet) -> Lines:
    action, calculation = sheet.action, sheet.calculation
    facts = {
        "notice": action.notice,
        "name": action.name,
        "status": sheet.status,
        "reason": sheet.reason,
        "underlying": action.underlying,
        "last_day_to_trade": sheet.last_day_to_trade,
        "ex_date": action.ex_date,
        "spot": calculation.spot if calculation else action.spot,
        "rulebook": action.rulebook,
        "rounding": action.rounding,
        "after": action.after,
        "replaces": ", ".join(sheet.replaced),
        "override": action.override,
    }
    yield from ((label(name), value) for name, value in facts.items() if value)
    for number, step in enumerate(action.steps, 1):
        yield f"Step {number}", label(step.type)
        yield from ((label(name), value) for name, value in step.terms.items())
        yield from ((f"{label(name)}, as published", value) for name, value in step.published.items())
    yield from (("Nominated", f"{each.member}, into {each.account}") for each in sheet.nominations)
    for each in sheet.approvals:
        yield from (("Proposed by", each.proposed_by), ("Approved by", each.decided_by))
    yield from (("Warning", each) for each in (*(calculation.messages if calculation else ()), *sheet.imbalances))
