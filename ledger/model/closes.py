"""The events of a close of day: what was called from each account, and then the close itself.

Margin is worked out when it is asked for, so a later fact can change it. What was called is therefore recorded. The
tags and the field names are the stored format, so they never change.
"""

import datetime as dt
from decimal import Decimal

from ledger.model.facts import BaseEvent


class MarginCalled(BaseEvent, frozen=True, tag="margin_called"):
    """What one close made due on one account, under one owner. If it is positive, the member receives."""

    account: str
    member: str
    clearing_member: str
    currency: str
    margin: Decimal  # from the previous close to this one
    adjustment: Decimal  # for what has changed in the days that were already closed
    due: Decimal

    def describe(self) -> str:
        return (
            f"{self.currency} {self.due:f} due to {self.account} of {self.member}, through {self.clearing_member}: "
            f"margin {self.margin:f}, adjustment {self.adjustment:f}"
        )


class DayClosed(BaseEvent, frozen=True, tag="day_closed"):
    """It is the last event of its write, so its hash vouches for the figures before it.

    In both of these dates, None is the beginning of history.
    """

    from_date: dt.date | None  # the previous close or, for the first, the start
    start: dt.date | None  # margin up to this close is never called

    @property
    def is_first(self) -> bool:
        return self.from_date == self.start

    def describe(self) -> str:
        return f"close of day for {self.date}, from {self.from_date or 'the beginning'}"


CloseEvent = MarginCalled | DayClosed
