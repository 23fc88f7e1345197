"""What a release promises. `python tests/releases/release_record.py VERSION` records it, once, in a folder here."""

import inspect
import json
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer

import ledger
from ledger.cli import app
from ledger.cli.demo import story
from ledger.model.events import TYPE_NAMES, encode
from ledger.model.facts import TABLES
from ledger.rules.plan import RULES
from ledger.web.app import create_app

DATES = ["2014-03-28", "2014-03-31", "2014-07-01", "2015-01-15", "2015-04-30", "2015-06-04"]

# Made up, to give the event types that the demo lacks.
TAKEOVER = 'notice = "X1"\nunderlying = "ITV"\nex_date = 2015-06-01\n[[step]]\ntype = "takeover"\nprice = 50\n'
WAITING = 'notice = "X2"\nunderlying = "RMS"\nex_date = 2015-06-10\n[[step]]\ntype = "capital_repayment"\namount = 1\n'


def positions(book):
    return json.loads(encode({day: book.positions(as_of=day).rows for day in DATES}))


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


def record(version):
    folder = Path(__file__).with_name(version)
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        demo = Path(scratch)
        list(story(demo))
        (demo / "x1.toml").write_text(TAKEOVER)
        (demo / "x2.toml").write_text(WAITING)
        with ledger.Ledger(demo / "ledger.db", actor="release") as book:
            book.import_files(demo / "x1.toml", demo / "x2.toml")
            book.cancel("278/2015", "made up, to hold a cancellation")
            answers = {"head": str(book.export(folder / "export.jsonl")), "positions": positions(book)}
        (folder / "answers.json").write_text(json.dumps(answers) + "\n")
        (folder / "names.txt").write_text("\n".join(sorted(public_names(str(demo / "ledger.db")))) + "\n")
        with closing(sqlite3.connect(demo / "ledger.db")) as connection:  # small pages make a small file
            connection.executescript("PRAGMA journal_mode = DELETE; PRAGMA page_size = 1024; VACUUM")
        shutil.copy(demo / "ledger.db", folder)


if __name__ == "__main__":
    record(sys.argv[1])
