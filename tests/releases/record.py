"""Records a release: `python tests/releases/record.py VERSION`, run once, with that release's code.

It writes two folders here. VERSION holds a ledger with every type of event, its export, its answers and the public
names. VERSION-pending holds a ledger in the middle of its work, and what the command line and the server promise.
Once a release is out, its folders never change.
"""

import datetime as dt
import json
import os
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

HERE = Path(__file__).parent
sys.path[1:1] = [str(HERE.parent), str(HERE.parents[1])]

from every_event import ADMIN_TOKEN, add_every_event_about_users, add_every_other_type_of_event  # noqa: E402
from further_names import further_names  # noqa: E402
from record_pending import write_story  # noqa: E402
from release_record import positions, public_names, reports  # noqa: E402
from surfaces import promises  # noqa: E402

from ledger import Ledger  # noqa: E402
from ledger.cli.demo import story  # noqa: E402

MORNING = dt.datetime.fromisoformat("2020-04-02T06:00:00Z")  # of the pending ledger's last day


def add_what_the_demo_lacks(ledger):
    """All made up: the rarer forms of facts, two more notices, and a close with a clearing member."""
    future = {"contract": "LOTQ", "expiry": "2014-09-18"}
    call = {"contract": "LOTQ", "expiry": "2014-08-21", "strike": 20, "right": "call"}
    trade = {"ref": "L1", "date": "2014-07-02", **future, "price": 20}
    give_up = trade | {"kind": "give_up", "leg": "G"}
    ledger.import_rows(
        [{"member": "BRAVO", "clearing_member": "CLEARCO", "valid_from": "2014-07-02", "name": "Bravo Securities"}],
        [{"member": "DELTA", "clearing_member": "CLEARCO", "valid_from": "2015-06-22", "status": "suspended"}],
        [{**future, "underlying": "LOT", "size": 10, "isin": "ZAD000000013"}],
        [{**call, "underlying": "LOT", "size": 10, "delivers": "future", "future_expiry": future["expiry"]}],
        [trade | {"account": "BRAVO-1", "quantity": 8}, trade | {"account": "DELTA-1", "quantity": -8}],
        [give_up | {"account": "BRAVO-1", "quantity": -3}, give_up | {"account": "BRAVO-2", "quantity": 3}],
        [
            {"date": "2014-07-02", **future, "settlement": "20.50"},
            {"date": "2014-07-02", "contract": "IHGG", "expiry": "2014-09-15", "settlement": "440.00"},
            {"date": "2014-07-02", "contract": "ITXQ", "expiry": "2014-09-18", "settlement": "53.60"},
        ],
        source="made-up rows",
    )
    ledger.close_day("2014-07-02")
    ledger.undo(ledger.closed_days(as_of="2014-07-02").rows[-1].seq, "closed too early")
    ledger.close_day("2014-07-02")
    ledger.import_rows([{"account": "BRAVO-2", **future, "quantity": 3}], balances_on="2014-09-17", complete=True)
    takeover = {"underlying": "ITV", "ex_date": "2015-06-01", "step": [{"type": "takeover", "price": 50}]}
    waiting = {"underlying": "RMS", "ex_date": "2015-06-10", "step": [{"type": "capital_repayment", "amount": 1}]}
    ledger.import_action({"notice": "X1", **takeover})
    ledger.import_action({"notice": "X2", **waiting}, process_to="2015-06-30")
    ledger.cancel("278/2015", "made up, to hold a cancellation")


def record_every_event(folder, scratch):
    list(story(scratch))
    db = scratch / "ledger.db"
    with Ledger(db, actor="release") as ledger:
        add_every_other_type_of_event(ledger)
        add_what_the_demo_lacks(ledger)
    add_every_event_about_users(db)
    with patch.dict(os.environ, LEDGER_USER_TOKEN=ADMIN_TOKEN):
        with Ledger(db) as ledger:
            head = str(ledger.export(folder / "export.jsonl"))
            answers = {"head": head, "positions": positions(ledger), "reports": reports(ledger, scratch / "out")}
        names = public_names(str(db))
        write_lines(folder / "further_names.txt", further_names(str(db)) - names)
    write_lines(folder / "names.txt", names)
    store(db, answers, folder)


def record_pending(folder, scratch):
    db = scratch / "pending.db"
    with patch("ledger.model.calendar.now", lambda: MORNING):
        answers = write_story(db)
    store(db, answers, folder)
    found = promises(str(db), answers["tokens"])
    typed = {line.rpartition(" as ")[0] for line in found}  # A key that has a type needs no line of its own.
    write_lines(folder / "surfaces.txt", found - typed)


def store(db, answers, folder):
    with closing(sqlite3.connect(db)) as connection:  # Small pages make a small file.
        connection.executescript("PRAGMA journal_mode = DELETE; PRAGMA page_size = 1024; VACUUM")
    shutil.copy(db, folder / "ledger.db")
    (folder / "answers.json").write_text(json.dumps(answers) + "\n")


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in sorted(lines)))


def record(version):
    recorders = {version: record_every_event, f"{version}-pending": record_pending}
    if any((HERE / name).exists() for name in recorders):
        sys.exit(f"Release {version} is recorded already. If it is not out yet, delete its two folders first.")
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        for name, recorder in recorders.items():
            (scratch / name).mkdir()
            recorder(scratch / name, Path(tempfile.mkdtemp(dir=scratch)))
        for name in recorders:
            shutil.move(scratch / name, HERE)


if __name__ == "__main__":
    record(sys.argv[1])
