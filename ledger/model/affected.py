"""The terms in which each kind of fact says what it depends on, and what it affects.

A fact cannot be recorded without what it depends on, and that cannot be undone while the fact is active. What a fact
affects is worked out again whenever the fact is recorded, corrected or undone.
"""

import datetime as dt
from typing import NamedTuple

from ledger.model.series import Series


class OpenAccount(NamedTuple):
    """The account in this field of the fact must be open on the fact's date."""

    field: str


class KnownNotice(NamedTuple):
    """The notice in this field must be in the ledger, under that number or one that replaces it."""

    field: str


class ListedSeries(NamedTuple):
    """The series in this field must be listed on the fact's date."""

    field: str


Dependency = OpenAccount | KnownNotice | ListedSeries


class SeriesAtClose(NamedTuple):
    """Positions in one series, from the close of a date."""

    series: Series
    date: dt.date


class AccountAtClose(NamedTuple):
    """Whatever one account holds, from the close of a date."""

    account: str
    date: dt.date


class Listing(NamedTuple):
    """Whatever depends on a series being listed on an underlying from a date."""

    series: Series
    underlying: str
    date: dt.date


class Notice(NamedTuple):
    """An action, under any number that it has had."""

    number: str


class Shares(NamedTuple):
    """Everything on these underlyings, from the opening of a date."""

    underlyings: frozenset[str]
    date: dt.date


class Spot(NamedTuple):
    """The actions that take their spot from one close, and the options that take their final price from it."""

    underlying: str
    date: dt.date


class FuturePrice(NamedTuple):
    """The options that take their final price from one settlement price of a future."""

    future: Series
    date: dt.date


class Membership(NamedTuple):
    """The actions from a date on that depend on who belongs to which member."""

    date: dt.date
    only_if_withdrawn: bool  # a new client holds nothing yet, so opening its account changes no past action


Affected = SeriesAtClose | AccountAtClose | Listing | Notice | Shares | Spot | FuturePrice | Membership
