"""The checks that stand, and who has accepted which."""

import datetime as dt
import hashlib
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from ledger.checks.check import Check, fingerprint
from ledger.checks.evidence import CheckContext, Focus, date_recorded
from ledger.checks.kinds import BEYOND_A_TRADE, KINDS
from ledger.model.calendar import END
from ledger.model.events import CheckAcknowledged, Recorded
from ledger.store.queries import suspects
from ledger.store.view import LedgerView

MOST_OF_A_KIND = 20  # more than this are summed up
_LISTED = 10  # beside their sum
_LONGEST_FIGURES = 200


class Standing(NamedTuple):
    check: Check
    acknowledgement: Recorded | None


def standing(view: LedgerView, today: dt.date, horizon: dt.date = END, focus: Focus | None = None) -> list[Standing]:
    """The gravest kinds first, and within a kind the latest."""
    focus = focus or Focus()
    context = CheckContext(view, today, horizon, focus)
    accepted: dict[tuple[str, str | None, str | None], Recorded] = {}
    for recorded in suspects.acknowledgements(view):
        if isinstance(event := recorded.event, CheckAcknowledged):
            accepted[event.kind, event.check, event.figures] = recorded
    found = []
    for kind, find in KINDS.items():
        if focus.traded is not None and kind in BEYOND_A_TRADE:
            continue
        checks = (check for check in find(context) if check.date <= horizon)
        for check in sorted(checks, key=lambda each: (each.date, each.id), reverse=True):
            by = accepted.get((kind, check.id, figures_of(check))) or accepted.get((kind, None, None))
            found.append(Standing(check, by))
    return found


def horizon_of(view: LedgerView, as_of: dt.date) -> dt.date:
    """Whoever asks as of the day of the last write, or later, is also told of what is dated ahead."""
    last = view.last_event()
    return END if last is None or as_of >= date_recorded(last) else as_of


def figures_of(check: Check) -> str:
    """As an acknowledgement records them."""
    if len(check.figures) <= _LONGEST_FIGURES:
        return check.figures
    return f"{check.figures[:_LONGEST_FIGURES]}... {hashlib.sha256(check.figures.encode()).hexdigest()[:16]}"


def summed_up(checks: list[Check]) -> Iterator[tuple[Check, list[Check]]]:
    """Each to be shown, with those that it stands for."""
    for kind, alike in groupby(checks, key=lambda check: check.kind):
        own = list(alike)
        listed = own if len(own) <= MOST_OF_A_KIND else own[:_LISTED]
        yield from ((check, [check]) for check in listed)
        if rest := own[len(listed) :]:
            total = Check(
                kind=kind,
                date=rest[0].date,
                part=fingerprint(*(f"{each.id} {each.figures}" for each in rest)),  # so its id accepts these alone
                figures="",
                what=f"And {len(rest):,} more of this kind, dated {rest[-1].date} to {rest[0].date}.",
                mend=f"This id stands for them all. To list them: ledger checks --kind {kind}",
            )
            yield total, rest
