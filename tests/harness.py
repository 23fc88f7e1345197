"""How a test drives the ledger, and how it reads a refusal. The data to give it is in made_up.py and openings.py."""

import csv
import io
import re
import secrets
import shlex
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager, nullcontext
from itertools import count
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import psycopg
import pytest
from made_up import LATER, TRADES, trade
from typer.testing import CliRunner

from ledger import Ledger, Refused
from ledger.access.users import Token, hash_of
from ledger.cli import app
from ledger.cli.options import Target
from ledger.model.messages import Message
from ledger.operations.api import acting_as
from ledger.reports.formats import cell

ROOT = Path(__file__).parents[1]
FIVE_NOTICES = ROOT / "tests" / "cases" / "five-notices"
SAMPLES = ROOT / "ledger" / "cli" / "samples"

_file_numbers = count(1)


class Book(ExitStack):
    """A ledger, and a folder for the files that are loaded into it. Leaving a `with` block closes the ledger.

    `tokens` are those of the ledger's users, by name. `book.operator` is the same book as that user has it, and
    `book.nobody` is the book with no token.
    """

    def __init__(self, ledger, folder, tokens=(), token=None):
        super().__init__()
        self.ledger, self.folder, self.tokens, self.token = ledger, folder, dict(tokens), token
        self.db = ledger._caller.database.location
        self.callback(ledger.close)

    # Users

    def __getattr__(self, user):
        """The users share their connections, as a server's callers do."""
        if user != "nobody" and user not in self.tokens:
            raise AttributeError(user)
        token = self.tokens.get(user)
        return Book(acting_as(self.ledger, token and Token(hash_of(token))), self.folder, self.tokens, token)

    def holder_of(self, token):
        """The book as it is opened afresh with this token, which need not be a user's."""
        return self.enter_context(Book(Ledger(self.db, actor="login", token=token), self.folder, token=token))

    def approved(self, *texts, **options):
        """The operator proposes these files, and the approver approves them."""
        return self.approver.ledger.approve(self.operator.load(*texts, propose=True, **options).proposal)

    # Writes

    def file(self, text):
        path = self.folder / f"file{next(_file_numbers)}.{'toml' if '[[step]]' in text else 'csv'}"
        path.write_text(text, encoding="utf-8")
        return path

    def load(self, *texts, **options):
        return self.ledger.import_files(*map(self.file, texts), **options)

    def correct(self, *texts, **options):
        return self.load(*texts, correct="a mistake", **options)

    def trades(self, *rows, **options):
        return self.load(TRADES + "".join(rows), **options)

    def holds(self, **quantities):
        """Gives each account so many ABCQ futures."""
        self.trades(*(trade(account, quantity) for account, quantity in quantities.items()))
        return self

    def process(self, *texts, to=LATER):
        return self.load(*texts, process_to=to) if texts else self.ledger.process(to)

    def undo(self, seq, **options):
        return self.ledger.undo(int(seq), "a mistake", **options)

    def follow(self, message, operation="undo"):
        """Does what the message's remedy of that operation advises."""
        remedy = next(each for each in message.remedies if each.operation == operation)
        arguments = {name: "a mistake" if value is ... else value for name, value in remedy.arguments.items()}
        return getattr(self.ledger, operation)(**arguments)

    # Queries

    @property
    def head(self):
        return self.ledger.status().head.seq

    def last(self, type):
        """The number of the newest event of a type."""
        return self.ledger.events(type=type, newest_first=True, limit=1).rows[0].seq

    def position(self, account="A1", as_of=LATER, **where):
        return sum(row.quantity for row in self.ledger.positions(account=account, as_of=as_of, **where))

    def positions(self, as_of=LATER, **where):
        """Each position as "A1 ABCQ 60.00 x100 5": account, contract, strike if any, size and quantity."""
        rows = self.ledger.positions(as_of=as_of, **where)
        return [_joined(row.account, row.contract, cell(row.strike), f"x{row.size}", row.quantity) for row in rows]

    def holdings(self, account="A1", as_of=LATER):
        """Each position of one account as "ABCQ 60.00 5": contract, strike if any, and quantity."""
        rows = self.ledger.positions(account=account, as_of=as_of)
        return [_joined(row.contract, cell(row.strike), row.quantity) for row in rows]

    # The command line

    def run(self, line, exits=0):
        """Opening a ledger takes longer than most commands, so they get this one unless they say how to open it."""
        if self.tokens or self.token or re.search("--(db|actor|wait)", str(line)):
            return cli(line, exits, db=self.db, token=self.token)
        with patch.object(Target, "open", lambda _: nullcontext(self.ledger)):
            return cli(line, exits, db=self.db)

    def rows(self, line, columns):
        """Each row that a query prints, as the values of these columns that are not empty."""
        found = rows_of(self.run(f"{line} --format csv").stdout)
        return [_joined(*(row[name] for name in columns.split())) for row in found]


def _joined(*values):
    return " ".join(str(value) for value in values if value)


class Printed(NamedTuple):
    stdout: str
    stderr: str
    stdout_bytes: bytes
    messages: list  # the errors, warnings and checks in either

    @property
    def output(self):
        return self.stderr + self.stdout


def cli(line, exits=0, *, db=None, token=None):
    """Runs a command line, given as text or as a list, in this process."""
    arguments = shlex.split(line) if isinstance(line, str) else list(map(str, line))
    environment = {name: str(value) for name, value in {"LEDGER_DB": db, "LEDGER_USER_TOKEN": token}.items() if value}
    worded = []
    with telling_of_messages(worded.append):
        result = CliRunner().invoke(app, arguments, env=environment, catch_exceptions=False)
    output = result.stderr + result.stdout
    assert result.exit_code == exits, output
    messages = [each for each in worded if _is_in(each.text, output)]
    return Printed(result.stdout, result.stderr, result.stdout_bytes, messages)


def telling_of_messages(note):
    """While this patch is on, `note` is called with each message that is put into words."""
    worded = Message.worded

    def note_and_word(message, *how, **options):
        note(message)
        return worded(message, *how, **options)

    return patch.object(Message, "worded", note_and_word)


def _is_in(text, printed):
    """Lines may have been wrapped."""
    return " ".join(text.split()) in " ".join(printed.split())


def in_a_process(*arguments, **options):
    """The command line in a process of its own."""
    line = [sys.executable, "-m", "ledger", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, encoding="utf-8", timeout=120, **options)


class refused:  # noqa: N801 (it is used as pytest.raises is)
    """Expects an error whose first fault has this code, and at least these fields. With no code, any will do.

        with refused("unknown_account", account="A9"):
            book.holds(A9=1)
        assert refused("unknown_account").by(book.holds, A9=1).place.endswith("row 2, account")

    The second argument is the class of the error, where that matters or is not `Refused`. A date in a field may be
    given as text. Afterwards there are the `faults`, and the `code`, `place`, `message` and `fields` of the first.
    """

    def __init__(self, code=None, error=Refused, /, **fields):
        self._expected, self._error = (code, fields), error

    def __enter__(self):
        return self

    def __exit__(self, _type, error, _traceback):
        __tracebackhide__ = True
        code, fields = self._expected
        if error is None:
            pytest.fail(f"It was not refused{f' with {code}' if code else ''}.")
        if not isinstance(error, self._error):
            return False
        self.faults = getattr(error, "faults", ())
        self.place, self.message = self.faults[0] if self.faults else ("", error.message)
        self.code, self.fields = self.message.code, self.message.fields
        as_data = self.message.as_data()["fields"]
        fit = all(name in as_data and value in (self.fields[name], as_data[name]) for name, value in fields.items())
        if code not in (None, self.code) or not fit:
            pytest.fail(f"Expected {code} {fields}, and got {self.code} {self.fields}")
        return True

    def by(self, call, /, *arguments, **options):
        with self:
            call(*arguments, **options)
        return self


def codes(messages):
    return [each.code for each in messages]


def kinds(checks):
    return [each.kind for each in checks]


def offers(message):
    """Each remedy that is more than words: its operation, or else the argument that it adds."""
    return [each.operation or next(iter(each.arguments)) for each in message.remedies if each.arguments]


def advises(message, name):
    """Whether a remedy names this column, key or type of step. Such a remedy is for a file, so it has no arguments."""
    return any(re.search(rf"\b{name}\b", each.text) for each in message.remedies)


def hints_offered(*messages):
    return [remedy.arguments["hints"] for each in messages for remedy in each.remedies if "hints" in remedy.arguments]


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def sheets_of(file):
    import openpyxl  # slow, and most of the processes that tests start do not need it

    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(file)}
    return {name: [dict(zip(header, row, strict=True)) for row in rows] for name, (header, *rows) in sheets.items()}


def is_postgres(db):
    return db.startswith("postgres")


def sql(db, *statements):
    """Runs statements on a plain connection, as an outsider would. Returns the rows of the last."""
    connect = psycopg.connect(db, autocommit=True) if is_postgres(db) else sqlite3.connect(db, isolation_level=None)
    with closing(connect) as connection:
        for statement in statements:
            cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else []


@contextmanager
def postgres_schemas(server):
    """Gives a function that makes the URL of an empty schema, which is much quicker than an empty database."""
    schemas = []
    with psycopg.connect(server, autocommit=True) as admin:

        def make():
            schemas.append(f"test_{secrets.token_hex(6)}")
            admin.execute(f"CREATE SCHEMA {schemas[-1]}")
            return f"{server}{'&' if '?' in server else '?'}options=-csearch_path%3D{schemas[-1]}"

        yield make
        for schema in schemas:
            admin.execute(f"DROP SCHEMA {schema} CASCADE")


def documented_grants():
    return (ROOT / "docs" / "operations.md").read_text().partition("```pgsql\n")[2].partition("```")[0]
