"""Who is exercised and assigned in one option series on one date, written straight from the rules."""

from fractions import Fraction
from typing import NamedTuple

from naive_arithmetic import scaled
from naive_facts import Listing

INSTRUCTIONS = ("exercise", "assignment", "abandon")


class Line(NamedTuple):
    """One account's line of the expiry worksheet. `before` is signed, and the rest are counts."""

    before: int
    exercised: int
    abandoned: int
    assigned: int
    lapsed: int

    @property
    def adds_up(self):
        """It does not if the account's rows close more than it held, or the side that it did not hold."""
        wrong_side = self.assigned if self.before > 0 else self.exercised
        return abs(self.before) == sum(self[1:]) and not wrong_side


class Expiry(NamedTuple):
    """What became of one option series on its expiry date."""

    option: Listing
    final_price: Fraction | None
    is_automatic: bool
    net: int  # the longs less the shorts, before the date's instructions
    one_sided: bool
    lines: dict[str, Line]  # by account


def final_price(option, day, listings, facts):
    if option.future in listings:
        return facts.settlements.get((option.future, day))
    return None if option.delivers == "future" else facts.closes.get((option.underlying, day))


def is_deemed_exercised(option, day, intrinsic):
    return option.is_decided_on(day) and bool(intrinsic) and intrinsic >= option.auto_exercise


def bought(series, quantity):
    """The lots of the underlying that an exercise or assignment buys. Its quantity is what closes the option."""
    return -quantity if series.right == "call" else quantity


def is_one_sided(net, left_by_rounding):
    return abs(net) > abs(left_by_rounding)


def exercises_and_assignments(held, rows, is_automatic, one_sided, accounts):
    """The movements that the ledger derives. `held` is what is left after the date's own `rows`."""
    longs = {account: quantity for account, quantity in held.items() if quantity > 0}
    shorts = {account: -quantity for account, quantity in held.items() if quantity < 0}
    all_shorts = sum(shorts.values())
    if is_automatic:
        abandoned = 0 if one_sided else -_total(rows, "abandon")
        number = all_shorts - abandoned
    else:
        number = 0 if one_sided else -_total(rows, "exercise") - _total(rows, "assignment")
    exercised = {account: -quantity for account, quantity in longs.items() if is_automatic}
    return exercised | pro_rata(max(0, min(number, all_shorts)), shorts, accounts)


def pro_rata(number, shorts, accounts):
    return scaled(shorts, Fraction(number, sum(shorts.values())), "balanced", accounts) if number else {}


def worksheet(held, rows, derived):
    """A line for each account, from what it `held` after its own `rows`, and the movements `derived` for it."""
    lines = {}
    for account in held.keys() | {row.account for row in rows}:
        own = [row for row in rows if row.account == account]
        left, moved = held.get(account, 0), derived.get(account, 0)
        lines[account] = Line(
            before=left - sum(row.quantity for row in own),
            exercised=-_total(own, "exercise") - min(moved, 0),
            abandoned=sum(abs(row.quantity) for row in own if row.kind == "abandon"),
            assigned=_total(own, "assignment") + max(moved, 0),
            lapsed=abs(left + moved),
        )
    return lines


def _total(rows, kind):
    return sum(row.quantity for row in rows if row.kind == kind)
