"""What the measurements on one database share. Each thing is built when it is first needed, and only once."""

import hashlib
import shutil
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from benchmarks import market
from benchmarks.databases import Database
from benchmarks.market import LAST_DAY, PAST_DAY, CrowdedShare, Market
from benchmarks.rivals import Book, event_sourcing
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


class Replay(NamedTuple):
    seconds: float
    book: Book


@dataclass
class Trial:
    database: Database
    rows: int
    folder: Path

    def __post_init__(self) -> None:
        self._created: set[str] = set()
        self._whole_log_costs: dict[str, dict[str, Cost]] = {}

    @cached_property
    def market(self) -> Market:
        return Market(self.rows)

    @cached_property
    def trades(self) -> Path:
        return self._files("standard", self.market) / "trades.csv"

    @cached_property
    def standard(self) -> Built:
        return self._build("standard", self.market)

    @cached_property
    def tenfold(self) -> Built:
        return self._build("tenfold", Market(self.rows, history=10))

    @cached_property
    def alone(self) -> Built:
        return self._build("alone", Market(self.rows, only=self.market.last_notice.share.code))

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
    def replay(self) -> Replay:
        db, _ = self.eventsourcing
        start = time.perf_counter()
        book = event_sourcing.replay(db, str(PAST_DAY))
        return Replay(time.perf_counter() - start, book)

    def cost(self, built: Built, command: str) -> Cost:
        """Of `import`, `verify`, `export` or, after that, `restore`."""
        costs = self._whole_log_costs.setdefault(built.db, {"import": built.importing})
        export = self.folder / "export.jsonl"
        if command in costs:
            return costs[command]
        if command == "verify":
            costs[command] = run("ledger", "--db", built.db, "verify")
        elif command == "export":
            export.unlink(missing_ok=True)
            costs[command] = run("ledger", "--db", built.db, "export", export)
        else:
            copy = self._create("restored")
            costs[command] = run("ledger", "--db", copy, "restore", export)
            with Ledger(built.db) as original, Ledger(copy) as restored:
                agree("the restored ledger's head", restored.status().head, original.status().head)
            export.unlink()
            self.database.drop("restored")
        return costs[command]

    def clear(self) -> None:
        for name in self._created:
            self.database.drop(name)

    def _create(self, name: str) -> str:
        self._created.add(name)
        return self.database.create(name)

    def _files(self, name: str, source: Market | CrowdedShare) -> Path:
        """Files of an earlier run are used again if they are whole, and the generator has not changed."""
        generator = hashlib.sha256(Path(market.__file__).read_bytes()).hexdigest()[:8]
        files, draft = self.folder / f"{name}-{self.rows}-{generator}", self.folder / "draft"
        if not files.exists():
            shutil.rmtree(draft, ignore_errors=True)
            source.write(draft)
            draft.rename(files)
        return files

    def _build(self, name: str, source: Market | CrowdedShare) -> Built:
        files, db = self._files(name, source), self._create(name)
        run("ledger", "--db", db, "import", files / "reference")
        with Ledger(db) as ledger:
            before = ledger.status().head.seq
        importing = run("ledger", "--db", db, "import", files / "trades.csv")
        with Ledger(db) as ledger:
            rows = ledger.status().head.seq - before
            traded: Book = {
                (each.account, each.contract, str(each.expiry), f"{each.strike or ''}", each.right or ""): each.quantity
                for each in ledger.positions(as_of=PAST_DAY)
            }
        processing = run("ledger", "--db", db, "process", "--to", LAST_DAY)
        self.database.settle(name)
        with Ledger(db) as ledger:
            agree("the status of the actions", {each.status for each in ledger.actions()}, {"applied"})
            return Built(db, rows, ledger.status().head.seq, importing, processing, traded)

    def _load(self, rival: str) -> tuple[str, Cost]:
        db = self._create(rival)
        cost = run(f"benchmarks.rivals.{rival}", db, self.trades)
        self.database.settle(rival)
        return db, cost


def agree(what: str, found: object, expected: object) -> None:
    """A figure for wrong work is worse than none."""
    if found != expected:
        raise RuntimeError(f"The benchmark stopped, because {what} is not as expected.")
