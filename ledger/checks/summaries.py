"""A long list of one kind is cut short, and one row sums up the rest.

That row's id accepts exactly the checks that it summed up. Nothing is stored when it is printed, so the id says how to
find them again: `c4kq7zt2a-120` is a hash of them, and the event at which the list was made. A list that left out
later dates adds its own, as in `c4kq7zt2a-120-20200304`.
"""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, product
from typing import NamedTuple

from ledger.checks.check import Check, fingerprint
from ledger.checks.run import WHOLE_BOOK, find_checks, newly_open, still_open, usual_scope
from ledger.model.calendar import END
from ledger.model.messages import Message, Remedy
from ledger.store import log
from ledger.store.queries.versions import write_of
from ledger.store.view import LedgerView

MOST_OF_A_KIND = 20  # more than this are summed up
_LISTED = 10  # beside their sum
_ID = re.compile(r"(?P<hash>c[a-z2-7]{8})(?:-(?P<seq>[0-9]{1,18})(?:-(?P<horizon>[0-9]{8}))?)?")


class Shown(NamedTuple):
    id: str
    check: Check
    members: list[Check]  # the checks that the row represents


def in_full(checks: list[Check]) -> list[Shown]:
    return [Shown(check.id, check, [check]) for check in checks]


def summed_up(
    view: LedgerView, checks: list[Check], horizon: dt.date = END, chosen_from: list[Check] | None = None
) -> Iterator[Shown]:
    """`chosen_from` is the whole list, if a filter chose these checks from it.

    A list is shown in full if `summed_up_by` could not rebuild it from the summary's id.
    """
    for kind, own in _by_kind(checks).items():
        is_long = len(own) > MOST_OF_A_KIND
        if not is_long or (chosen_from and own not in _choices(view, _by_kind(chosen_from)[kind])):
            yield from in_full(own)
            continue
        yield from in_full(own[:_LISTED])
        total, seq = _total(own[_LISTED:]), log.head(view.connection, view.known_at).seq
        yield Shown(f"{total.id}-{seq}" + ("" if horizon == END else f"-{horizon:%Y%m%d}"), total, own[_LISTED:])


def summed_up_by(view: LedgerView, id: str, today: dt.date) -> list[Check]:
    """The checks that the row with this id summed up, or none."""
    if not (parts := _ID.fullmatch(id)):
        return []
    try:
        horizon = dt.date.fromisoformat(parts["horizon"]) if parts["horizon"] else END
    except ValueError:
        return []
    head = log.head(view.connection).seq
    # A dry run prints a number that its write may not get, and release 1.1.0 printed none.
    for seq in dict.fromkeys((min(int(parts["seq"] or head), head), head)):
        for own in _lists_at(view, seq, today if horizon == END else horizon, horizon):
            if len(own) > MOST_OF_A_KIND and _total(own[_LISTED:]).id == parts["hash"]:
                return own[_LISTED:]
    return []


def _lists_at(view: LedgerView, seq: int, today: dt.date, horizon: dt.date) -> Iterator[list[Check]]:
    """Every list of one kind that a report, or the receipt of the write, could have summed up at that event."""
    then = view.before(seq)
    open_checks: list[Check] = []
    for scope in dict.fromkeys((usual_scope(then, today), WHOLE_BOOK)):
        found = find_checks(then, today, horizon, scope)
        open_checks = still_open(found)
        for checks in (open_checks, [check for check, accepted in found if accepted]):
            for own in _by_kind(checks).values():
                yield from _choices(then, own)
    if len(open_checks) > MOST_OF_A_KIND:
        before = find_checks(view.before(write_of(view, seq).start - 1), today)
        yield from _by_kind(newly_open(open_checks, before)).values()


def _choices(view: LedgerView, checks: list[Check]) -> Iterator[list[Check]]:
    """The whole list, and each part of it that is of one account or member, one contract or underlying, or both."""
    yield checks
    members = view.members({check.account for check in checks if check.account})
    parts: dict[object, list[Check]] = defaultdict(list)
    for check in checks:
        whose = None, ("account", check.account), ("member", members.get(check.account or ""))
        what = None, ("contract", check.series and check.series.contract), ("underlying", check.underlying)
        for key in product(whose, what):
            parts[key].append(check)
    yield from parts.values()


def _by_kind(checks: list[Check]) -> dict[str, list[Check]]:
    return {kind: list(own) for kind, own in groupby(checks, key=lambda check: check.kind)}


def _total(rest: list[Check]) -> Check:
    kind, latest = rest[0].kind, rest[0].date
    message = Message(
        "more_checks",
        "There are {count:,} more of this kind, dated {first} to {last}. This id accepts them all.",
        Remedy("List them", "checks", kind=kind),
        count=len(rest),
        first=rest[-1].date,
        last=latest,
    )
    part = fingerprint(*(f"{each.id} {each.figures}" for each in rest))
    return Check(kind=kind, date=latest, part=part, figures="", message=message)
