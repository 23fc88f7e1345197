"""Notices that are allowed, but are more often a slip."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from ledger.checks.check import CORRECT, UNDO, Check
from ledger.checks.evidence import CheckContext
from ledger.model.actions import Action
from ledger.model.facts import ActionAnnounced
from ledger.rules.plan import calendar_of, change_of_expiry

TWINS_WITHIN = dt.timedelta(days=30)


def twin_notice(context: CheckContext) -> Iterator[Check]:
    """One action, recorded under two numbers, is applied twice."""
    earlier: dict[str, list[ActionAnnounced]] = defaultdict(list)
    for second in context.in_force:
        for first in earlier[second.underlying]:
            if second.date - first.date > TWINS_WITHIN or _are_linked(context, first, second):
                continue
            if shared := ", ".join(sorted(_steps(first.action) & _steps(second.action))):
                seq = context.seq_of(second.notice)
                yield Check(
                    kind="twin_notice",
                    date=second.date,
                    notice=second.notice,
                    underlying=second.underlying,
                    part=first.notice,
                    figures=f"{first.date}, {second.date}: {shared}",
                    what=f"Notices {first.notice}, ex {first.date}, and {second.notice}, ex {second.date}, both have "
                    f"a {shared} on {second.underlying}, so it is applied twice.",
                    events=(context.seq_of(first.notice), seq),
                    mend=f"If one takes the other's place, give it replaces, and {CORRECT}. "
                    f"If {second.notice} is a slip: {UNDO.format(seq)}",
                )
        earlier[second.underlying].append(second)


def _steps(action: Action) -> set[str]:
    change = change_of_expiry(action)
    return {f"expiry_change of {change.old_expiry}"} if change else {step.type for step in action.steps}


def _are_linked(context: CheckContext, first: ActionAnnounced, second: ActionAnnounced) -> bool:
    return first in context.notices.named_by_after(second) or second in context.notices.named_by_after(first)


def idle_notice(context: CheckContext) -> Iterator[Check]:
    """A notice found no position on a share that has some now, as when its year is mistyped."""
    for seq, record in context.applied:
        if any(each.long or each.short for each in record.adjustments):
            continue
        if change_of_expiry(context.notices.announced[record.notice].action) and record.adjustments:
            continue  # it moved series that nobody held
        now = sorted({context.today, min(context.processed_to, context.horizon)})
        if any(context.has_positions(record.underlying, day) for day in now if day >= record.date):
            yield Check(
                kind="idle_notice",
                date=record.date,
                notice=record.notice,
                underlying=record.underlying,
                figures="nothing adjusted",
                what=f"Notice {record.notice} adjusted nothing on {record.date}, "
                f"though {record.underlying} has positions now.",
                events=(context.seq_of(record.notice), seq),
                mend=f"If the ex-date is wrong, mend it and {CORRECT}. If earlier trades are missing, import them.",
            )


def calendar(context: CheckContext) -> Iterator[Check]:
    """A notice's dates do not fit its market's calendar."""
    for announced in context.in_force:
        if doubts := list(doubts_of_dates(announced, context.is_applied(announced.notice))):
            yield Check(
                kind="calendar",
                date=announced.date,
                notice=announced.notice,
                underlying=announced.underlying,
                figures=f"{announced.last_day_to_trade}, {announced.date}",
                what=f"Notice {announced.notice}: {' '.join(doubts)}",
                events=(context.seq_of(announced.notice),),
                mend=f"Give the right ex_date and last_day_to_trade in its file, and {CORRECT}.",
            )


def doubts_of_dates(announced: ActionAnnounced, is_applied: bool) -> Iterator[str]:
    """A foreign share follows its home market. So once a notice is applied, its last day to trade is believed."""
    market, ex_date, last_day = calendar_of(announced.action), announced.date, announced.last_day_to_trade
    if not market.covers(ex_date):
        yield f"the {market.name} calendar does not know the holidays of {ex_date.year}."
    if not market.is_business_day(ex_date):
        yield f"the ex-date {ex_date} is not a {market.name} business day."
    if is_applied or last_day == (usual := market.business_day_before(ex_date)):
        return
    if announced.action.last_day_to_trade:
        yield f"the last day to trade is given as {last_day}; the {market.name} calendar gives {usual}."
    else:
        yield f"its last day to trade was taken to be {last_day}, but the {market.name} calendar now gives {usual}."
