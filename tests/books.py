"""A small made-up market, driven through the public API with files in the users' own formats."""

import csv
import io
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import count
from pathlib import Path

import psycopg

from ledger.reports.formats import cell

ROOT = Path(__file__).parents[1]
FIVE_NOTICES = ROOT / "tests" / "cases" / "five-notices"
SAMPLES = ROOT / "ledger" / "cli" / "samples"

LDT, EX, LATER, EXPIRY = "2020-03-03", "2020-03-04", "2020-04-01", "2020-06-18"
TRADES = "ref,date,account,contract,expiry,strike,right,quantity,price\n"
CONTRACTS = "contract,underlying,expiry,strike,right,size\n"
ACCOUNTS = "account,member,kind\n" + "".join(
    f"{member}{suffix},{member},{'house' if suffix == 'H' else 'client'}\n" for member in "AB" for suffix in "123H"
)

_numbers = count(1)


def action(*steps, notice="N1", underlying="ABC", ex_date=EX, top=""):
    """An action file. A step is its type and its keys, with semicolons for line ends: "split; ratio = 2"."""
    head = f'notice = "{notice}"\nunderlying = "{underlying}"\nex_date = {ex_date}\n{top}\n'
    parts = (step.partition(";") for step in steps)
    return (head + "".join(f'[[step]]\ntype = "{kind}"\n{keys}\n' for kind, _, keys in parts)).replace(";", "\n")


def trade(account, quantity, *, date=LDT, contract="ABCQ", option=",", expiry=EXPIRY, ref=None, price="10"):
    """One row of a trades file. `option` is "60,call"."""
    return f"{ref or f'T{next(_numbers)}'},{date},{account},{contract},{expiry},{option},{quantity},{price}\n"


class Book:
    """Accounts A1..AH and B1..BH, futures ABCQ and XYZQ of size 100, and ABCQ calls at 30 and 60."""

    def __init__(self, ledger, folder, is_listed=False):
        self.ledger, self.folder = ledger, folder
        if is_listed:
            return
        listings = [f"ABCQ,ABC,{EXPIRY},{option},100\n" for option in (",", "30,call", "60,call")]
        self.load(ACCOUNTS, CONTRACTS + "".join(listings) + f"XYZQ,XYZ,{EXPIRY},,,100\n")

    def file(self, text):
        path = self.folder / f"file{next(_numbers)}.{'toml' if '[[step]]' in text else 'csv'}"
        path.write_text(text, encoding="utf-8")
        return path

    def load(self, *texts, **options):
        return self.ledger.import_files(*map(self.file, texts), **options)

    def trades(self, *rows, **options):
        return self.load(TRADES + "".join(rows), **options)

    def holds(self, **quantities):
        self.trades(*(trade(account, quantity) for account, quantity in quantities.items()))
        return self

    def process(self, *actions, to=LATER):
        return self.load(*actions, process_to=to) if actions else self.ledger.process(to)

    def position(self, account="A1", as_of=LATER, **clocks):
        return sum(row.quantity for row in self.ledger.positions(account=account, as_of=as_of, **clocks))

    def positions(self, as_of=LATER, **where):
        """Each position as "A1 ABCQ 60.00 x100 5": account, contract, strike if any, size and quantity."""
        return [
            " ".join(filter(None, (row.account, row.contract, cell(row.strike), f"x{row.size}", str(row.quantity))))
            for row in self.ledger.positions(as_of=as_of, **where)
        ]

    @property
    def head(self):
        return self.ledger.status().head.seq


def is_postgres(db):
    return db.startswith("postgres")


def sql(db, *statements):
    """Runs statements on a plain connection, as an outsider would. Returns the rows of the last."""
    connect = psycopg.connect(db, autocommit=True) if is_postgres(db) else sqlite3.connect(db, isolation_level=None)
    with closing(connect) as connection:
        for statement in statements:
            cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else []


def documented_grants():
    return (ROOT / "docs" / "operations.md").read_text().partition("```pgsql\n")[2].partition("```")[0]


def run(*arguments, **options):
    """The command line in a process of its own."""
    command = [sys.executable, "-m", "ledger", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, **options)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))
