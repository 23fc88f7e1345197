"""Mappings, data frames and Parquet files."""

import csv
import datetime as dt
import io
import tomllib
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from harness import FIVE_NOTICES, SAMPLES, refused
from made_up import EXPIRY, LDT
from read_tables import read_files, read_rows

from ledger import Hints, Ledger
from ledger.importing.formats import arrow, grid
from ledger.importing.sources import take_rows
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


def events_of(ledger):
    rows = (row for row in ledger.events() if row.type != "source_recorded")
    return sorted(
        repr((row.type, row.effective_date, row.account, row.contract, row.quantity, row.price)) for row in rows
    )


@pytest.fixture
def read_parquet(tmp_path):
    def read(content, **hints):
        (path := tmp_path / "trades.parquet").write_bytes(content)
        return read_files(path, **hints)

    return read


def parquet(rows, **options):
    pq.write_table(
        pa.Table.from_pylist(rows) if isinstance(rows, list) else pa.table(rows), file := io.BytesIO(), **options
    )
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
        assert events_of(ledger) == events_of(five_notices)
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
    ("table", "code", "place"),
    [
        ([TRADE, TRADE | {"ref": "T2", "quantity": True}], "wrong_type", "rows, row 2, quantity"),
        ([TRADE | {"price": [1]}], "wrong_type", "rows, row 1, price"),
        ([TRADE | {"price": float("inf")}], "out_of_range", "rows, row 1, price"),
        ([TRADE | {"ref": 2.0**60}], "damaged_value", "rows, row 1, ref"),
        ([TRADE | {"ref": np.float32(20140701)}], "damaged_value", "rows, row 1, ref"),
        ([TRADE, ("T2", LDT)], "wrong_type", "rows, row 2"),
        ([TRADE | {3: "x"}], "wrong_type", "rows, row 1"),
        (TRADE, "wrong_type", "rows"),
        ("trades.csv", "wrong_type", "rows"),
        (pl.DataFrame([TRADE | {"price": [1.0]}]), "wrong_type", "rows, row 1, price"),
        (pd.DataFrame([TRADE, TRADE | {"ref": 2}]), "unreadable_frame", "rows"),
        (pa.table([[1], [2]], names=["price", "price"]), "competing_headings", "rows"),
    ],
)
def test_what_is_no_table_or_no_value_is_refused(table, code, place):
    fault = refused().by(read_rows, table)
    assert (fault.code, fault.place) == (code, place)


def test_a_fraction_of_a_contract_is_refused():
    assert refused().by(read_rows, [TRADE | {"quantity": 1.5}]).place == "rows, row 1, quantity"


@pytest.mark.parametrize("frame", [pl.DataFrame({"colour": ["red"], "shape": ["round"]}), pd.DataFrame([[1, 2]])])
def test_a_frame_with_no_known_columns_is_refused(frame):
    assert refused().by(read_rows, frame).place == "rows"


@pytest.mark.parametrize(
    ("column", "value", "dtype"),
    [
        ("ref", 2**24 + 1, "float32"),
        ("ref", 2**11 + 1, "float16"),
        ("account", 20140701, "Float32"),
        ("date", 20140701, "float32"),
        ("quantity", 2**24 + 1, "float32"),
        ("price", 200_000.01, "float32"),
    ],
)
def test_a_float_that_may_have_lost_digits_is_refused(read_parquet, column, value, dtype):
    frame = pd.DataFrame([TRADE | {column: value}]).astype({column: dtype})
    assert refused().by(read_rows, frame).code == refused().by(read_parquet, parquet(frame)).code == "damaged_value"


def test_a_float32_is_read_while_it_is_exact_and_is_harmless_where_it_is_not_read():
    frame = pd.DataFrame([TRADE | {"ref": 2**24 - 1, "x": 1e30}]).astype({"ref": "float32", "x": "float32"})
    assert read_rows(frame)[0].ref == "16777215"
    with refused("damaged_value"):
        read_rows(frame, columns={"ref": "ref+x"})


class TestPandasIndex:
    LEGS = pd.DataFrame([TRADE | {"leg": 1}, TRADE | {"leg": 2}])

    @pytest.mark.parametrize(
        "frame",
        [
            LEGS.set_index("leg"),
            LEGS.set_index("leg", drop=False),
            LEGS.set_index(["ref", "leg"]),
            LEGS.set_index("leg", append=True),
            LEGS.drop(columns="leg").set_axis(pd.RangeIndex(1, 3, name="leg")),
        ],
    )
    def test_a_named_index_is_a_column(self, read_parquet, frame):
        assert [trade.leg for trade in read_rows(frame)] == ["1", "2"]
        assert read_parquet(parquet(frame, row_group_size=1)) == read_rows(frame)

    def test_an_unnamed_index_of_sides_is_asked_about(self):
        with refused("unread_column"):
            read_rows(self.LEGS.set_axis(["Buy", "Sell"]))
        assert [trade.quantity for trade in read_rows(self.LEGS.set_axis(["first", "second"]))] == [5, 5]

    def test_a_range_runs_on_through_a_long_frame(self):
        frame = pd.DataFrame([TRADE] * 2500).drop(columns="ref").set_axis(pd.RangeIndex(5000, 0, -2, name="ref"))
        assert [trade.ref for trade in read_rows(frame)] == [str(ref) for ref in range(5000, 0, -2)]

    def test_a_range_that_no_longer_fits_its_rows_is_refused(self, read_parquet):
        frame = self.LEGS.drop(columns="leg").set_axis(pd.RangeIndex(1, 3, name="leg"))
        with refused("damaged_value"):
            read_parquet(parquet(pa.table(frame).slice(1)))


@pytest.mark.parametrize(("number", "ref"), [("1001.00", "1001"), ("7.10", "7.1"), ("100", "100")])
def test_a_decimal_is_one_ref_whatever_its_trailing_zeros(book, number, ref):
    book.ledger.import_rows([TRADE | {"ref": Decimal(number)}])
    assert [event.ref for event in book.ledger.events(type="trade_recorded")] == [ref]


def test_a_generator_is_read_once_though_its_last_row_settles_the_day_order(book, monkeypatch):
    monkeypatch.setattr(grid, "MOST_CELLS_IN_MEMORY", 100)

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
    monkeypatch.setattr(grid, "MOST_CELLS_IN_MEMORY", 100)
    monkeypatch.setattr("ledger.importing.table._BATCH", 500)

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
    def test_a_damaged_file_is_refused(self, read_parquet, damage):
        content = parquet(list(trades(50)), compression="none", write_page_checksum=True)
        with refused("damaged_file"):
            read_parquet(damage(content))

    @pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_COLUMNS", "LARGEST_ROW_GROUP"])
    def test_an_enormous_file_is_refused(self, read_parquet, monkeypatch, limit):
        monkeypatch.setattr(arrow, limit, 5)
        fault = refused().by(read_parquet, parquet(list(trades(6))))
        assert (fault.code, fault.message.fields["limit"]) == ("file_too_large", 5)

    def test_a_wrong_type_is_refused_in_its_row(self, read_parquet):
        fault = refused().by(read_parquet, parquet([TRADE | {"quantity": True}]))
        assert (fault.code, fault.place.partition(", ")[2]) == ("wrong_type", "row 1, quantity")

    @pytest.mark.parametrize(("zone", "day"), [(None, 3), ("Africa/Johannesburg", 3), ("as-written", 2)])
    def test_an_int96_time_stamp_is_in_utc(self, read_parquet, zone, day):
        midnight = dt.datetime.fromisoformat("2020-03-03 00:00+02:00")
        content = parquet([TRADE | {"date": midnight}], use_deprecated_int96_timestamps=True, store_schema=False)
        assert read_parquet(content, zone=zone)[0].date == dt.date(2020, 3, day)

    @pytest.mark.parametrize(
        "infinity",
        [
            pa.array([2**31 - 1, None], pa.date32()),
            pa.array([2**63 - 1, 0], pa.timestamp("us")),
            pa.array([-(2**63) + 1, 0], pa.timestamp("ms", "UTC")),
            pa.array([float("inf"), 1], pa.float32()),
        ],
        ids=lambda array: str(array.type),
    )
    def test_infinity_matters_only_in_a_column_that_is_read(self, read_parquet, infinity):
        table = pa.Table.from_pylist(list(trades(2))).append_column("until", infinity)
        assert read_parquet(parquet(table)) == read_rows(table) == read_rows(trades(2))
        with refused("out_of_range"):
            read_parquet(parquet(table), columns={"expiry": "until"})
