"""A cell or a folder that gives no column is still not passed over, if it may change a row. All is made up."""

import pytest
import xlsxwriter
from harness import refused
from read_tables import read_files, read_rows

TRADE = {"ref": "T1", "date": "2014-03-24", "account": "A1", "contract": "ITUQ", "quantity": 10, "price": 54}
PORT = {"date": "2014-03-24", "from_account": "A1", "to_account": "B1"}


def write_trade(folder):
    folder.mkdir()
    (folder / "part.csv").write_text(f"{','.join(TRADE)}\n{','.join(map(str, TRADE.values()))}\n")
    return folder


@pytest.mark.parametrize("heading", ["Status", "Result"])
@pytest.mark.parametrize("status", ["Declined", "Removed by operations", "REVOKED", "Not filled", "Error", "Reverse"])
def test_a_status_that_is_not_done_is_asked_about(heading, status):
    with refused("void_row", heading=heading, value=status):
        read_rows([TRADE | {heading: status}])
    assert len(read_rows([TRADE | {"Note": status}])) == 1


@pytest.mark.parametrize("word", ["Delete", "CNCL"])
def test_an_instruction_to_take_a_trade_back_is_asked_about(word):
    with refused("void_row", value=word):
        read_rows([TRADE | {"Message": word}])


@pytest.mark.parametrize(
    ("column", "constant", "agrees", "differs"),
    [("side", "buy", "Bought", "Sell"), ("side", "s", "S", "B"), ("right", "call", "Call", "Put")],
)
def test_a_cell_that_contradicts_a_set_value_is_asked_about(column, constant, agrees, differs):
    option, hints = TRADE | {"strike": 50} | ({} if column == "right" else {"right": "c"}), {"set": {column: constant}}
    assert len(read_rows([option | {"Action": agrees}], **hints)) == 1
    with refused("unread_column", column=column, value=differs):
        read_rows([option | {"Action": differs}], **hints)
    assert len(read_rows([option | {"Action": differs}], **hints, ignore=["Action"])) == 1


def test_a_folder_of_sales_is_read_under_a_vague_name(tmp_path):
    assert [trade.quantity for trade in read_files(write_trade(tmp_path / "Action=Sell"))] == [-10]


@pytest.mark.parametrize(
    ("name", "code"), [("way=S", "unread_column"), ("what=exercise", "unread_column"), ("fate=busted", "void_row")]
)
def test_a_folder_with_a_telling_value_is_asked_about(tmp_path, name, code):
    with refused(code):
        read_files(write_trade(tmp_path / name))


def test_a_formula_with_no_result_may_be_the_side(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "trades.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, [*TRADE, "Action"])
        sheet.write_row(1, 0, [*TRADE.values(), '=IF(1,"Sell","Buy")'])
    with refused("uncalculated_formula"):
        read_files(path)


@pytest.mark.parametrize("heading", ["underlying", "Share", "strike", "long"])
def test_a_port_of_part_of_an_account_is_refused(heading):
    with refused("foreign_column"):
        read_rows([PORT | {heading: "5"}])
    assert len(read_rows([PORT | {heading: "5"}], ignore=[heading])) == 1
