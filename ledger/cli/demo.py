"""The demo: five real notices, a replaced one, a late trade and a mistake. Running it again appends nothing."""

import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from shutil import which
from textwrap import wrap

from ledger.cli import texts
from ledger.cli.printing import table
from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message
from ledger.operations.api import Ledger
from ledger.operations.declared.notice_files import calculate
from ledger.store.disk import open_for_reading

SAMPLES = Path(__file__).with_name("samples")


def story(folder: Path) -> Iterator[str]:
    _write_samples(folder)
    yield f"Sample files are in {folder}. The notices' figures are the JSE's; the accounts and trades are made up."
    with Ledger(folder / "ledger.db", actor="demo") as ledger:
        _load(ledger, folder)
        before_late_trade = ledger.events(ref="T100").rows[0].seq - 1
        yield from _five_notices(ledger, before_late_trade)
        yield from _wrong_size(folder)
        yield from _replacement(ledger)
        yield from _heading("4. A trade of 30 June arrives late, and only its two accounts are restated")
        yield from texts.changes(ledger.changes(before_late_trade, as_of="2014-07-01").rows)
        yield from _mistake(ledger)
        yield from _what_is_left(ledger)
    yield from _what_next(folder, before_late_trade)


def _load(ledger: Ledger, folder: Path) -> None:
    first = [path for path in (folder / "input").iterdir() if path.stem not in ("F6945-intu", "nominations")]
    ledger.import_files(*sorted(first), folder / "replaced", process_to="2015-06-30")
    for name in ("input", "settlements", "later"):
        ledger.import_files(folder / name)
    typed_twice = folder / "mistake" / "itv-again.toml"
    if not ledger.sources(typed_twice):  # A fact that was undone would be booked again.
        ledger.import_files(typed_twice)
        ledger.undo(ledger.sources(typed_twice).rows[0].seq, "typed twice", whole_write=True)


def _five_notices(ledger: Ledger, known_at: int) -> Iterator[str]:
    yield from _heading("1. Five notices, each shown by its first position")
    rows = []
    for notice in (each.notice for each in ledger.actions() if each.status == "applied"):
        sheet = ledger.action(notice, known_at=known_at)
        action, first = sheet.action, sheet.holdings.rows[0]
        before = f"{first.before} {first.contract} x {first.size}"
        after = f"{first.after} {first.new_contract} x {first.new_size}"
        steps = " and ".join(step.type for step in action.steps)
        rows.append((notice, action.name, action.ex_date, steps, before, after))
    yield from table(("notice", "share", "ex-date", "action", "before", "after"), rows)


def _replacement(ledger: Ledger) -> Iterator[str]:
    yield from _heading("3. Booked by override, it is put right by its replacement, F6945")
    replacement = ledger.events(type="action_announced", notice="F6945").rows[-1].seq
    yield from texts.changes(ledger.changes(replacement - 1, as_of="2014-03-31", account="ALPHA-1").rows)


def _mistake(ledger: Ledger) -> Iterator[str]:
    yield from _heading("5. A dividend is typed twice. A check catches it, and an undo puts it right")
    undo = ledger.events(type="event_reversed", notice="287/2015").rows[0].seq
    for check in ledger.checks(kind="twin_notice", known_at=undo - 1):
        yield from _wrapped(f"{check.kind}: {check.detail.text}")
    yield from texts.changes(ledger.changes(undo - 1, as_of="2015-05-07", account="ALPHA-2").rows)


def _what_is_left(ledger: Ledger) -> Iterator[str]:
    yield from _heading("6. Nothing is hidden")
    for check in ledger.checks():
        yield from _wrapped(f"{check.kind}: {check.detail.text}")
    result = ledger.verify()
    yield f"Verified {result.head.seq} events." if result.ok else " ".join(result.problems)


def _wrong_size(folder: Path) -> Iterator[str]:
    yield from _heading("2. Notice F6942 gives a wrong contract size (ours is made up), and the ledger refuses it")
    try:
        calculate(folder / "unchecked.toml")
    except Refused as refused:
        yield from _wrapped(f"{refused.faults[0].place}: {refused.faults[0].message.text}")


def _what_next(folder: Path, before: int) -> Iterator[str]:
    yield from _heading("What to try next")
    scripts = Path(sys.executable).parent
    if Path(which("ledger") or "").parent != scripts and (scripts / "activate").exists():
        yield f"  . {shlex.quote(str(scripts / 'activate'))}"
    yield f"  export LEDGER_DB={shlex.quote(str(folder / 'ledger.db'))}"
    yield f"  ledger positions --as-of 2014-07-01 --known-at {before}"
    yield "  ledger explain BRAVO-H ITXQ --as-of 2014-03-31"
    yield "  ledger action F7100"
    yield "  ledger margin --as-of 2014-07-01"
    yield f"  ledger reconcile {shlex.quote(str(folder / 'broker.csv'))} --as-of 2014-07-01 --member ALPHA"
    yield from ("", "To see it in a browser, run this and open http://127.0.0.1:8000/", "  ledger serve")


def _heading(text: str) -> tuple[str, ...]:
    return "", text


def _wrapped(text: str) -> list[str]:
    return wrap(text, 110, subsequent_indent="  ")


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
