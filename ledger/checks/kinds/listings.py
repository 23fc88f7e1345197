"""A series is listed at a time, or on terms, that the notices do not bear out."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sqlalchemy import exists, func, select

from ledger.checks.check import LISTINGS, NOTICES, Check, finds, first_six, refs_of, some
from ledger.checks.context import CheckContext
from ledger.model.calendar import BEGINNING, DAY
from ledger.model.derived import ContractTerminated
from ledger.model.events import EventReversed
from ledger.model.facts import ContractListed
from ledger.model.messages import Message, Remedy, correct, undo
from ledger.model.series import Series
from ledger.rules.listings import overlapping
from ledger.rules.plan import changes_in_place, may_end_series
from ledger.store.cache import cached
from ledger.store.queries import reach
from ledger.store.queries.versions import write_of
from ledger.store.schema import events, listings, outcomes, reversals, terminations
from ledger.store.view import Codes, LedgerView


@finds("ended_listing", rank=150, triggers=(*LISTINGS, *NOTICES))
def ended_listing(context: CheckContext) -> Iterator[Check]:
    """A listing without a date holds from the beginning, so a notice of the past ends or resizes it too."""
    for record in context.applied:
        action = context.notices.announced[record.notice].action
        if not may_end_series(action):
            continue
        listed = _listed_after_applying(context.view, record.notice, action.underlying, action.ex_date)
        late = {seq: each.series for seq, each in listed.items() if changes_in_place(action, each.series)}
        if series := sorted(late.values(), key=Series.order):
            yield Check(
                date=record.date,
                series=None if series[1:] else series[0],
                notice=record.notice,
                underlying=record.underlying,
                figures=", ".join(map(str, series)),
                events=tuple(late),
                message=Message(
                    "ended_listing",
                    "Notice {notice} ends or changes {series}, which was listed afterwards with no first day.",
                    correct("If the listing begins after the notice, give it valid_from"),
                    notice=record.notice,
                    series=some(series),
                ),
            )


@cached(listings, outcomes)
def _listed_after_applying(
    view: LedgerView, notice: str, underlying: str, ex_date: dt.date
) -> dict[int, ContractListed]:
    """The undated listings, live on the ex-date, whose series was first listed after the notice was first applied."""
    applied = select(func.min(outcomes.c.seq)).where(outcomes.c.notice == notice, outcomes.c.status == "applied")
    earlier = listings.alias("earlier")
    return view.active(
        listings,
        listings.c.underlying == underlying,
        listings.c.expiry >= ex_date,
        listings.c.date == BEGINNING,
        ~exists().where(
            earlier.c.series == listings.c.series,
            earlier.c.date == BEGINNING,
            earlier.c.seq < applied.scalar_subquery(),
        ),
    )


@finds("overlap", rank=160, triggers=(*LISTINGS, *NOTICES))
def overlap(context: CheckContext) -> Iterator[Check]:
    """A series' size or underlying changes under its holders, and no notice says so."""
    timeline = context.view.timeline(reach.series_listed_again(context.view, context.focus.since))
    for old, new in overlapping(timeline, context.in_force, {record.notice: record for record in context.applied}):
        yield Check(
            date=new.date,
            series=new.series,
            notice=old.notice,
            underlying=new.underlying,
            figures=f"size {old.size} on {old.underlying}, and then size {new.size} on {new.underlying}",
            message=Message(
                "overlap",
                "{series} changes on {date} from size {old_size} on {old_underlying} to size {size} on {underlying}, "
                "and no notice in force makes that change.",
                Remedy("If a notice is missing, import it"),
                Remedy(
                    "If a listing is wrong, find its event and undo that",
                    "events",
                    contract=new.series.contract,
                    type="contract_listed",
                ),
                series=new.series,
                date=new.date,
                old_size=old.size,
                old_underlying=old.underlying,
                size=new.size,
                underlying=new.underlying,
            ),
        )


@finds("revived", rank=170, triggers=(EventReversed,))
def revived(context: CheckContext) -> Iterator[Check]:
    """The ledger had ended a temporary code, and a trade has overturned that."""
    ends = defaultdict(list)
    for termination, write in _overturned_terminations(context.view, context.underlyings):
        ends[termination.series.contract, termination.underlying, termination.date].append(write)
    for (code, underlying, day), writes in ends.items():
        in_code = [series for series in context.series_on(underlying, day - DAY) if series.contract == code]
        trades = {seq: each for seq, each in context.trades(in_code, day).items() if any(seq in x for x in writes)}
        if trades:
            refs, first = refs_of(trades.values()), min(trades)
            yield Check(
                date=trades[first].date,
                series=trades[first].series,
                underlying=underlying,
                part=str(day),
                figures=first_six(refs),
                events=tuple(trades),
                message=Message(
                    "revived",
                    "The temporary code {contract} had ended on {date}, and {refs} put it back in use.",
                    correct("If the standard code was meant, correct the trade"),
                    undo("If the trade should not be there, undo it", first),
                    contract=code,
                    date=day,
                    refs=some(refs),
                ),
            )


def _overturned_terminations(view: LedgerView, underlyings: Codes) -> list[tuple[ContractTerminated, range]]:
    """The ends of temporary codes that were reversed, each with the events of the later write that did it."""
    picked = select(reversals.c.seq).where(reversals.c.reverses.in_(select(terminations.c.seq)))
    found = []
    for each in view.recorded(select(events).where(events.c.seq.in_(picked))):
        reversal: Any = each.event
        if underlyings is not None and reversal.event.underlying not in underlyings:
            continue
        if reversal.event.notice is None and reversal.reverses not in (write := write_of(view, each.seq)):
            found.append((reversal.event, write))
    return found
