"""The four writes, each from its facts to its receipt."""

import datetime as dt
from pathlib import Path

from ledger.booking import notices, reference, trades
from ledger.booking.booking import Booking, Receipt
from ledger.booking.listed import check_trades_are_listed
from ledger.booking.restatement import restate
from ledger.intake.files import Found, Table
from ledger.intake.notices.action_file import read_action
from ledger.model import calendar
from ledger.model.actions import Action
from ledger.model.errors import Refused
from ledger.model.events import TYPE_NAMES
from ledger.reports.worksheet import worksheet


def import_files(booking: Booking, found: Found, process_to: dt.date | None) -> None:
    """Each kind is admitted after those that it refers to, so the order of the files does not matter."""
    faults = booking.faults

    def tables(kind: str) -> list[Table]:
        return [table for table in found.tables if table.kind == kind]

    for table in tables("positions"):
        message = "these are positions, which are reconciled, not imported. Trades need a ref, a date and a price."
        faults.add(table.name, message)
    for table in tables("accounts"):
        reference.admit_accounts(booking, table)
    reference.admit_contracts(booking, tables("contracts"))
    for table in tables("prices"):
        reference.admit_prices(booking, table)
    booking.settle()
    new_notices = notices.admit_actions(booking, _read_actions(booking, found.action_files))
    if faults:
        # What rests on faulty rows would only be refused for their sake, so the rest is read but not admitted.
        for table in tables("nominations") + tables("trades"):
            for _ in table.rows(faults, booking.progress):
                pass
        faults.refuse_if_any()
    for table in tables("nominations"):
        notices.admit_nominations(booking, table)
    trades.TradeIntake(booking).admit(tables("trades"))
    _conclude(booking, process_to, new_notices, tables("trades"))
    booking.warnings[:0] = found.warnings  # Some are found only as the rows are read.


def reverse(booking: Booking, ref: str, reason: str) -> None:
    trades.reverse(booking, ref, reason)
    _conclude(booking, None, {}, [])


def cancel(booking: Booking, notice: str, reason: str) -> None:
    notices.cancel(booking, notice, reason)
    _conclude(booking, None, {}, [])


def process(booking: Booking, to: dt.date) -> None:
    """A faulty action waits, and is not refused: it must not hold up the other underlyings."""
    restate(booking, to)
    check_trades_are_listed(booking, [])
    booking.faults.refuse_if_any()


def receipt(booking: Booking, dry_run: bool) -> Receipt:
    snapshot, log = booking.snapshot, booking.log
    booking.settle()
    for day, series in sorted(booking.withdrawn.items()):
        booking.restated.add(day, series)
    if log.appended and log.recorded_at > calendar.timestamp(calendar.now() + dt.timedelta(minutes=5)):
        booking.warnings.append(f"This is recorded at {log.recorded_at}, like an earlier event. Check the clocks.")
    if booking.restated.is_full:
        booking.warnings.append(f"More may be restated than is listed. See ledger changes --since {log.began_at}.")
    applied = sorted(booking.applied, key=lambda record: (record.date, record.notice))
    return Receipt(
        dry_run=dry_run,
        appended={TYPE_NAMES[kind]: count for kind, count in log.appended.items()},
        skipped=booking.skipped,
        head=log.head,
        processed_to=snapshot.processed_to(),
        applied=applied,
        waiting=snapshot.waiting(),
        restated=booking.restated.rows,
        worksheets=[worksheet(snapshot.at(None), record.notice) for record in applied] if dry_run else [],
        warnings=booking.warnings,
    )


def _conclude(booking: Booking, process_to: dt.date | None, new_notices: dict[str, str], tables: list[Table]) -> None:
    """Restates, and refuses facts that would leave an action unworkable or a trade without a series."""
    booking.settle()
    faulty = restate(booking, process_to)
    for each in faulty:
        booking.faults.add(new_notices.get(each.notice, f"notice {each.notice}"), each.reason)
    if not faulty:
        check_trades_are_listed(booking, tables)
    if new_notices and not booking.faults:
        notices.check_ahead(booking, new_notices)
    booking.faults.refuse_if_any()


def _read_actions(booking: Booking, paths: list[Path]) -> list[tuple[Path, Action]]:
    actions = []
    for path in paths:
        try:
            actions.append((path, read_action(path)))
        except Refused as refused:
            booking.faults.extend(refused.faults)
    return actions
