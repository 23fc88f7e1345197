"""A back office at the command line, with a small made-up book and files in its own folder."""

import shlex
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from functools import cache
from io import BytesIO, StringIO, TextIOWrapper
from itertools import count
from pathlib import Path
from unittest.mock import patch

import pytest
from books import EXPIRY, action, rows_of
from typer.main import get_command

from ledger import Ledger
from ledger.cli import app
from ledger.cli.options import Target
from ledger.reports.formats import cell

DEALS = "ref,date,account,contract,expiry,strike,right,quantity,price,kind,leg\n"
LISTINGS = "contract,underlying,expiry,strike,right,size,valid_from,delivers\n"
PORTS = "date,from_account,to_account\n"
STATEMENT = "account,contract,expiry,strike,right,quantity\n"

DIVIDEND = action("special_dividend; amount = 20", notice="DIV", top="spot = 120")  # a factor of 1.2, ex 2020-03-04
TAKEOVER = action("takeover; price = 130", notice="TO")

_numbers = count(1)
_command_line = cache(lambda: get_command(app))  # CliRunner builds it for each call, which takes longer than most


def side(ref, account, quantity, date="2020-03-02", contract="ABCQ", expiry=EXPIRY, option=",", kind="", leg=""):
    return f"{ref},{date},{account},{contract},{expiry},{option},{quantity},10,{kind},{leg}\n"


def deal(ref, quantity, date="2020-03-02", buyer="A", **series):
    """Against B."""
    return side(ref, buyer, quantity, date, **series) + side(ref, "B", -quantity, date, **series)


def exercise(ref, quantity, date, holder="A", **series):
    """B is assigned."""
    assigned = side(ref, "B", quantity, date, kind="assignment", **series)
    return side(ref, holder, -quantity, date, kind="exercise", **series) + assigned


class Desk:
    def __init__(self, db):
        self.db = str(db)
        self.ledger = Ledger(self.db)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.ledger.close()

    def open_the_book(self):
        """A is long and B short 100 futures, and 40 calls at 120 that deliver them. A and C are MA's, and B MB's."""
        accounts = "account,member,kind,clearing_member\nA,MA,client,C1\nC,MA,client,C1\nAH,MA,house,C1\n"
        listings = f"ABCQ,ABC,{EXPIRY},,,100,,\nABCQ,ABC,{EXPIRY},120,call,100,,future\nXYZQ,XYZ,{EXPIRY},,,100,,\n"
        Path("accounts.csv").write_text(accounts + "B,MB,client,C2\nBH,MB,house,C2\n")
        Path("contracts.csv").write_text(LISTINGS + listings)
        Path("trades.csv").write_text(DEALS + deal("T1", 100) + deal("T2", 40, option="120,call"))
        self("import accounts.csv contracts.csv trades.csv")
        return self

    def __call__(self, line, code=0):
        """What the command prints, warnings first."""
        return "".join(self._run(line, code))

    def _run(self, line, code):
        warnings, results = StringIO(), TextIOWrapper(BytesIO(), "utf-8", write_through=True)
        # A ledger that stays open has its SQL compiled, which halves the time. Its actor is fixed, though.
        opening = Target.open if "--actor" in line else lambda _: nullcontext(self.ledger)
        kept_open = patch.object(Target, "open", opening)
        with kept_open, redirect_stderr(warnings), redirect_stdout(results), pytest.raises(SystemExit) as end:
            _command_line().main([*shlex.split(line), "--db", self.db])
        printed = warnings.getvalue(), results.buffer.getvalue().decode()
        assert end.value.code == code, printed
        return printed

    def load(self, *texts, options="", code=0):
        names = [f"file{next(_numbers)}.{'toml' if '[[step]]' in text else 'csv'}" for text in texts]
        for name, text in zip(names, texts, strict=True):
            Path(name).write_text(text)
        return self(f"import {' '.join(names)} {options}", code)

    def process(self, *texts, to="2020-04-01", code=0):
        return self.load(*texts, options=f"--process-to {to}", code=code)

    def correct(self, *texts, code=0):
        return self.load(*texts, options="--correct --reason slip", code=code)

    def undo(self, seq, options="", code=0):
        return self(f"undo {seq} --reason slip {options}", code)

    def rows(self, line, columns):
        """Each row of a query, as the values of these columns that are not empty."""
        found = rows_of(self._run(f"{line} --format csv", 0)[1])
        return [" ".join(filter(None, map(row.get, columns.split()))) for row in found]

    def holds(self, account="A", as_of="2020-04-01"):
        found = self.ledger.positions(account=account, as_of=as_of)
        return [" ".join(str(part) for part in (row.contract, cell(row.strike), row.quantity) if part) for row in found]

    def last(self, type):
        """The number of the newest event of a type."""
        return self.ledger.events(type=type, newest_first=True, limit=1).rows[0].seq
