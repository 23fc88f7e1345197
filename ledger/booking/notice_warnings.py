"""What is allowed in a notice, but is more often a slip. Each is a warning, because each can be right."""

from collections.abc import Iterator

from ledger.model.actions import Action
from ledger.model.facts import ActionAnnounced
from ledger.model.notices import Notices
from ledger.rules.plan import calendar_of, ends_underlying
from ledger.store.queries.snapshot import Snapshot

_NEAR = 90  # days within which a notice on the same share may be the one that was meant


def on_paper(announced: ActionAnnounced) -> list[str]:
    return [f"Notice {announced.notice}: {each}" for each in _of_dates(announced)]


def in_the_ledger(snapshot: Snapshot, notices: Notices, announced: ActionAnnounced) -> list[str]:
    action = announced.action
    found = *_of_codes(snapshot, notices, action), *_of_replacement(notices, action), *_of_order(notices, announced)
    return on_paper(announced) + [f"Notice {announced.notice}: {each}" for each in found]


def _of_dates(announced: ActionAnnounced) -> Iterator[str]:
    """A foreign share follows its home market's calendar."""
    calendar = calendar_of(announced.action)
    usual = calendar.business_day_before(announced.date)
    if not calendar.is_business_day(announced.date):
        yield f"the ex-date {announced.date} is not a {calendar.name} business day."
    if announced.last_day_to_trade != usual:
        given = announced.last_day_to_trade
        yield f"the last day to trade is given as {given}; the {calendar.name} calendar gives {usual}."


def _of_codes(snapshot: Snapshot, notices: Notices, action: Action) -> Iterator[str]:
    series = snapshot.named(snapshot.series(underlyings=[action.underlying], expiring_from=action.ex_date))
    codes = {each.contract for each in series.values()}
    others = [each.action for each in notices.in_force() if each.action != action]
    coming = {
        code for each in others if action.underlying in (each.underlying, each.into) for code in each.new_codes.values()
    }
    if not codes and not coming:
        yield f"nothing is yet listed on {action.underlying} for its ex-date. Check the underlying."
    elif strangers := sorted(action.new_codes.keys() - codes - coming):
        yield f"new_codes maps {', '.join(strangers)}, which is not listed on {action.underlying}."
    elif (
        action.into
        and (action.new_codes or ends_underlying(action))
        and (left := sorted(codes - action.new_codes.keys()))
    ):
        yield f"new_codes does not map {', '.join(left)}, so positions get a made-up code on {action.into}."


def _of_replacement(notices: Notices, action: Action) -> Iterator[str]:
    if older := notices.announced.get(action.replaces or ""):
        if older.action.underlying != action.underlying:
            yield f"it replaces {action.replaces}, which is on {older.action.underlying}, and will no longer apply."
    elif action.replaces:
        for other in (each.action for each in notices.in_force() if each.action != action):
            if other.underlying == action.underlying and abs((other.ex_date - action.ex_date).days) <= _NEAR:
                yield f"the ledger has no notice {action.replaces} for it to replace, so {other.notice} applies too."


def _of_order(notices: Notices, announced: ActionAnnounced) -> Iterator[str]:
    if announced.action.after and not notices.predecessors(announced):
        yield f"no notice {announced.action.after} is in force on that share and ex-date, so this one stands alone."
