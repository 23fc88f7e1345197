"""Addresses. Each holds both clocks, so a link to a page is evidence. It names no host, so it works behind a proxy."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar
from urllib.parse import quote, urlencode

from fastapi import Request

from ledger.model.errors import Unavailable
from ledger.model.messages import Remedy
from ledger.operations.api import perform
from ledger.operations.declaration import Change, Declaration, Read
from ledger.operations.declared import OPERATIONS
from ledger.reports.formats import cell
from ledger.reports.proposals import Proposal
from ledger.web.guard import Principal, principal_of
from ledger.web.lookups import FindWrites

T = TypeVar("T")

MOST_ROWS = 10_000  # in one page

_PAGES_NAMED_OTHERWISE = {
    "status": "/",
    "explain": "/position",
    "statements": "/statements",
    "approval_is_on": "/users",
}


@dataclass(frozen=True)
class Address:
    path: str
    parameters: dict[str, str]

    @classmethod
    def of(cls, request: Request) -> Self:
        return cls(request.scope["path"], dict(request.query_params))

    def but(self, **changes: object) -> "Address":
        """The same address with other parameters. One that is None or blank is left out."""
        merged = self.parameters | {name: cell(value) for name, value in changes.items()}
        return Address(self.path, {name: value for name, value in merged.items() if value.strip()})

    def __str__(self) -> str:
        # A browser would resolve /../ in a notice number, unless the slashes around it are escaped.
        path = "/" + quote(self.path[1:], safe="" if "/." in self.path else "/")
        return f"{path}?{urlencode(self.parameters)}" if self.parameters else path


@dataclass(frozen=True)
class Page(Generic[T]):
    """Part of an answer. With both clocks fixed the answer never changes, so an offset into it is safe."""

    whole: Sequence[T]
    offset: int
    limit: int

    @property
    def rows(self) -> Sequence[T]:
        return self.whole[self.offset : self.offset + self.limit]

    @property
    def next(self) -> int | None:
        return self.offset + self.limit if self.offset + self.limit < len(self.whole) else None

    @property
    def previous(self) -> int:
        return max(0, min(self.offset - self.limit, self.last))

    @property
    def last(self) -> int:
        return max(0, len(self.whole) - 1) // self.limit * self.limit


def page_of(declaration: Declaration) -> str:
    """The path of an operation's page or form in the console. It may hold a parameter, as /actions/{notice} does."""
    if issubclass(declaration, Change):
        return f"/write/{declaration.COMMAND.replace(' ', '-')}"
    return _PAGES_NAMED_OTHERWISE.get(declaration.NAME, f"/{declaration.ROUTE}")


@dataclass(frozen=True)
class Links:
    """Where the reader is, and the links from there. A form has no clocks, because a write is always made now."""

    here: Address
    principal: Principal
    as_of: dt.date | None = None
    known_at: int | None = None
    recorded_at: str | None = None  # when event `known_at` was recorded
    head: int | None = None

    @classmethod
    def without_clocks(cls, request: Request) -> Self:
        return cls(Address.of(request), principal_of(request))

    @cached_property
    def pending(self) -> list[Proposal]:
        """The proposals that wait for a decision now, whatever the page's clocks."""
        if self.principal.proof != "none" and not self.principal.member:
            with suppress(Unavailable):  # The page that reports it has a menu too.
                return [each for each in self.principal.ledger.proposals() if each.status == "pending"]
        return []

    @property
    def end_of_write(self) -> int:
        """The last event of the write that follows `known_at`."""
        following = (self.known_at or 0) + 1
        return perform(self.principal.ledger, FindWrites([following]))[following][-1]

    @property
    def is_of_some_accounts(self) -> bool:
        return bool(self.principal.member or self.here.parameters.keys() & {"account", "member", "clearing_member"})

    def download(self, path: str | None = None) -> Address:
        """The API's route for all the rows of this page."""
        return Address(path or f"/api{self.here.path}", self.here.but(offset=None, limit=None).parameters)

    def at(self, address: Address) -> Self:
        """The links of another page, for a table from that page that is shown on this one."""
        return replace(self, here=address, as_of=dt.date.fromisoformat(address.parameters["as_of"]))

    def to(self, path: str, **parameters: object) -> Address:
        """Another page at the same two clocks, unless the parameters name others."""
        return Address(path, {}).but(**{"as_of": self.as_of, "known_at": self.known_at, **parameters})

    @staticmethod
    def terms(row: Any) -> dict[str, object]:
        """The filters that pick the series of any row, and no other."""
        return {"contract": row.contract, "expiry": row.expiry, "strike": row.strike, "right": row.right or "future"}

    def position(self, row: Any, **parameters: object) -> Address:
        """The page of the position that a row of any report is about."""
        return self.to("/position", **{"account": row.account, **self.terms(row), **parameters})

    def series(self, row: Any) -> Address:
        return self.to("/series", **self.terms(row))

    def member(self, member: str) -> Address | None:
        """A member's user has no use for it, and may not see that of its clearing member."""
        return None if self.principal.member else self.to("/member", member=member)

    def notice(self, notice: str) -> Address:
        return self.to(f"/actions/{notice}")

    def trade(self, ref: str) -> Address:
        return self.to("/events", ref=ref, with_reversed="true")

    def event(self, seq: int) -> Address:
        """The log, from that event back."""
        return self.to("/events", before=seq + 1, with_reversed="true")

    def to_operation(self, declaration: Declaration, **arguments: Any) -> Address:
        """Its page, or its form with these arguments filled in."""
        path, texts = page_of(declaration), {}
        for name, value in arguments.items():
            parameter = declaration.PARAMETERS[name]
            if value is not ... and parameter.kind.shape in ("text", "number", "flag"):
                texts[parameter.called] = " ".join(value) if parameter.kind.is_list else value
        for name in [name for name in texts if f"{{{name}}}" in path]:
            path = path.replace(f"{{{name}}}", str(texts.pop(name)))
        return self.to(path, **texts) if issubclass(declaration, Read) else Address(path, {}).but(**texts)

    def to_remedy(self, remedy: Remedy) -> Address | None:
        """None if the reader cannot do it in the console."""
        if remedy.operation is None:
            is_about_this_page = self.as_of and remedy.arguments.keys() <= {"as_of", "known_at"}
            is_complete = remedy.arguments and ... not in remedy.arguments.values()
            return self.here.but(**remedy.arguments) if is_about_this_page and is_complete else None
        declaration = OPERATIONS[remedy.operation]
        return self.to_operation(declaration, **remedy.arguments) if self.principal.is_offered(declaration) else None
