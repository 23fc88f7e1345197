"""A release's public names, and the answers that it gave. `record.py` stores them."""

import inspect
import json
import sqlite3
from contextlib import closing
from dataclasses import fields, is_dataclass
from pathlib import Path

import openpyxl
import typer

import ledger
from ledger.cli import app
from ledger.model.events import TYPE_NAMES, encode
from ledger.model.facts import TABLES
from ledger.rules.plan import RULES
from ledger.web.app import create_app

DATES = ["2014-03-28", "2014-03-31", "2014-07-01", "2015-01-15", "2015-04-30", "2015-06-04"]


def positions(book):
    return json.loads(encode({day: book.positions(as_of=day).rows for day in DATES}))


def reports(book, folder):
    """The answers that a release since 1.2.0 stores, besides its positions. Sentences may change, so are left out."""
    quarter = {"from_date": "2014-06-20", "as_of": "2014-09-30"}
    found = {
        "closed days": book.closed_days(as_of="2015-06-30"),
        "payments with a true-up": book.payments(as_of="2014-07-01", by="account"),
        "payments by clearing member": book.payments(as_of="2014-07-02"),
        "roll-forward": book.roll_forward(**quarter),
        "expiry": book.expiry(as_of="2014-06-26"),
        "deliveries": book.deliveries(**quarter),
        "margin": book.margin(from_date="2014-06-30", as_of="2014-07-02"),
        "members": book.members(as_of="2015-06-30"),
    }
    (statement,) = book.statements(folder, as_of="2014-07-01", member="ALPHA")
    rows = {name: report.rows for name, report in found.items()}
    return json.loads(encode(rows | {"statement": _cells(folder / Path(statement.file).name)}))


def _cells(workbook):
    """The numbers on a statement's summary, and the rows of its other sheets."""
    summary, *tables = openpyxl.load_workbook(workbook)
    cells = {summary.title: [value for row in summary.values for value in row if isinstance(value, int | float)]}
    for sheet in tables:
        header, *rows = sheet.values
        named = (zip(header, row, strict=True) for row in rows)
        cells[sheet.title] = [{name: value for name, value in row if not _is_a_sentence(value)} for row in named]
    return cells


def _is_a_sentence(value):
    return isinstance(value, str) and " " in value


def public_names(db):
    """Everything that a program could rely on, one name a line. `db` is a SQLite ledger that `record` made."""
    names = {f"event {name}" for name in TYPE_NAMES.values()}
    names |= {f"step {name} {key}" for name, rule in RULES.items() for key in (*rule.terms(), *rule.PUBLISHED)}
    names |= {f"table {kind} {column}" for kind, shape in TABLES.items() for column in shape.columns}
    for name, command in typer.main.get_command(app).commands.items():
        names |= {f"command {name} {flag}" for parameter in command.params for flag in parameter.opts}
    for path, route in create_app(db).openapi()["paths"].items():
        names |= {f"route {path} {each['name']}" for each in route.get("get", {}).get("parameters", ())}
    with closing(sqlite3.connect(db)) as connection:
        views = "SELECT v.name, c.name FROM sqlite_master v, pragma_table_info(v.name) c WHERE v.type = 'view'"
        names |= {f"view {view} {column}" for view, column in connection.execute(views)}
    return names | set(_callables()) | set(_results(db))


def _callables():
    yield from (f"name {name}" for name in ledger.__all__ if getattr(ledger, name))
    methods = [each for name, each in vars(ledger.Ledger).items() if not name.startswith("_")]
    for function in (ledger.Ledger, ledger.Hints, ledger.calculate, ledger.read_notice, *methods):
        for position, each in enumerate(inspect.signature(function).parameters.values()):
            if each.kind is each.VAR_KEYWORD:
                keys = each.annotation.__args__[0].__annotations__
                yield from (f"argument {function.__name__} {key}" for key in keys)
            else:
                place = "" if each.kind is each.KEYWORD_ONLY else f" at {position}"
                yield f"argument {function.__name__} {each.name}{place}"


def _results(db):
    with ledger.Ledger(db) as book:
        outside = Path(ledger.__file__).parent / "cli" / "samples" / "broker.csv"
        reports = book.positions(), book.totals("member"), book.totals("contract"), book.contracts(), book.accounts()
        reports += book.actions(), book.events(), book.explain("ALPHA-1", "IHGG"), book.changes(0)
        reports += book.reconcile(outside), book.action("F7100").holdings, book.status().attention
        for report in reports:
            yield from (f"column {report.row_type.__name__} {column}" for column in report.columns)
        yield from (f"key status {key}" for key in book.status().flat())
        yield from (f"key action {key}" for key in book.action("F7100").heading())
        for result in (reports[0], book.status(), book.verify(), book.action("F7100"), book.process(dry_run=True)):
            assert is_dataclass(result)
            yield from (f"field {type(result).__name__} {field.name}" for field in fields(result))
