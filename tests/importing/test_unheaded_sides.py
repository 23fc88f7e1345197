"""A column that may give the side is pointed out even if it has no heading. All rows are made up."""

from read_tables import find

from ledger.model.errors import Faults


def warnings_for(tmp_path, headings, first, second):
    path = tmp_path / "trades.csv"
    path.write_text(
        f"{headings},ref,date,account,contract,quantity,price\n"
        f"{first},T1,2014-03-24,ALPHA-1,ITUQ,10,54.10\n"
        f"{second},T2,2014-03-24,ALPHA-1,ITUQ,4,54.20\n"
    )
    found = find(path)
    (table,) = found.tables
    assert [row.quantity for rows in table.rows(Faults()) for _, row in rows] == [10, 4]
    return found.warnings


def test_codes_under_no_heading_are_not_all_read_as_buys_in_silence(tmp_path):
    assert [warning.code for warning in warnings_for(tmp_path, "", "K", "V")] == ["no_side"]


def test_the_index_that_pandas_writes_is_no_side(tmp_path):
    assert warnings_for(tmp_path, "", "0", "1") == []


def test_a_column_with_no_heading_does_not_hide_one_that_has_a_heading(tmp_path):
    (warning,) = warnings_for(tmp_path, ",Richtung", "x,Kauf", "y,Verkauf")
    assert warning.remedies[0].arguments == {"hints": {"columns": {"side": "Richtung"}}}
