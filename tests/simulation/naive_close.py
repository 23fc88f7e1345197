"""What a close makes due. It is worked out from the start every time, just as the rules define it."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from naive_facts import ALWAYS, refuse_if
from naive_money import margins_by_payer


class Payment(NamedTuple):
    margin: Fraction
    adjustment: Fraction

    @property
    def due(self):
        return self.margin + self.adjustment


def payments_at(close, history, earlier):
    """By payer: an account, its member, its clearing member and a currency.

    `earlier` are the journal's entries for the closes before this one.
    """
    previous = earlier[-1].fact.date if earlier else close.start
    margin = margins_by_payer(history, previous, close.date)
    as_known_now = margins_by_payer(history, close.start, previous)
    refuse_if(None in (*margin.values(), *as_known_now.values()), "a price is missing")
    called = summed((payer, payment.due) for entry in earlier for payer, payment in entry.payments.items())
    payments = {
        payer: Payment(margin.get(payer, 0), as_known_now.get(payer, 0) - called.get(payer, 0))
        for payer in margin | as_known_now | called
    }
    return {payer: payment for payer, payment in payments.items() if any(payment)}


def margin_effect(old, new):
    """By member, clearing member and currency: what a write changes in the margin of the closed days."""
    close = old.last_close
    if not close or close != new.last_close:
        return {}
    return _changes(old, new, close.start, close.date)


def changes_uncalled_margin(old, new):
    """Whether a write is known to change the margin from before the start."""
    close = old.last_close
    return bool(close) and close == new.last_close and any(_changes(old, new, ALWAYS, close.start).values())


def _changes(old, new, start, end):
    before, after = (margins_by_payer(book.history, start, end) for book in (old, new))
    changes = [(payer[1:], amount) for payer, amount in after.items()]
    changes += [(payer[1:], amount and -amount) for payer, amount in before.items()]
    return {payer: change for payer, change in summed(changes).items() if change != 0}


def summed(pairs):
    """The total for each key. It is None if any of its amounts is."""
    amounts = defaultdict(list)
    for key, amount in pairs:
        amounts[key].append(amount)
    return {key: None if None in own else sum(own) for key, own in amounts.items()}
