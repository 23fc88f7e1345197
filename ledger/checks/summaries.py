"""A long list of one kind is cut short, and one row sums up the rest."""

from collections.abc import Iterator
from itertools import groupby

from ledger.checks.check import Check, fingerprint
from ledger.model.messages import Message, Remedy

MOST_OF_A_KIND = 20  # more than this are summed up
_LISTED = 10  # beside their sum


def summed_up(checks: list[Check]) -> Iterator[tuple[Check, list[Check]]]:
    """Each row to be shown, with the checks that it represents."""
    for kind, alike in groupby(checks, key=lambda check: check.kind):
        own = list(alike)
        listed = own if len(own) <= MOST_OF_A_KIND else own[:_LISTED]
        yield from ((check, [check]) for check in listed)
        if rest := own[len(listed) :]:
            message = Message(
                "more_checks",
                "There are {count:,} more of this kind, dated {first} to {last}. This id accepts them all.",
                Remedy("List them", "checks", kind=kind),
                count=len(rest),
                first=rest[-1].date,
                last=rest[0].date,
            )
            part = fingerprint(*(f"{each.id} {each.figures}" for each in rest))  # so its id accepts these alone
            yield Check(kind=kind, date=rest[0].date, part=part, figures="", message=message), rest
