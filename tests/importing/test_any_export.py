"""The same made-up trades, written in many ways. The ledger gives the book that arithmetic gives, or refuses.

`LEDGER_EXPORT_RUNS` makes the test longer, and `LEDGER_EXPORT_SEED` gives it other cases.
"""

import csv
import datetime as dt
import os
import random
import shutil
from collections import Counter
from decimal import Decimal
from typing import NamedTuple

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from ledger import Hints, Ledger, Refused

RUNS = int(os.environ.get("LEDGER_EXPORT_RUNS", "15"))
SEED = int(os.environ.get("LEDGER_EXPORT_SEED", "0"))

EXPIRY = dt.date(2023, 9, 15)
DAYS = [dt.date(2023, 8, day) for day in (1, 7, 8, 14, 15)]  # Three of them could be read month first.
ACCOUNTS = ["U1", "U2", "007"]
SERIES = [(None, None), (Decimal(20), "call"), (Decimal(20), "put"), (Decimal("17.5"), "put")]

# For each column: headings that need no hint, and one that does.
HEADINGS = {
    "ref": (["ref", "Deal", "Trade ID", "Ticket"], "Order"),
    "date": (["date", "Trade Date", "Timestamp"], "Datum"),
    "account": (["account", "A/C", "Client"], "Konto"),
    "contract": (["contract", "Symbol"], "Root"),
    "expiry": (["expiry", "Maturity"], "Xpry"),
    "strike": (["strike", "Strike Price"], "Strk"),
    "right": (["right", "C/P", "Instrument Type"], "Flavour"),
    "quantity": (["quantity", "Qty", "Lots"], "Aantal"),
    "price": (["price", "Trade Price", "Premium"], "Koers"),
    "side": (["side", "B/S", "Action", "Direction"], "Dirn"),
    "kind": (["kind", "Type", "Trade Type"], "Event"),
}
VOID = ["Cancelled", "Cancelled on request", "Rejected - no margin", "BUSTED", "Voided by the exchange after close"]
EXTRA = {
    "Trader": ["Thandi", "Pieter"],
    "TIF": ["Day", "Good Till Cancelled"],
    "Fee": ["1.25", "0"],
    "Note": ["", "hedge"],
}


class Trade(NamedTuple):
    ref: str
    date: dt.date
    account: str
    strike: Decimal | None
    right: str | None
    quantity: int
    price: Decimal
    kind: str
    is_void: bool


def make_trades(dice):
    return [
        Trade(
            f"D{number}",
            dice.choice(DAYS),
            dice.choice(ACCOUNTS),
            *dice.choice(SERIES),
            quantity=dice.choice([-1, 1]) * dice.choice([1, 3, 7, 1207]),
            price=dice.choice([Decimal("0.35"), Decimal("6.125"), Decimal(18)]),
            kind=dice.choice(["trade", "trade", "trade", "opening", "transfer"]),
            is_void=dice.random() < 0.08,
        )
        for number in range(dice.randint(1, 6))
    ]


def book_by_arithmetic(trades):
    """Each trade that happened, and the positions that they add up to."""
    booked = [trade for trade in trades if not trade.is_void]
    positions = Counter()
    for trade in booked:
        positions[trade.account, trade.strike, trade.right] += trade.quantity
    entries = Counter((each.date, each.account, each.quantity, each.price, each.kind) for each in booked)
    return entries, {key: quantity for key, quantity in positions.items() if quantity}


def book_of(ledger):
    trades = [event for event in ledger.events() if event.type == "trade_recorded"]
    kinds = [each.detail.split()[0] for each in trades]
    entries = Counter(
        (e.effective_date, e.account, e.quantity, e.price, kind) for e, kind in zip(trades, kinds, strict=True)
    )
    return entries, {(row.account, row.strike, row.right): row.quantity for row in ledger.positions(as_of=DAYS[-1])}


def make_export(dice, trades):
    """The table by heading, and true hints for it. Some hints that it needs are left out, as a user might."""
    date_form = dice.choice([None, "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y"])
    call, put = dice.choice([("call", "put"), ("C", "P"), ("CE", "PE")])
    cells = {name: [getattr(trade, name) for trade in trades] for name in Trade._fields if name != "is_void"}
    cells["date"] = [day.strftime(date_form) if date_form else day for day in cells["date"]]
    cells["right"] = [{"call": call, "put": put}.get(right) for right in cells["right"]]
    cells["kind"] = list(map(dice.choice([str.lower, str.title]), cells["kind"]))
    cells["contract"], cells["expiry"] = ["PQR"] * len(trades), [EXPIRY] * len(trades)
    if dice.random() < 0.7:
        buy, sell = dice.choice([("Buy", "Sell"), ("B", "S"), ("BUY_TO_OPEN", "SELL_TO_CLOSE"), ("Bought", "Sold")])
        cells["side"] = [buy if quantity > 0 else sell for quantity in cells["quantity"]]
        cells["quantity"] = list(map(abs, cells["quantity"]))

    hints, heading_of = {"columns": {}}, {}
    for column in cells:
        known, unknown = HEADINGS[column]
        heading_of[column] = unknown if dice.random() < 0.2 else dice.choice(known)
        if heading_of[column] == unknown and dice.random() < 0.8:
            hints["columns"][column] = unknown
    table = {heading_of[column]: values for column, values in cells.items()}
    for heading in dice.sample(sorted(EXTRA), dice.randint(0, 3)):
        table[heading] = [dice.choice(EXTRA[heading]) for _ in trades]
    if any(trade.is_void for trade in trades) or dice.random() < 0.3:
        status = dice.choice(["Status", "Remark"])
        table[status] = [dice.choice(VOID) if trade.is_void else "Filled" for trade in trades]
        if dice.random() < 0.5:
            hints["where"] = [f"{status}=Filled"]

    others = sorted(table.keys() - {heading_of["ref"]})
    if dice.random() < 0.6:
        parts = [heading_of["ref"], *dice.sample(others, dice.randint(1, 3))]
        hints["columns"]["ref"] = "+".join(dice.sample(parts, len(parts)))
    if dice.random() < 0.3:
        hints["columns"]["leg"] = dice.choice(others)
    if date_form and "/" in date_form and dice.random() < 0.5:
        hints["date_order"] = "dmy" if date_form.startswith("%d") else "mdy"
    return dict(dice.sample(list(table.items()), len(table))), Hints(**hints)


def as_csv(dice, table, folder):
    separator = dice.choice(",;\t")
    mark = "." if separator == "," else dice.choice(".,")
    with (folder / "export.csv").open("w", newline="") as file:
        writer = csv.writer(file, delimiter=separator)
        writer.writerow(table)
        for row in zip(*table.values(), strict=True):
            writer.writerow(str(cell).replace(".", mark) if isinstance(cell, Decimal) else cell for cell in row)
    return folder / "export.csv"


def as_xlsx(dice, table, folder):
    with xlsxwriter.Workbook(folder / "export.xlsx", {"default_date_format": "yyyy-mm-dd", "in_memory": True}) as book:
        sheet, top, left = book.add_worksheet(), dice.randint(0, 2), dice.randint(0, 2)
        for position, (heading, cells) in enumerate(table.items(), left):
            sheet.write_column(top, position, [heading, *cells])
    return folder / "export.xlsx"


def as_parquet(dice, table, folder):
    pq.write_table(pa.table(table), folder / "export.parquet")
    return folder / "export.parquet"


def as_frame(dice, table, folder):
    floats = {name: [float(c) if isinstance(c, Decimal) else c for c in cells] for name, cells in table.items()}
    if dice.random() < 0.5:
        return pl.DataFrame(floats)
    frame = pd.DataFrame(floats)
    return frame.set_index(dice.choice(list(table))) if dice.random() < 0.5 else frame


def test_any_export_gives_the_same_book_or_a_refusal(tmp_path):
    empty, db = tmp_path / "empty.db", tmp_path / "ledger.db"
    with Ledger(empty) as ledger:
        listing = {"contract": "PQR", "underlying": "PQR", "expiry": EXPIRY, "size": 100}
        ledger.import_rows(
            [{"account": account, "member": "M", "kind": "client"} for account in ACCOUNTS],
            [listing | {"strike": strike, "right": right} for strike, right in SERIES],
        )
    writers, accepted = [as_csv, as_xlsx, as_parquet, as_frame], Counter()
    for run in range(SEED, SEED + RUNS):
        dice = random.Random(run)
        trades = make_trades(dice)
        for write in writers:
            table, hints = make_export(dice, trades)
            export = write(dice, table, tmp_path)
            shutil.copy(empty, db)
            with Ledger(db) as ledger:
                try:
                    (ledger.import_rows if write is as_frame else ledger.import_files)(export, hints=hints)
                except Refused:
                    expected = book_by_arithmetic([])
                else:
                    expected = book_by_arithmetic(trades)
                    accepted[write] += 1
                assert book_of(ledger) == expected, (run, write.__name__, table, hints)
    print({write.__name__: accepted[write] for write in writers}, "accepted of", RUNS)
    assert all(accepted[write] >= RUNS / 3 for write in writers)  # A reader that refused everything would pass.
