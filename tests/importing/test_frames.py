"""Mappings, data frames and Parquet files."""

import csv
import datetime as dt
import io
import tomllib
import tracemalloc
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from books import EXPIRY, FIVE_NOTICES, LDT, SAMPLES

from ledger import Hints, Ledger, Refused
from ledger.importing.formats import arrow, spool
from ledger.importing.memory import take_rows
from ledger.model.errors import Faults
from ledger.reports.formats import values_of, write_csv

TRADE = {"ref": "T1", "date": LDT, "account": "A1", "contract": "ABCQ", "expiry": EXPIRY, "quantity": 5, "price": 10.1}

READERS = {
    "mappings": lambda path: csv.DictReader(io.StringIO(path.read_text())),
    "pandas": pd.read_csv,
    "polars": lambda path: pl.read_csv(path, try_parse_dates=True),
    "pyarrow": pyarrow.csv.read_csv,
}


@pytest.fixture
def db(tmp_path):
    """The database plays no part in reading."""
    return tmp_path / "ledger.db"


def facts_and_consequences(ledger):
    rows = (row for row in ledger.events() if row.type != "source_recorded")
    return sorted(
        repr((row.type, row.effective_date, row.account, row.contract, row.quantity, row.price)) for row in rows
    )


def refusal(book, *tables):
    head = book.head
    with pytest.raises(Refused) as refused:
        book.ledger.import_rows(*tables)
    assert book.head == head
    return str(refused.value)


def parquet_refusal(book, content):
    head = book.head
    (path := book.folder / "trades.parquet").write_bytes(content)
    with pytest.raises(Refused) as refused:
        book.ledger.import_files(path)
    assert book.head == head
    return str(refused.value)


def parquet(rows, **options):
    pq.write_table(pa.Table.from_pylist(rows), file := io.BytesIO(), **options)
    return file.getvalue()


def trades(count):
    return (TRADE | {"ref": f"T{number}"} for number in range(count))


@pytest.mark.parametrize("way", [*READERS, "parquet"])
def test_the_five_notices_give_the_same_book_by_every_way_in(five_notices, tmp_path, way):
    tables = {path.stem: path for path in (SAMPLES / "input").glob("*.csv")}
    last = [tables.pop("trades"), tables.pop("nominations")]

    def load(paths, **options):
        if way in READERS:
            return ledger.import_rows(*map(READERS[way], paths), **options)
        for path in paths:
            READERS["polars"](path).write_parquet(tmp_path / f"{path.stem}.parquet")
        return ledger.import_files(*(tmp_path / f"{path.stem}.parquet" for path in paths), **options)

    with Ledger(tmp_path / "other.db") as ledger:
        load(tables.values())
        for path in (SAMPLES / "input").glob("*.toml"):
            ledger.import_action(tomllib.loads(path.read_text()))
        load(last, process_to="2015-06-30")
        for expected in FIVE_NOTICES.glob("????-??-??.csv"):
            report = ledger.positions(as_of=expected.stem)
            write_csv(file := io.BytesIO(), report.columns, values_of(report))
            assert file.getvalue().decode() == expected.read_text()
        assert facts_and_consequences(ledger) == facts_and_consequences(five_notices)
        assert ledger.import_files(SAMPLES / "input").appended == {}


@pytest.mark.parametrize(
    "table",
    [
        [TRADE | {"date": dt.date(2020, 3, 3), "price": Decimal("10.10"), "strike": None, "right": float("nan")}],
        pd.DataFrame([TRADE | {"date": pd.Timestamp(f"{LDT} 09:30"), "quantity": 5.0, "strike": pd.NA}], index=[7]),
        pd.DataFrame([TRADE]).astype({"price": "float32", "account": "category"}).set_index("ref"),
        pl.DataFrame([TRADE]).cast({"price": pl.Decimal(38, 12), "quantity": pl.UInt8, "contract": pl.Categorical}),
        [TRADE | {"tags": ["not", "read"]}],
    ],
)
def test_a_value_of_any_fitting_type_gives_the_same_trade(book, table):
    book.ledger.import_rows(table)
    (event,) = book.ledger.events(type="trade_recorded")
    assert (event.ref, str(event.effective_date), event.quantity, str(event.price)) == ("T1", LDT, 5, "10.10")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([TRADE, TRADE | {"ref": "T2", "quantity": True}], "rows, row 2, quantity: The value is of type bool"),
        ([TRADE | {"price": [1]}], "row 1, price: The value is of type list"),
        ([TRADE | {"quantity": 1.5}], "not a whole number"),
        ([TRADE | {"price": float("inf")}], "row 1, price"),
        ([TRADE | {"ref": 2.0**60}], "has lost digits"),
        ([TRADE, ("T2", LDT)], "row 2: The row is of type tuple"),
        ([TRADE | {3: "x"}], "A key is of type int"),
        (TRADE, "one mapping, not a table"),
        ("trades.csv", "A file goes to import_files"),
        (pl.DataFrame([TRADE | {"price": [1.0]}]), "row 1, price: The value is of type list or struct"),
        (pl.DataFrame({"colour": ["red"], "shape": ["round"]}), "no table of a known kind"),
        (pd.DataFrame([[1, 2]]), "no table of a known kind"),
        (pd.DataFrame([TRADE, TRADE | {"ref": 2}]), "Give each column one type"),
        (pa.table([[1], [2]], names=["price", "price"]), "the same name"),
    ],
)
def test_what_is_no_table_or_no_value_is_refused(book, table, message):
    assert message in refusal(book, table)


@pytest.mark.parametrize(("number", "ref"), [("1001.00", "1001"), ("7.10", "7.1"), ("100", "100")])
def test_a_decimal_is_one_ref_whatever_its_trailing_zeros(book, number, ref):
    book.ledger.import_rows([TRADE | {"ref": Decimal(number)}])
    assert [event.ref for event in book.ledger.events(type="trade_recorded")] == [ref]


def test_a_generator_is_read_once_though_its_last_row_settles_the_day_order(book, monkeypatch):
    monkeypatch.setattr(spool, "MOST_CELLS_IN_MEMORY", 100)

    def feed():
        row = dict(TRADE)  # one dict, changed each time
        for number in range(1200):
            row.update(ref=f"T{number}", date="02/03/2020" if number < 1199 else "13/03/2020")
            yield row

    book.ledger.import_rows(feed())
    assert [book.position(as_of=day) for day in ("2020-03-01", "2020-03-02", "2020-03-13")] == [0, 5 * 1199, 5 * 1200]


def test_a_generator_that_fails_writes_nothing(book):
    def feed():
        yield from trades(1500)
        raise ConnectionError

    with pytest.raises(ConnectionError):
        book.ledger.import_rows(feed())
    assert book.position() == 0


def test_memory_does_not_grow_with_the_rows(monkeypatch):
    monkeypatch.setattr(spool, "MOST_CELLS_IN_MEMORY", 100)
    monkeypatch.setattr("ledger.importing.tables.table._BATCH", 500)

    def peak(count):
        tracemalloc.start()
        try:
            (table,) = take_rows([trades(count)], None, Hints(), faults := Faults()).tables
            assert sum(map(len, table.rows(faults))) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)  # fills the caches
    assert peak(12_000) < 1.3 * peak(3000)


class TestParquet:
    def test_a_report_that_is_written_as_parquet_reconciles(self, book):
        pq.write_table(pa.table(book.holds(A1=3, B1=-3).ledger.positions(as_of=LDT)), path := book.folder / "book")
        assert book.ledger.reconcile(path, as_of=LDT).rows == []
        assert len(book.holds(A1=1).ledger.reconcile(path, as_of=LDT)) == 1

    @pytest.mark.parametrize(
        "damage",
        [
            lambda content: content[:-20],
            lambda content: content[:4] + bytes(200) + content[204:],
            lambda content: content.replace(b"T17", b"T71", 1),
            lambda content: b"ref,date\n",
        ],
    )
    def test_a_damaged_file_is_refused(self, book, damage):
        content = parquet(list(trades(50)), compression="none", write_page_checksum=True)
        assert "damaged" in parquet_refusal(book, damage(content))

    @pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_COLUMNS", "LARGEST_ROW_GROUP"])
    def test_an_enormous_file_is_refused(self, book, monkeypatch, limit):
        monkeypatch.setattr(arrow, limit, 5)
        assert "past the limit" in parquet_refusal(book, parquet(list(trades(6))))

    def test_a_wrong_type_is_refused_in_its_row(self, book):
        assert "row 1, quantity: The value is of type bool" in parquet_refusal(
            book, parquet([TRADE | {"quantity": True}])
        )

    def test_a_file_with_no_known_columns_is_refused(self, book):
        assert "no table of a known kind" in parquet_refusal(book, parquet([{"colour": "red"}]))
