"""What one write does to the margin of days that are closed. The next close pays it, as an adjustment."""

from collections import defaultdict
from decimal import Decimal

from ledger.model.messages import Message, Remedy
from ledger.reports.adjustments import Difference, differences
from ledger.reports.margin import BEFORE_ALL, MOST_NAMED
from ledger.reports.report import Row, in_brief
from ledger.rules.margin import Period, total
from ledger.store.queries.closes import Close
from ledger.store.view import LedgerView


class MarginEffect(Row, frozen=True):
    """If it is positive, the member receives. It is None if a price is missing, before the write or after it."""

    member: str
    clearing_member: str
    currency: str
    difference: Decimal | None


def margin_effect(view: LedgerView, since: int, close: Close) -> tuple[list[MarginEffect], list[Message]]:
    """The effect of the events after `since`, and the warnings for whoever wrote them."""
    found = differences(view, since, Period(close.start or BEFORE_ALL, close.date))
    warnings = []
    if missing := in_brief((each.missing for each in found), MOST_NAMED):
        template = "What this costs in closed days is not known. Working it out needs {missing}."
        remedy = Remedy("The next close will ask for any price that is still missing")
        warnings.append(Message("effect_unknown", template, remedy, missing=missing))
    if close.start and (before_start := _by_member(differences(view, since, Period(BEFORE_ALL, close.start)))):
        warnings.append(
            Message(
                "before_the_start",
                "This changes margin up to {start}, where the first close started, and no close calls that: {amounts}.",
                Remedy("If it is owed, settle it outside the ledger"),
                start=close.start,
                amounts=in_brief(map(_in_words, before_start), MOST_NAMED),
            )
        )
    return _by_member(found), warnings


def _by_member(found: list[Difference]) -> list[MarginEffect]:
    amounts = defaultdict(list)
    for each in found:
        amounts[each.member, each.clearing_member, each.currency].append(each.amount)
    rows = (MarginEffect(*owner, total(amounts[owner])) for owner in sorted(amounts))
    return [row for row in rows if row.difference != 0]


def _in_words(effect: MarginEffect) -> str:
    amount = "an unknown amount" if effect.difference is None else f"{effect.currency} {effect.difference:,f}"
    through = "" if effect.clearing_member == effect.member else f" through {effect.clearing_member}"
    return f"{amount} for {effect.member}{through}"
