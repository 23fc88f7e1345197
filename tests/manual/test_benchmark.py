"""The benchmark's market is fit to be measured. Nothing here is timed."""

from benchmarks.market import LAST_DAY, PAIR_QUARTERS, PAST_DAY, Market
from ledger import Ledger

ROWS = 1200


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def test_the_market_is_the_same_every_time(tmp_path):
    Market(ROWS).write(tmp_path / "first")
    Market(ROWS).write(tmp_path / "second")
    assert contents(tmp_path / "first") == contents(tmp_path / "second") != {}


def test_ten_times_the_history_leaves_the_same_live_book(tmp_path):
    with Ledger(tmp_path / "short.db") as short, Ledger(tmp_path / "long.db") as long:
        for ledger, history in ((short, 1), (long, 10)):
            files = tmp_path / str(history)
            Market(ROWS, history, PAIR_QUARTERS).write(files)
            receipt = ledger.import_files(files / "reference", files / "trades.csv", process_to=LAST_DAY)
            assert receipt.appended["trade_recorded"] == ROWS * history
            assert receipt.applied and not receipt.waiting
            assert {each.kind for each in ledger.checks()} <= {"imbalance"}
        assert short.verify().ok
        assert short.positions(as_of=PAST_DAY).rows == long.positions(as_of=PAST_DAY).rows != []
