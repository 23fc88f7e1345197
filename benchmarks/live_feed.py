"""On-time trades as they come, each call a durable write to the standard ledger."""

import csv
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import chain, islice
from statistics import quantiles

from benchmarks.market import TRADE_COLUMNS, Market
from benchmarks.report import Result, duration, growth, rate
from benchmarks.rivals.event_sourcing import Desk
from benchmarks.server import Client, served
from benchmarks.timing import medians, seconds_of
from benchmarks.trial import Trial, agree
from ledger import Ledger

Rows = list[dict[str, str]]

_CLIENTS = 8
_REQUESTS = 100  # by each client
_WARM_UP = 2000  # trades, so that both sides have met the busy accounts and series


def in_process(trial: Trial) -> Iterator[Result]:
    """The rival starts from an empty store, which is to its advantage."""
    built, market = trial.standard, trial.market
    with Ledger(built.db) as ledger, closing(Desk(trial.create("event_sourcing"))) as desk:

        def race(name: str, trades: int, runs: int) -> list[float]:
            writes = _writes(market, name, trades, runs)
            ours, theirs = iter(writes), iter([[list(row.values()) for row in rows] for rows in writes])
            return medians(lambda: _book(ledger, next(ours)), lambda: desk.book(next(theirs)), runs=runs)

        race("WARM", _WARM_UP, runs=1)
        seconds, peers_seconds = race("ONE", 1, runs=301)
        work = f"One two-sided trade through `import_rows`, in a ledger of {built.rows:,} rows"
        yield growth(work, seconds, "eventsourcing", peers_seconds, at_most=3)
        seconds, peers_seconds = race("BATCH", 100, runs=41)
        yield rate("Batches of 100 trades", 100 / seconds, "eventsourcing", 100 / peers_seconds, at_least=2)


def over_http(trial: Trial) -> Iterator[Result]:
    """Writing over HTTP takes a user, so the caller in process writes as that user too."""
    db, market = trial.standard.db, trial.market
    with Ledger(db) as ledger:
        token = ledger.add_user("feed", "operator", "admin").token
    with Ledger(db, token=token) as ledger:
        _book(ledger, _writes(market, "WARM-CALLER", _WARM_UP, 1)[0])
        alone = _timed(partial(_book, ledger), _writes(market, "CALLER", 1, 3 * _REQUESTS))
        with served(db, "--writable") as port, ThreadPoolExecutor(_CLIENTS) as clients:
            send = partial(_send, port, token)
            send(_writes(market, "WARM-SERVER", _WARM_UP, 1))
            shares = [_writes(market, f"CLIENT{number}", 1, _REQUESTS) for number in range(_CLIENTS)]
            start = time.perf_counter()
            waits = list(chain.from_iterable(clients.map(send, shares)))
            per_second = len(waits) / (time.perf_counter() - start)
    work = "Eight HTTP clients, one trade a request"
    yield rate(work, per_second, "one caller in process", len(alone) / sum(alone), at_least=0.5)
    yield duration(f"The 99th percentile of those {len(waits)} requests", quantiles(waits, n=100)[-1])


def _writes(market: Market, name: str, trades: int, count: int) -> list[Rows]:
    lines = market.on_time_trades(name)
    texts = (TRADE_COLUMNS + "".join(islice(lines, trades)) for _ in range(count))
    return [list(csv.DictReader(text.splitlines())) for text in texts]


def _book(ledger: Ledger, rows: Rows) -> None:
    agree("what the feed appended", ledger.import_rows(rows).appended, {"trade_recorded": len(rows)})


def _send(port: int, token: str | None, writes: list[Rows]) -> list[float]:
    def post(rows: Rows) -> None:
        receipt = client.post("/api/import", {"rows": rows})
        agree("the trades that a request appended", receipt["appended"].get("trade_recorded"), len(rows))

    with closing(Client(port, token)) as client:
        return _timed(post, writes)


def _timed(write: Callable[[Rows], None], writes: list[Rows]) -> list[float]:
    return [seconds_of(partial(write, rows)) for rows in writes]
