"""What the measurements on one database share. Each thing is built when it is first needed, and only once."""

import hashlib
import shutil
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from benchmarks import market
from benchmarks.databases import Database
from benchmarks.market import LAST_DAY, PAIR_QUARTERS, PAST_DAY, Market
from benchmarks.rivals import Book
from benchmarks.timing import Cost, run
from ledger import Ledger


class Built(NamedTuple):
    """A ledger that is processed to the last day, and what that cost."""

    db: str
    rows: int
    events: int
    importing: Cost
    processing: Cost
    traded: Book  # at the past day, before any action: what the rivals must find too


@dataclass
class Trial:
    database: Database
    rows: int
    folder: Path
    is_large: bool
    last_release: Path | None  # its source

    def __post_init__(self) -> None:
        self._created: set[str] = set()

    @cached_property
    def market(self) -> Market:
        return Market(self.rows)

    @cached_property
    def files(self) -> Path:
        return self._files("standard", self.market)

    @cached_property
    def standard(self) -> Built:
        return self._build("standard", self.market)

    @cached_property
    def long_history(self) -> Built:
        """Twenty-five years, with a twentieth of the rows in each tenth of them."""
        return self._build("long", Market(self.rows // 20, history=10, quarters=PAIR_QUARTERS))

    def clear(self) -> None:
        for name in self._created:
            self.database.drop(name)

    def create(self, name: str) -> str:
        self._created.add(name)
        return self.database.create(name)

    def _files(self, name: str, source: Market) -> Path:
        """Files of an earlier run are used again if they are whole, and the generator has not changed."""
        generator = hashlib.sha256(Path(market.__file__).read_bytes()).hexdigest()[:8]
        files, draft = self.folder / f"{name}-{self.rows}-{generator}", self.folder / "draft"
        if not files.exists():
            shutil.rmtree(draft, ignore_errors=True)
            source.write(draft)
            draft.rename(files)
        return files

    def _build(self, name: str, source: Market) -> Built:
        files, db = self._files(name, source), self.create(name)
        run("ledger", "--db", db, "import", files / "reference")
        with Ledger(db) as ledger:
            before = ledger.status().head.seq
        importing = run("ledger", "--db", db, "import", files / "trades.csv")
        with Ledger(db) as ledger:
            rows = ledger.status().head.seq - before - 1  # the last event records the source
            traded: Book = {
                (each.account, each.contract, str(each.expiry), f"{each.strike or ''}", each.right or ""): each.quantity
                for each in ledger.positions(as_of=PAST_DAY)
            }
        processing = run("ledger", "--db", db, "process", "--to", LAST_DAY)
        self.database.settle(name)
        with Ledger(db) as ledger:
            agree("the status of the actions", {each.status for each in ledger.actions()}, {"applied"})
            if kinds := {each.kind for each in ledger.checks()} - {"imbalance"}:
                print(f"The {name} market should be clean, but opens {', '.join(sorted(kinds))}.", file=sys.stderr)
            events = ledger.status().head.seq
        return Built(db, rows, events, importing, processing, traded)

    def load(self, rival: str) -> tuple[str, Cost]:
        db = self.create(rival)
        cost = run(f"benchmarks.rivals.{rival}", db, self.files / "trades.csv")
        self.database.settle(rival)
        return db, cost


def agree(what: str, found: object, expected: object) -> None:
    """A figure for wrong work is worse than none."""
    if found != expected:
        raise RuntimeError(f"The benchmark stopped, because {what} is {found!r:.200}, not {expected!r:.200}.")
