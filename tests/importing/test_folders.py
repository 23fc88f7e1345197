"""Folders of files, and folders whose names are columns. All the trades are made up."""

import datetime as dt
import os
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from harness import refused
from read_tables import find, read_files

DAY = dt.date(2014, 3, 24)
CLEAN = f"ref,date,account,contract,quantity,price\nT1,{DAY},007,ITUQ,10,1207.10\n"
TRADES = {
    "ref": ["T1", "T2"],
    "date": [DAY, DAY],
    "account": ["A/1 B=2", "A/1 B=2"],
    "contract": ["ITUQ", "ITUQ"],
    "right": ["call", None],
    "strike": [60.5, None],
    "side": ["buy", "sell"],
    "quantity": [10, 4],
    "price": [6, 54],
}


def test_a_folder_is_walked_once_and_what_is_not_read_is_named(tmp_path):
    (tmp_path / "b").mkdir()
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    files = {"b/2.CSV": CLEAN, "a.txt": CLEAN, "F1.toml": "", "README.md": "", "notes.txt": "Dear all,\nSee these."}
    for name, text in (files | {".hidden.csv": "", "~$book.xlsx": ""}).items():
        (tmp_path / name).write_text(text)
    found = find(tmp_path, tmp_path / "a.txt")
    assert [Path(table.name).name for table in found.tables] == ["F1.toml", "a.txt", "2.CSV"]
    assert [table.kind for table in found.tables] == ["actions", "trades", "trades"]
    readme, notes = found.warnings
    assert (readme.code, readme.fields["name"]) == ("not_read", str(tmp_path / "README.md"))
    assert notes.fields["name"] == str(tmp_path / "notes.txt")


@pytest.mark.parametrize("name", ["other.csv", "other.txt"])
def test_a_table_of_no_known_kind_is_a_fault_in_a_folder(tmp_path, name):
    (tmp_path / "trades.csv").write_text(CLEAN)
    (tmp_path / name).write_text("a;b;c\n1;2;3\n")
    assert refused().by(find, tmp_path).place == str(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "code"),
    [("empty", "nothing_to_import"), ("blank.csv", "nothing_to_import"), ("lost.csv", "file_not_found")],
)
def test_a_path_that_gives_nothing_is_a_fault(tmp_path, name, code):
    (tmp_path / "empty").mkdir()
    (tmp_path / "blank.csv").write_text(" \n")
    with refused(code):
        find(tmp_path / name)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with refused("unreadable_file"):
        find(tmp_path / "pipe")


class TestPartitions:
    @pytest.mark.parametrize(
        "write",
        [
            lambda path, columns: pd.DataFrame(TRADES).to_parquet(path, partition_cols=columns),
            lambda path, columns: pl.DataFrame(TRADES).write_parquet(path, partition_by=columns),
        ],
        ids=["pandas leaves the columns out of the files", "polars repeats them"],
    )
    def test_a_partitioned_folder_gives_the_same_trades_as_one_file(self, tmp_path, write):
        pl.DataFrame(TRADES).write_parquet(tmp_path / "whole.parquet")
        write(folder := tmp_path / "parts", ["side", "date", "account", "right", "strike"])
        (folder / "_SUCCESS").touch()
        assert read_files(folder) == read_files(tmp_path / "whole.parquet")
        assert [trade.quantity for trade in read_files(folder)] == [10, -4]
        assert find(folder).warnings == []

    @pytest.mark.parametrize(
        ("start", "name"),
        [
            (".", "side=sell"),
            (".", "side=sell/batch/part.parquet"),
            (".", "side=buy/../side=sell"),
            (".", "latest"),
            ("side=sell", "."),
            ("side=sell/batch", "part.parquet"),
        ],
    )
    def test_a_folder_counts_however_its_file_is_named(self, tmp_path, monkeypatch, start, name):
        (batch := tmp_path / "side=sell" / "batch").mkdir(parents=True)
        (tmp_path / "side=buy").mkdir()
        (tmp_path / "latest").symlink_to(batch)
        pl.DataFrame(TRADES).drop("side").write_parquet(batch / "part.parquet")
        monkeypatch.chdir(tmp_path / start)
        assert [trade.quantity for trade in read_files(Path(name), tmp_path / "latest")] == [-10, -4]
        assert find(Path(name)).tables[0].origin.name == "side=sell/part.parquet"

    def test_a_folder_gives_a_column_to_a_text_file_too(self, tmp_path):
        (folder := tmp_path / "side=sell").mkdir()
        (folder / "part.csv").write_text(f"Title\n{CLEAN},,,,,\n")
        assert [trade.quantity for trade in read_files(tmp_path)] == [-10]

    def test_a_folder_of_cancelled_trades_is_asked_about(self, tmp_path):
        (folder := tmp_path / "status=cancelled").mkdir()
        (folder / "part.csv").write_text(CLEAN)
        assert refused().by(read_files, tmp_path).place.startswith(f"{folder / 'part.csv'}, row 2")

    def test_rows_with_no_side_do_not_pass_for_buys(self, tmp_path):
        pd.DataFrame(TRADES | {"side": [None, "sell"]}).to_parquet(tmp_path, partition_cols=["side"])
        with refused("missing_value"):
            read_files(tmp_path)

    def test_a_folder_that_names_the_day_of_an_export_does_not_spoil_its_table(self, tmp_path):
        (folder := tmp_path / "env=live" / "date=2014-03-25").mkdir(parents=True)
        (folder / "trades.csv").write_text(f"{CLEAN}Total,,,,10,\n")
        assert [(trade.date, trade.quantity) for trade in read_files(tmp_path)] == [(DAY, 10)]

    @pytest.mark.parametrize(("name", "place"), [("Side=buy", ", row 2, side"), ("side=buy/side=sell", "")])
    def test_a_folder_that_contradicts_its_file_or_another_folder_is_refused(self, tmp_path, name, place):
        (folder := tmp_path / name).mkdir(parents=True)
        pl.DataFrame(TRADES).write_parquet(path := folder / "part.parquet")
        fault = refused().by(read_files, tmp_path)
        assert (fault.code, fault.place) == ("inconsistent_row", f"{path}{place}")
