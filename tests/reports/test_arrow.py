"""Reports as plain rows, Arrow and Parquet. Polars reads the Parquet back, with a reader of its own."""

import datetime as dt
import io
import json
import sys
from decimal import Decimal

import openpyxl
import polars as pl
import pyarrow as pa
import pytest
from harness import SAMPLES, cli, refused

from ledger import Ledger
from ledger.model.messages import Message, Remedy
from ledger.reports import arrow, formats

AS_OF = "2014-07-01"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("arrow") / "ledger.db"
    with Ledger(path) as ledger:
        ledger.import_files(SAMPLES / "input", process_to="2015-06-30")
    return path


@pytest.fixture(scope="module")
def ledger(path):
    with Ledger(path) as ledger:
        yield ledger


def parquet(columns, rows):
    arrow.write_parquet(file := io.BytesIO(), columns, rows, {})
    return pl.read_parquet(file.getvalue())


def test_plain_rows_keep_their_types(ledger):
    report = ledger.positions(as_of=AS_OF, account="ALPHA-1", contract="IHGG")
    (row,) = report.to_dicts()
    assert tuple(row) == report.columns
    assert (row["expiry"], row["strike"], row["quantity"]) == (dt.date(2014, 9, 15), None, report.rows[0].quantity)
    assert isinstance(row["size"], Decimal)


def test_a_report_is_a_frame(ledger):
    report = ledger.positions(as_of=AS_OF)
    table = pa.table(report)
    assert table.to_pylist() == pl.DataFrame(report).to_dicts() == report.to_dicts() != []
    assert table.schema.metadata == {b"as_of": AS_OF.encode(), b"known_at": str(report.known_at).encode()}


def test_an_empty_report_keeps_its_columns_and_their_types(ledger):
    empty = pa.table(ledger.positions(as_of="2001-01-01"))
    assert (empty.num_rows, empty.schema) == (0, pa.table(ledger.positions(as_of=AS_OF)).schema)


def test_the_whole_log_reaches_parquet(path, ledger, tmp_path, monkeypatch):
    monkeypatch.setattr(arrow, "_BATCH", 50)
    cli(["events", "--output", tmp_path / "log.parquet"], db=path)
    frame = pl.read_parquet(tmp_path / "log.parquet")
    assert frame.to_dicts() == ledger.events().to_dicts()
    assert frame.height == ledger.status().head.seq > 100
    types = [frame.schema[name] for name in ("seq", "effective_date", "price", "ref")]
    assert types == [pl.Int64, pl.Date, pl.Decimal(38, 8), pl.String]


@pytest.mark.parametrize("query", ["positions", "contracts", "actions", "status", "action F7100", "changes --since 1"])
def test_every_query_gives_the_rows_of_its_csv(path, query):
    as_parquet, as_csv = (cli(f"{query} --as-of {AS_OF} --format {f}", db=path) for f in ("parquet", "csv"))
    frame, expected = pl.read_parquet(as_parquet.stdout_bytes), pl.read_csv(as_csv.stdout_bytes)
    assert (frame.columns, frame.height) == (expected.columns, expected.height)
    assert frame.height


def test_a_late_value_with_many_decimals_is_not_rounded(monkeypatch):
    monkeypatch.setattr(arrow, "_BATCH", 1)
    prices = [Decimal("1E+3"), None, Decimal("-0.123456789012345678901234")]
    assert parquet({"price": Decimal | None}, zip(prices))["price"].to_list() == prices


def test_numbers_that_no_decimal_column_can_hold_are_refused():
    with refused("too_large_for_format", most=38):
        parquet({"price": Decimal}, [[Decimal("9" * 15)], [Decimal("1E-24")]])


def test_without_the_extra_the_refusal_names_it(path, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    monkeypatch.delitem(sys.modules, "ledger.reports.arrow")
    result = cli(["positions", "--output", tmp_path / "book.parquet"], exits=2, db=path)
    assert list(tmp_path.iterdir()) == []
    assert [(each.code, each.fields["extra"]) for each in result.messages] == [("missing_extra", "arrow")]


def test_every_format_writes_a_message_in_words_alone():
    message = Message("made_up", "=It is {what}.", Remedy("Process it", "process"), what="late")
    words = "=It is late. Process it."
    assert parquet({"note": str}, [(message,)])["note"].to_list() == [words]
    formats.write_csv(file := io.BytesIO(), ["note"], [(message,)])
    assert file.getvalue().decode() == f"note\n'{words}\n"
    formats.write_json(file := io.BytesIO(), {"note": message})
    assert json.loads(file.getvalue()) == {"note": words}
    formats.write_xlsx(file := io.BytesIO(), ["note"], [(message,)], "title")
    assert list(openpyxl.load_workbook(file).active.values) == [("note",), (words,)]
