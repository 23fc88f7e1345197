"""The demo: five real notices, a replaced one and a late trade. Running it again appends nothing."""

import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from shutil import which
from textwrap import wrap

from ledger.api import Ledger, calculate
from ledger.cli import texts
from ledger.cli.tables import table
from ledger.disk import open_for_reading
from ledger.model.errors import Fault, Refused

SAMPLES = Path(__file__).with_name("samples")


def story(folder: Path) -> Iterator[str]:
    _write_samples(folder)
    yield f"Sample files are in {folder}. The notices' figures are the JSE's; the accounts and trades are made up."
    with Ledger(folder / "ledger.db", actor="demo") as ledger:
        yield from _wrong_size(folder)
        first = [path for path in (folder / "input").iterdir() if path.stem not in ("F6945-intu", "nominations")]
        ledger.import_files(*sorted(first), folder / "replaced", process_to="2015-06-30")
        ledger.import_files(folder / "input")
        ledger.import_files(folder / "later")
        ledger.import_files(folder / "settlements")
        replacement = ledger.events(type="action_announced", notice="F6945").rows[-1].seq
        late_trade = next(row.seq for row in ledger.events(type="trade_recorded") if row.ref == "T100")

        yield from _heading("2. Booked by override, it is put right by its replacement, F6945")
        yield from texts.changes(ledger.changes(replacement - 1, as_of="2014-03-31", member="ALPHA").rows)

        yield from _heading("3. The five notices, each shown by its first position")
        sheets = (
            ledger.action(row.notice, known_at=late_trade - 1) for row in ledger.actions() if row.status == "applied"
        )
        rows = (
            (
                sheet.action.notice,
                sheet.action.name,
                sheet.action.ex_date,
                " and ".join(step.type for step in sheet.action.steps),
                row.account,
                f"{row.before} {row.contract} x {row.size}",
                f"{row.after} {row.new_contract} x {row.new_size}",
            )
            for sheet in sheets
            for row in sheet.holdings.rows[:1]
        )
        yield from table(("notice", "share", "ex-date", "action", "account", "before", "after"), rows)

        yield from _heading("4. The worksheet that the back office signs off")
        yield from texts.worksheet(ledger.action("F7100", known_at=late_trade - 1))

        yield from _heading("5. A trade of 30 June arrives late, and only its two accounts are restated")
        yield from texts.changes(ledger.changes(late_trade - 1, as_of="2014-07-01").rows)

        yield from _heading("6. Nothing is hidden")
        for each in ledger.status().attention:
            yield from wrap(f"{each.notice}, {each.kind}: {each.detail}", 110, subsequent_indent="  ")
        result = ledger.verify()
        yield f"Verified {result.head.seq} events." if result.ok else " ".join(result.problems)
    yield from _what_next(folder, late_trade - 1)


def _wrong_size(folder: Path) -> Iterator[str]:
    yield from _heading("1. Notice F6942 gives a wrong contract size (ours is made up), and the ledger refuses it")
    try:
        calculate(folder / "unchecked.toml")
    except Refused as refused:
        yield from wrap(str(refused), 110, subsequent_indent="  ")


def _what_next(folder: Path, before: int) -> Iterator[str]:
    yield from _heading("What to try next")
    scripts = Path(sys.executable).parent
    if Path(which("ledger") or "").parent != scripts and (scripts / "activate").exists():
        yield f"  . {shlex.quote(str(scripts / 'activate'))}"
    yield f"  export LEDGER_DB={shlex.quote(str(folder / 'ledger.db'))}"
    yield "  ledger positions --as-of 2014-07-01"
    yield f"  ledger positions --as-of 2014-07-01 --known-at {before}"
    yield "  ledger explain BRAVO-H ITXQ --as-of 2014-03-31"
    yield "  ledger action F6945"
    yield f"  ledger reconcile {shlex.quote(str(folder / 'broker.csv'))} --as-of 2014-07-01 --member ALPHA"
    yield from ("", "To see it in a browser, run this and open http://127.0.0.1:8000", "  ledger serve")


def _heading(text: str) -> tuple[str, ...]:
    return "", text, "=" * len(text)


def _write_samples(folder: Path) -> None:
    """Made-up trades must never reach a real ledger, so the folder must be new, empty or the demo's own."""
    marker = folder / "README.txt"
    try:
        is_ours = marker.is_file() and _is_our_marker(marker)
        if folder.exists() and any(folder.iterdir()) and not is_ours:
            raise Refused(Fault(str(folder), "this folder holds other files. Give the demo a new or empty one."))
        for sample in sorted(path for path in SAMPLES.rglob("*") if path.is_file()):
            copy = folder / sample.relative_to(SAMPLES)
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(sample.read_bytes())
    except OSError as error:
        raise Refused(Fault(str(folder), f"{error.strerror}. Give the demo another folder.")) from None


def _is_our_marker(marker: Path) -> bool:
    with open_for_reading(marker) as file:
        return file.readline(100).startswith(b"Sample files for position-ledger.")
