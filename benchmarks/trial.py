"""What the measurements on one database share. Each thing is built when it is first needed, and only once."""

import hashlib
import shutil
import sys
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

from benchmarks import market
from benchmarks.databases import Database
from benchmarks.market import LAST_DAY, PAIR_QUARTERS, PAST_DAY, CrowdedShare, Market
from benchmarks.rivals import Book
from benchmarks.timing import Cost, run
from ledger import Ledger

_PAIR_SHARE = 20  # unless the run is large, the shorter of the pair has this part of the rows


class Built(NamedTuple):
    """A ledger that is processed to the last day, and what that cost."""

    db: str
    rows: int
    events: int
    importing: Cost
    checking: float  # seconds of the import
    processing: Cost
    traded: Book  # at the past day, before any action: what the rivals must find too


class Pair(NamedTuple):
    """Two ledgers with the same live book, of which one has ten times the history."""

    market: Market
    short: Built
    long: Built


@dataclass
class Trial:
    database: Database
    rows: int
    folder: Path
    is_large: bool
    last_release: Path | None  # its source
    on_sqlite: "Trial | None" = None  # for PostgreSQL to be compared with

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
    def pair(self) -> Pair:
        market = Market(self.rows if self.is_large else self.rows // _PAIR_SHARE, quarters=PAIR_QUARTERS)
        return Pair(market, self._build("short", market), self._build("long", replace(market, history=10)))

    @cached_property
    def crowded(self) -> Built:
        return self._build("crowded", CrowdedShare(self.rows // 10))

    @cached_property
    def eventsourcing(self) -> tuple[str, Cost]:
        return self._load("event_sourcing")

    @cached_property
    def plain_sql(self) -> tuple[str, Cost]:
        return self._load("plain_sql")

    @cached_property
    def bare_loop(self) -> Cost:
        cost = self._load("bare_loop")[1]
        self.database.drop("bare_loop")
        return cost

    @cached_property
    def by_last_release(self) -> tuple[str, Cost] | None:
        """The standard ledger as release 1.1.0 makes it, and the cost of its import."""
        if self.last_release is None:
            return None
        db = self.create("last_release")
        command = partial(run, "ledger", "--db", db, source=self.last_release)
        command("import", self.files / "reference")
        importing = command("import", self.files / "trades.csv")
        command("process", "--to", LAST_DAY)
        self.database.settle("last_release")
        return db, importing

    def clear(self) -> None:
        for name in self._created:
            self.database.drop(name)

    def create(self, name: str) -> str:
        self._created.add(name)
        return self.database.create(name)

    def _files(self, name: str, source: Market | CrowdedShare) -> Path:
        """Files of an earlier run are used again if they are whole, and the generator has not changed."""
        generator = hashlib.sha256(Path(market.__file__).read_bytes()).hexdigest()[:8]
        files, draft = self.folder / f"{name}-{self.rows}-{self.is_large}-{generator}", self.folder / "draft"
        if not files.exists():
            shutil.rmtree(draft, ignore_errors=True)
            source.write(draft)
            draft.rename(files)
        return files

    def _build(self, name: str, source: Market | CrowdedShare) -> Built:
        files, db = self._files(name, source), self.create(name)
        run("ledger", "--db", db, "import", files / "reference")
        with Ledger(db) as ledger:
            before = ledger.status().head.seq
        importing = run("benchmarks.timed_checks", "--db", db, "import", files / "trades.csv")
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
            events, checking = ledger.status().head.seq, float(importing.printed[-1])
        return Built(db, rows, events, importing, checking, processing, traded)

    def _load(self, rival: str) -> tuple[str, Cost]:
        db = self.create(rival)
        cost = run(f"benchmarks.rivals.{rival}", db, self.files / "trades.csv")
        self.database.settle(rival)
        return db, cost


def agree(what: str, found: object, expected: object) -> None:
    """A figure for wrong work is worse than none."""
    if found != expected:
        raise RuntimeError(f"The benchmark stopped, because {what} is {found!r:.200}, not {expected!r:.200}.")
