"""Sends the model's requests to a real ledger, through its public API."""

import datetime as dt
from contextlib import ExitStack
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from input_files import action_keys, files, tables
from naive_access import AddUser, Approve, Policy, RecoverUser, Reject, RemoveUser, RenewToken
from naive_facts import ALWAYS, Acknowledge, Balance, Cancel, CloseDay, Import, Notice, Process, Reverse, Undo

from ledger import Hints, Ledger
from ledger.model import calendar


class Driver:
    """Several `Ledger` objects share the database, so that none of them can rely on what it saw last."""

    def __init__(self, db, today):
        self._db, self._clock = db, ExitStack()
        noon = dt.datetime.combine(today, dt.time(12), calendar.JOHANNESBURG)
        self._clock.enter_context(patch.object(calendar, "now", lambda: noon))
        self.ledger = Ledger(db, actor="simulation")
        self._colleague = Ledger(db, actor="colleague")
        self._by_token = {}

    def close(self):
        for ledger in self.ledger, self._colleague, *self._by_token.values():
            ledger.close()
        self._clock.close()

    def send(self, request, target, random, dry_run=False):
        """`target` is the ledger's own name for what the command acts on: an event, a proposal or some checks."""
        ledger = self._ledger_for(request.token, random)
        options = {"dry_run": dry_run} | ({"propose": True} if request.proposal else {})
        match request.command:
            case Import() as command:
                return _import(ledger, command, random, options)
            case Process(to):
                return ledger.process(to, **options)
            case CloseDay(day, start):
                return ledger.close_day(day, from_date="start" if start == ALWAYS else start, **options)
            case Reverse(ref):
                return ledger.reverse(ref, "busted", **options)
            case Cancel(notice, keep_series):
                return ledger.cancel(notice, "withdrawn", keep_series=keep_series, **options)
            case Undo(_, whole_write, keep_series):
                return ledger.undo(target, "a mistake", whole_write=whole_write, keep_series=keep_series, **options)
            case Acknowledge() as command if command.is_of_one_check or command.is_of_all_checks:
                return ledger.acknowledge(*target, reason="it is right", **options)
            case Acknowledge(kind):
                return ledger.acknowledge(kind=kind, reason="a one-sided book", **options)
            case AddUser(name, roles, token):
                return ledger.add_user(name, *roles, token_hash=_hash(token), **options)
            case RemoveUser(name):
                return ledger.remove_user(name, **options)
            case RenewToken(name, token):
                return ledger.renew_token(name, token_hash=_hash(token), **options)
            case RecoverUser(name, role, token):
                return ledger.recover_user(name, role, "the token is lost", token_hash=_hash(token), **options)
            case Policy(approval):
                return ledger.policy(approval=approval, **options)
            case Approve():
                return ledger.approve(target, **options)
            case Reject():
                return ledger.reject(target, "not agreed", **options)
        raise TypeError(f"The driver cannot send {request.command!r}")

    def _ledger_for(self, token, random):
        if token is None:
            return self._colleague if random.random() < 0.2 else self.ledger
        if token not in self._by_token:
            self._by_token[token] = Ledger(self._db, token=token)
        return self._by_token[token]


def _hash(token):
    return sha256(token.encode()).hexdigest()


def _import(ledger, command, random, options):
    """Half of the imports that need no file are sent as mappings."""
    rows = command.rows
    options = options | {"process_to": command.process_to, "keep_series": command.keep_series}
    options["correct"] = "wrong at source" if command.correct else None
    dates = {row.date for row in rows if isinstance(row, Balance)}
    statements = {"complete": command.complete, "balances": True} if dates else {}
    if len(dates) == 1 and random.random() < 0.5:
        statements |= {"balances": False, "balances_on": dates.pop()}
    notices = [row for row in rows if isinstance(row, Notice)]
    if random.random() < 0.5 and not command.ref_column:
        if not notices:
            return ledger.import_rows(*tables(command).values(), **statements, **options)
        if len(rows) == 1:
            return ledger.import_action(action_keys(notices[0]), **options)
    hints = Hints(columns={"ref": "order"}) if command.ref_column == "order" else None
    with TemporaryDirectory() as folder:
        for name, text in files(command).items():
            Path(folder, name).write_text(text, encoding="utf-8", newline="")
        return ledger.import_files(folder, hints=hints, **statements, **options)
