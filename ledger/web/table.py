"""Any report's rows as a table to read: labelled, linked and totalled. The template only writes the cells out.

A column is shown by its name, so `notice` is the same link in every report. `layouts.py` has what one report adds.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from ledger.access.screening import WITHHELD
from ledger.model.calendar import BEGINNING
from ledger.model.labels import event_label, label
from ledger.model.messages import Message
from ledger.reports.report import series_of
from ledger.reports.totals import MONEY, totals
from ledger.web.controls import in_words
from ledger.web.layouts import NOTES, Layout, layout_of
from ledger.web.links import Address, Links
from ledger.web.wording import figure, local_time

_SERIES = "contract", "expiry", "strike", "right"
_IDENTIFIERS = "kind", "change", "delivers", "step", "figure"
_PROSE = "detail", "working", "cause", "reason", "summary", "missing", "hint", "old", "new", "formula"
_EVENT_NUMBERS = "seq", "reversed_by"

_LEADS_TO: dict[str, Callable[[Links, Any], Address | None]] = {
    "account": lambda links, account: links.to("/account", account=account),
    "underlying": lambda links, underlying: links.to("/contracts", underlying=underlying),
    "ref": Links.trade,
    "member": Links.member,
    "clearing_member": Links.member,
    **dict.fromkeys(("notice", "replaces", "replaced_by"), Links.notice),
    **dict.fromkeys(_EVENT_NUMBERS, Links.event),
}


class Cell(NamedTuple):
    text: str
    style: str = ""
    address: Address | None = None


_NOT_KNOWN = Cell("Not known", "number")  # for want of a price


class Line(NamedTuple):
    row: Any
    cells: list[Cell]


class Table(NamedTuple):
    headings: list[Cell]
    lines: list[Line]
    totals: list[list[Cell]]
    notes: list[str]


def table_of(
    links: Links | None,
    rows: Sequence[Any],
    whole: Sequence[Any] | None = None,
    without: Collection[str] = (),
    unlinked: Collection[str] = (),
) -> Table:
    """`rows` are one page of the `whole`, which the totals are of. A column that is empty on this page is left out.

    Without `links`, as in a preview, no cell leads anywhere.
    """
    layout = layout_of(rows[0])
    layout = layout._replace(links={column: link for column, link in layout.links.items() if column not in unlinked})
    shown = (column for column in _columns(rows[0], layout) if column not in without)
    columns = {column: [_cell(links, layout, row, column) for row in rows] for column in shown}
    filled = {column: cells for column, cells in columns.items() if any(each.text for each in cells)}
    headings = [Cell(layout.labels.get(column) or label(column), _style_of(cells)) for column, cells in filled.items()]
    lines = [Line(row, list(cells)) for row, *cells in zip(rows, *filled.values(), strict=True)]
    notes = [NOTES[column] for column in filled if column in NOTES]
    return Table(headings, lines, list(_totals(list(filled), whole or rows, len(rows))), notes)


def plain_cell(value: object) -> Cell:
    """A value that has no column to go by."""
    if isinstance(value, bool):
        return Cell("Yes" if value else "No")
    if isinstance(value, int | Decimal):
        return Cell(figure(value), "number negative" if value < 0 else "number")
    if value is None or value == BEGINNING:
        return Cell("")
    return Cell(str(value), "text" if isinstance(value, str) and len(value) > 30 else "")


def _columns(row: Any, layout: Layout) -> list[str]:
    """The four columns of a series become one, and a file's row goes with its name."""
    fields = row.__struct_fields__
    if layout.columns:
        return layout.columns.split()
    is_merged = {*(_SERIES if set(_SERIES) <= set(fields) else ()), *(("row",) if "source" in fields else ())}
    named = ["series" if name == "contract" and name in is_merged else name for name in fields]
    return [name for name in named if name not in is_merged]


def _cell(links: Links | None, layout: Layout, row: Any, column: str) -> Cell:
    if column == "series" and not row.expiry:
        return Cell(row.contract or "")
    if column == "series":
        return Cell(str(series_of(row)), "", links.series(row) if links else None)
    if column == "type" and (reverses := getattr(row, "reverses", None)):
        return Cell(f"Reversal of {reverses:,}", "", links.event(reverses) if links else None)
    value = layout.values[column](row) if column in layout.values else getattr(row, column)
    if value is None and column in (*MONEY, "shares") and hasattr(row, "currency"):
        return _NOT_KNOWN
    if value is None or value == WITHHELD:
        return Cell("")
    cell = _shown(row, column, value)
    if links is None:
        return cell
    if column in layout.links:
        return cell._replace(address=layout.links[column](links, row))
    return cell._replace(address=_LEADS_TO[column](links, value)) if column in _LEADS_TO else cell


def _shown(row: Any, column: str, value: Any) -> Cell:
    if column == "type":
        return Cell(event_label(value, getattr(row, "trade_kind", None)), "wraps")
    if column == "status":
        return Cell(label(value), f"status {value}")
    if column in _IDENTIFIERS and isinstance(value, str):
        return Cell(label(value))
    if column == "steps":
        return Cell(", ".join(map(label, value.split(", "))), "text")
    if column == "source":
        return Cell(f"{value}, row {row.row}" if row.row else value, "quiet wraps")
    if column in ("sha256", "checkpoint"):
        return Cell(str(value), "hash")
    if column.endswith("_at"):
        return Cell(local_time(value), "wraps")
    if column in _PROSE and isinstance(value, str):
        return Cell(value if isinstance(value, Message) else in_words(value), "text")
    return plain_cell(value)


def _style_of(cells: list[Cell]) -> str:
    """A heading is aligned as its column is."""
    styles = {style for each in cells for style in each.style.split()}
    return " ".join(styles & {"number", "text", "wraps"})


def _totals(columns: list[str], whole: Sequence[Any], shown: int) -> Iterator[list[Cell]]:
    title = "Total" if len(whole) == shown else f"Total of all {len(whole):,} rows"
    for total in totals(whole) if len(whole) > 1 else ():
        cells = {name: _NOT_KNOWN if sum is None else plain_cell(sum) for name, sum in total.items()}
        yield [Cell(title), *(cells.get(column, Cell("")) for column in columns[1:])]
