"""The first page of each of the console's screens, on the standard ledger with its last day priced and closed."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from urllib.parse import urlencode

from benchmarks.market import LAST_DAY, Market
from benchmarks.report import Result, duration
from benchmarks.server import Client, served
from benchmarks.timing import medians
from benchmarks.trial import Trial
from ledger import Ledger
from ledger.model.calendar import business_day_before

_LIMIT = 0.3  # seconds
_WITH_NO_FILTER = (
    "/ /checks /balances /margin /expiry /deliveries /payments /closed-days /statements /positions /actions "
    "/contracts /accounts /members /roll-forward /amendments /events /sources"
)


def first_pages(trial: Trial) -> Iterator[Result]:
    db = trial.standard.db
    with Ledger(db) as ledger:
        close_the_last_day(ledger, trial.market)
        pages, head = screens(ledger, trial.market), ledger.events(limit=0).known_at
    with served(db) as port, closing(Client(port)) as client:
        for path, parameters in pages.items():
            url = f"{path}?{urlencode({'as_of': LAST_DAY, 'known_at': head, **parameters})}"
            (seconds,) = medians(partial(client.get, url), runs=3)
            yield duration(f"Console page `{path}`, {head:,} events", seconds, under=_LIMIT)


def close_the_last_day(ledger: Ledger, market: Market) -> None:
    """The made-up prices take no notice of the actions, so the checks that they open are accepted."""
    levels, before = {share.code: share.level for share in market.shares}, business_day_before(LAST_DAY)
    listed = [each for each in ledger.contracts(as_of=LAST_DAY) if each.status == "listed"]
    ledger.import_rows(
        {"date": day, "contract": each.contract, "expiry": each.expiry, "strike": each.strike, "right": each.right}
        | {"settlement": levels[each.underlying] // (20 if each.right else 1) + rise}
        for rise, day in enumerate((before, LAST_DAY))
        for each in listed
    )
    for kind in {each.kind for each in ledger.checks(all=True) if each.status == "open"}:
        ledger.acknowledge(kind=kind, reason="made up")
    ledger.close_day(LAST_DAY, from_date=before)


def screens(ledger: Ledger, market: Market) -> dict[str, dict[str, object]]:
    """Where a screen is about one thing, it is the largest position, or that position's account, member or series."""
    futures = (each for each in ledger.positions(as_of=LAST_DAY) if each.right is None)
    held = max(futures, key=lambda each: abs(each.quantity))
    series: dict[str, object] = {"contract": held.contract, "expiry": held.expiry, "right": "future"}
    (last_trade,) = ledger.events(type="trade_recorded", as_of=LAST_DAY, newest_first=True, limit=1)
    return {path: {} for path in _WITH_NO_FILTER.split()} | {
        "/position": {"account": held.account, **series},
        "/account": {"account": held.account},
        "/member": {"member": held.member},
        "/series": series,
        f"/actions/{market.last_notice.number}": {},
        "/changes": {"since": ledger.events(known_at=last_trade.seq, limit=0).known_at},  # so all that processing did
        "/search": {"text": "0041000"},  # part of a ref, for which every ref is read
    }
