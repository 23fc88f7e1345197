"""Reads a closed day's statements as their members would, and checks the first sheet against the model."""

from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory

from naive_close import summed
from python_calamine import CalamineWorkbook
from report_checks import assert_same, without


def print_statements(ledger, day):
    """The cells of every sheet, by member and sheet."""
    with TemporaryDirectory() as folder:
        ledger.statements(folder, as_of=day)
        workbooks = {path.stem: CalamineWorkbook.from_path(path) for path in Path(folder).glob("*.xlsx")}
        return {
            (member, sheet): workbook.get_sheet_by_name(sheet).to_python()
            for member, workbook in workbooks.items()
            for sheet in workbook.sheet_names
        }


def check_summaries(statements, book, previous):
    """`previous` are the statements of the close before, if there is one."""
    close, payments = book.last_close, book.closed_days[-1].payments
    payers = [((member, account, currency), each) for (account, member, _, currency), each in payments.items()]
    due = summed((payer, each.due) for payer, each in payers)
    adjustments = summed((payer, each.adjustment) for payer, each in payers)
    _assert_close(_column(statements, "Due", "Due", by="Currency"), due, "what the statements say is due")
    _assert_close(_column(statements, "Due", "Adjustment", by="Currency"), adjustments, "the statements' adjustments")
    explained = _column(statements, "Series, and causes", "Adjustment", by="Currency")
    _assert_close(explained, adjustments, "the adjustments that the statements explain")

    closing = _column(statements, "Closing", "Closing", by="Series")
    held = book.history.positions[close.date].items()
    expected = summed(((member, account), abs(quantity)) for (account, _), (member, _, quantity) in held)
    assert_same(summed((key[:2], abs(quantity)) for key, quantity in closing.items()), expected, "closing positions")
    if previous:
        opening = _column(statements, "Closing", "Opening, as sent", by="Series")
        assert_same(opening, _column(previous, "Closing", "Closing", by="Series"), "the opening, and what was sent")


def _column(statements, table, heading, by):
    """The figures that are not zero under a heading, by member, account and one more column.

    A table is known by one of its headings.
    """
    figures = []
    for (member, sheet), rows in statements.items():
        first = next((place for place, row in enumerate(rows) if sheet == "summary" and table in row), None)
        for values in takewhile(any, rows[first + 1 :]) if first else ():
            row = dict(zip(rows[first], values, strict=True))
            if row["Account"] and not row["Account"].startswith("Total"):
                figures.append(((member, row["Account"], row[by]), row[heading] or 0))
    return without(0, summed(figures))


def _assert_close(shown, expected, what):
    """A workbook holds floats."""
    keys = [key for key in shown | expected if abs(shown.get(key, 0) - expected.get(key, 0)) > 0.001]
    assert_same({key: shown.get(key) for key in keys}, {key: expected.get(key) for key in keys}, what)
