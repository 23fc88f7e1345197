"""Where the reader stands: an address with both clocks in it, so that a link to any page is evidence."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from fastapi import Request
from starlette.exceptions import HTTPException

from ledger.api import Ledger
from ledger.arguments import as_date
from ledger.model import calendar
from ledger.web.address import Address
from ledger.web.guard import Principal
from ledger.web.parameters import Clocks


@dataclass(frozen=True)
class View:
    here: Address
    as_of: dt.date
    known_at: int
    recorded_at: str | None  # when event `known_at` was recorded
    head: int
    visitor: Principal

    @property
    def opens_on_today(self) -> bool:
        return self.here.path == "/" and self.as_of == calendar.today()

    def to(self, path: str, **parameters: object) -> Address:
        """Another page at the same two clocks, unless the parameters name others."""
        return Address(path, {}).but(**{"as_of": self.as_of, "known_at": self.known_at, **parameters})

    def position(self, row: Any, **parameters: object) -> Address:
        """The page of the position that a row of any report is about."""
        series = {name: getattr(row, name) for name in ("account", "contract", "expiry", "strike")}
        return self.to("/position", **series, right=row.right or "future").but(**parameters)


@dataclass(frozen=True)
class Unpinned:
    """For the pages that write. They are always about now, and so are their links."""

    here: Address
    visitor: Principal
    opens_on_today = False

    def to(self, path: str, **parameters: object) -> Address:
        return Address(path, {}).but(**parameters)


def unpinned(request: Request) -> Unpinned:
    return Unpinned(Address.of(request), request.state.visitor)


def pinned(request: Request, ledger: Ledger, given: Clocks) -> View:
    """Redirects unless the address has a date and a sequence number, and no blank or idle parameter."""
    as_of = as_date("as_of", given.as_of) if given.as_of else calendar.today()
    last = ledger.events(known_at=given.known_at, newest_first=True, limit=1)
    asked = Address.of(request)
    here = asked.but(as_of=as_of, known_at=last.known_at, format=None)
    if here != asked:
        raise HTTPException(307, "This page has an address with both clocks in it.", {"Location": str(here)})
    recorded_at = next(
        (each.recorded_at for each in last if each.seq == last.known_at), None
    )  # a member may not see it
    return View(here, as_of, last.known_at, recorded_at, ledger.events(limit=0).known_at, request.state.visitor)
