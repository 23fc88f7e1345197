"""Dates that cannot be right."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from ledger.checks.check import NOTICES, Check, correct, finds, undo
from ledger.checks.context import CheckContext, recorded_since
from ledger.model.calendar import BEGINNING, DAY, JSE, date_of
from ledger.model.events import Recorded
from ledger.model.facts import ActionAnnounced, PortRecorded, TradeRecorded
from ledger.model.messages import Message
from ledger.rules.plan import calendar_of
from ledger.store import schema

_PORT_AGREED_AHEAD = 90 * DAY


@finds("future_date", rank=120, triggers=(TradeRecorded, PortRecorded))
def trade_or_port_dated_ahead(context: CheckContext) -> Iterator[Check]:
    """A trade is dated after the business day that follows its recording, or a port long after that."""
    deals: dict[tuple[str, dt.date], list[Recorded]] = defaultdict(list)
    for each in (*context.unusual_trades, *recorded_since(context.view, schema.ports, None, BEGINNING)):
        event, allowed = each.event, date_of(each.recorded_at)
        if isinstance(event, PortRecorded):
            part, allowed = f"the port of {event.from_account}", allowed + _PORT_AGREED_AHEAD
        elif isinstance(event, TradeRecorded):
            part = f"trade {event.ref}"
        if event.date > allowed and event.date > JSE.business_day_after(allowed):
            deals[part, event.date].append(each)
    for (part, day), rows in deals.items():
        first = rows[0].event
        yield Check(
            date=day,
            series=first.series if isinstance(first, TradeRecorded) else None,
            part=part,
            figures=str(day),
            events=tuple(each.seq for each in rows),
            message=_dated_ahead(rows[0]),
        )


def _dated_ahead(recorded: Recorded) -> Message:
    fact = recorded.event
    if isinstance(fact, TradeRecorded):
        remedies = [correct("Correct its date"), undo("If it should not be there, undo it", recorded.seq)]
    else:  # its date is part of its key, so a correction would only add a second one
        remedies = [undo("Undo it, and then import it with the right date", recorded.seq)]
    return Message(
        "future_date",
        "This was recorded on {recorded_on}, but is dated {date}: {fact}.",
        *remedies,
        recorded_on=date_of(recorded.recorded_at),
        date=fact.date,
        fact=fact.describe(),
    )


@finds("calendar", rank=140, triggers=NOTICES)
def notice_off_the_calendar(context: CheckContext) -> Iterator[Check]:
    """A notice's dates do not fit its market's calendar."""
    for announced in context.in_force:
        if doubts := list(doubts_of_dates(announced, context.is_applied(announced.notice))):
            yield Check(
                date=announced.date,
                notice=announced.notice,
                underlying=announced.underlying,
                figures=f"{announced.last_day_to_trade}, {announced.date}",
                events=(context.seq_of(announced.notice),),
                message=Message(
                    doubts[0].code,
                    "{doubts}",
                    correct("Give the right ex_date and last_day_to_trade in its file"),
                    **{name: value for doubt in doubts for name, value in doubt.fields.items()},
                    doubts=" ".join(doubts),
                ),
            )


def doubts_of_dates(announced: ActionAnnounced, is_applied: bool) -> Iterator[Message]:
    """A foreign share follows its home market. So once a notice is applied, its last day to trade is believed."""
    market, ex_date, last_day = calendar_of(announced.action), announced.date, announced.last_day_to_trade
    about = {"market": market.name, "ex_date": ex_date}
    if not market.covers(ex_date):
        yield Message("unknown_holidays", "The {market} calendar does not know the holidays of {ex_date:%Y}.", **about)
    if not market.is_business_day(ex_date):
        yield Message("ex_date_not_business_day", "The ex-date {ex_date} is not a {market} business day.", **about)
    if is_applied or last_day == (usual := market.business_day_before(ex_date)):
        return
    yield Message(
        "unusual_last_day_to_trade",
        "The last day to trade is given as {last_day}; the {market} calendar gives {usual}."
        if announced.action.last_day_to_trade
        else "The last day to trade was taken to be {last_day}, but the {market} calendar now gives {usual}.",
        **about,
        last_day=last_day,
        usual=usual,
    )
