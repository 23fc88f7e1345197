"""The writes that faults are aimed at, and what a test looks at afterwards."""

from pathlib import Path
from typing import NamedTuple

from harness import is_postgres, sql
from made_up import CONTRACTS, EXPIRY, LATER, TRADES, action, deal

from ledger import Ledger, Unavailable

HOLDERS = 120


class Market:
    """Files for a future that many accounts hold, and for a split of it."""

    def __init__(self, folder):
        self.reference, self.trades = folder / "reference", folder / "trades.csv"
        self.db, self.export = str(folder / "source.db"), folder / "export.jsonl"
        self.reference.mkdir()
        accounts = "".join(f"A{number},M{number % 5},client\n" for number in range(HOLDERS))
        (self.reference / "accounts.csv").write_text("account,member,kind\n" + accounts)
        (self.reference / "contracts.csv").write_text(f"{CONTRACTS}ABCQ,ABC,{EXPIRY},,,100\n")
        (self.reference / "split.toml").write_text(action("split; ratio = 2"))
        self.trades.write_text(TRADES + "".join(deal_of(f"T{number}", number) for number in range(0, HOLDERS, 2)))
        with Ledger(self.db) as ledger:
            ledger.import_files(self.reference, self.trades)
            ledger.export(self.export)
        self.log = verified_log(self.db)
        self.workloads = {
            "init": Workload([], ["init"]),
            "first import": Workload([], ["import", self.reference, self.trades]),
            "import": Workload([self.reference], ["import", self.trades]),
            "process": Workload([self.reference, self.trades], ["process", "--to", LATER]),
            "restore": Workload([], ["restore", self.export]),
        }


class Workload(NamedTuple):
    earlier: list[Path]
    line: list

    def set_up(self, db):
        if self.earlier:
            with Ledger(db) as ledger:
                ledger.import_files(*self.earlier)
        return db


def deal_of(ref, buyer):
    """Seven contracts, from the account with the next number."""
    return deal(ref, 7, buyer=f"A{buyer}", seller=f"A{buyer + 1}")


def verified_log(db):
    """The events without their times, once `verify` has passed. None where no trace of a ledger shows."""
    try:
        with Ledger(db) as ledger:
            assert ledger.verify().problems == []
    except Unavailable:
        if is_postgres(db):
            assert sql(db, "SELECT relname FROM pg_class WHERE relnamespace = current_schema()::regnamespace") == []
        else:
            assert not Path(db).exists()
        return None
    return sql(db, "SELECT seq, batch, type, payload FROM events ORDER BY seq")


def backends_of(db, *, waiting=False):
    """The server's processes that hold this ledger's lock, or wait for it."""
    key = "hashtext('position-ledger ' || current_schema())::oid"
    query = f"SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND objid = {key} AND granted = {not waiting}"
    return [pid for (pid,) in sql(db, query)]


def files_beside(db):
    """Drafts and side files of a SQLite ledger."""
    return [] if is_postgres(db) else sorted(path.name for path in Path(db).parent.glob(f"{Path(db).name}?*"))
