"""The demo: five real notices, a late trade, an expiry, two closes and two mistakes. A second run appends nothing."""

import datetime as dt
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from shutil import which
from textwrap import wrap

from ledger.cli import texts
from ledger.cli.printing import table
from ledger.cli.wording import INDENT
from ledger.model.errors import Fault, Refused
from ledger.model.labels import label
from ledger.model.messages import Message
from ledger.operations.api import Ledger
from ledger.operations.declared.notice_files import calculate
from ledger.store.disk import open_for_reading

SAMPLES = Path(__file__).with_name("samples")
WIDTH = 100

EXPIRY = dt.date(2014, 6, 26)
LATE_TRADE_DATE = dt.date(2014, 6, 30)
EX_DATE = dt.date(2014, 7, 1)  # of notice F7100


def story(folder: Path) -> Iterator[str]:
    _write_samples(folder)
    yield f"The demo's ledger and its input files are in {folder}."
    yield "The five notices are the JSE's. Accounts, trades, settlement prices and the share ABC are made up."
    with Ledger(folder / "ledger.db", actor="demo") as ledger:
        _load(ledger, folder)
        before_late_trade = ledger.events(ref="T100").rows[0].seq - 1
        yield from _five_notices(ledger, before_late_trade)
        yield from _late_trade(ledger, before_late_trade)
        yield from _expiry(ledger)
        yield from _closes(ledger)
        yield from _mistakes(ledger, folder)
        yield from _verification(ledger)
    yield from _what_next(folder, before_late_trade)


def _load(ledger: Ledger, folder: Path) -> None:
    ledger.init()  # An earlier release may have made this demo.
    first = [path for path in (folder / "input").iterdir() if path.stem not in ("F6945-intu", "nominations")]
    ledger.import_files(*sorted(first), folder / "replaced", process_to="2015-06-30")
    ledger.import_files(folder / "input")
    ledger.import_files(folder / "settlements", folder / "expiry")
    if not ledger.closed_days(as_of=LATE_TRADE_DATE):
        ledger.close_day(LATE_TRADE_DATE, from_date="start")
    ledger.import_files(folder / "later")
    if len(ledger.closed_days()) == 1:
        ledger.close_day(EX_DATE)
    typed_twice = folder / "slip" / "itv-again.toml"
    if not ledger.sources(typed_twice):  # A fact that was undone would be booked again.
        ledger.import_files(typed_twice)
        ledger.undo(ledger.sources(typed_twice).rows[0].seq, "typed twice", whole_write=True)


def _five_notices(ledger: Ledger, known_at: int) -> Iterator[str]:
    yield from _heading("1. Five notices adjust positions. Here is one position under each, as contracts x size.")
    rows = []
    for notice in (each.notice for each in ledger.actions(known_at=known_at) if each.status == "applied"):
        sheet = ledger.action(notice, known_at=known_at)
        action, first = sheet.action, sheet.holdings.rows[0]
        steps = ", ".join(label(step.type).lower() for step in action.steps)
        before, after = f"{first.before} x {first.size}", f"{first.after} x {first.new_size}"
        rows.append((notice, action.name, action.ex_date, steps, before, after))
    yield from _table(("notice", "company", "ex-date", "action", "before", "after"), rows)


def _late_trade(ledger: Ledger, before: int) -> Iterator[str]:
    yield from _heading("2. A trade of 200 on 30 June arrives late, so F7100 is worked out again for its two accounts.")
    changes = ledger.changes(before, as_of=EX_DATE)
    rows = ((row.account, row.contract, row.date, row.before, row.after) for row in changes)
    yield from _table(("account", "contract", "date", "believed before", "known now"), rows)


def _expiry(ledger: Ledger) -> Iterator[str]:
    yield from _heading("3. ABC calls at 50 expire on 26 June, at 54. They become futures, which deliver shares.")
    deliveries = {row.account: (row.shares, row.cash) for row in ledger.deliveries(as_of=EXPIRY)}
    rows = (
        (row.account, row.before, row.abandoned, row.exercised, row.assigned, *deliveries.get(row.account, (0, 0)))
        for row in ledger.expiry(as_of=EXPIRY)
    )
    yield from _table(("account", "calls held", "abandoned", "exercised", "assigned", "shares", "cash"), rows)


def _closes(ledger: Ledger) -> Iterator[str]:
    yield from _heading("4. Closing 1 July records the variation margin due to each member (negative: it pays).")
    payments = ledger.payments(as_of=EX_DATE, by="member")
    rows = ((row.member, row.currency, row.margin, row.adjustment, row.due) for row in payments)
    yield from _table(("member", "currency", "margin", "adjustment", "due"), rows)
    if any(row.adjustment for row in payments):  # In an earlier release's demo, the late trade came before any close.
        yield from _paragraph(
            "30 June was closed before the late trade came, and a closed day never changes. The adjustment is the "
            "true-up: ALPHA bought 200 at 436.90, and they settled at 436.82."
        )


def _mistakes(ledger: Ledger, folder: Path) -> Iterator[str]:
    yield from _heading("5. Mistakes are caught. We typed a wrong contract size into one notice, and another twice.")
    try:
        calculate(folder / "unchecked.toml")
    except Refused as refused:
        yield from _paragraph(f"Refused: {refused.faults[0].message.text}")
    undo = ledger.events(type="event_reversed", notice="287/2015").rows[0].seq
    for check in ledger.checks(kind="twin_notice", known_at=undo - 1):
        yield from _paragraph(f"Found, and then undone: {check.detail.text}")


def _verification(ledger: Ledger) -> Iterator[str]:
    result = ledger.verify()
    outcome = f"All {result.head.seq} events verify" if result.ok else "The ledger FAILS verification"
    checks = texts.counted(len(ledger.checks()), "open check")
    yield from _heading(f"6. Nothing was overwritten. {outcome}, with {checks} for a person to review.")


def _what_next(folder: Path, before: int) -> Iterator[str]:
    scripts = Path(sys.executable).parent
    yield from _heading("What to try next")
    if Path(which("ledger") or "").parent != scripts and (scripts / "activate").exists():
        yield f"{INDENT}. {shlex.quote(str(scripts / 'activate'))}"
    yield f"{INDENT}export LEDGER_DB={shlex.quote(str(folder / 'ledger.db'))}"
    suggestions = {
        f"explain ALPHA-1 IHGG --as-of {EX_DATE}": "why does it hold 218?",
        f"positions --as-of {EX_DATE} --known-at {before}": "the book before the late trade",
        "action F7100": "the notice's arithmetic",
        f"expiry --as-of {EXPIRY}": "what became of each option",
        "payments --by account": "the last close, account by account",
        "checks": "what a person should review",
        "serve": "the console, at http://127.0.0.1:8000/",
    }
    yield from (f"{INDENT}ledger {command:<46}# {purpose}" for command, purpose in suggestions.items())


def _heading(text: str) -> tuple[str, ...]:
    return "", text


def _table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    return table(columns, rows, INDENT)


def _paragraph(text: str) -> list[str]:
    return wrap(text, WIDTH, initial_indent=INDENT, subsequent_indent=INDENT)


def _write_samples(folder: Path) -> None:
    """Made-up trades must never reach a real ledger, so the folder must be new, empty or the demo's own."""
    marker = folder / "README.txt"
    try:
        is_ours = marker.is_file() and _is_our_marker(marker)
        if folder.exists() and any(folder.iterdir()) and not is_ours:
            message = Message("would_overwrite", "this folder holds other files. Give the demo a new or empty one.")
            raise Refused(Fault(str(folder), message))
        for sample in sorted(path for path in SAMPLES.rglob("*") if path.is_file()):
            copy = folder / sample.relative_to(SAMPLES)
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(sample.read_bytes())
    except OSError as error:
        message = Message("cannot_write", "{reason}. Give the demo another folder.", reason=error.strerror)
        raise Refused(Fault(str(folder), message)) from None


def _is_our_marker(marker: Path) -> bool:
    with open_for_reading(marker) as file:
        return file.readline(100).startswith(b"Sample files for position-ledger.")
