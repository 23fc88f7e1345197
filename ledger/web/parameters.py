"""What each route takes. Dates, moments and codes stay text: `Ledger` checks them, as it does for the command line."""

from collections import Counter
from typing import Annotated, Any, Literal

from fastapi import Depends, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field, model_validator

from ledger.api import Ledger
from ledger.model.errors import Fault, Refused

MOST_ROWS = 10_000

Count = Annotated[int, Field(ge=0, lt=10**18)]
Limit = Annotated[int, Field(ge=1, le=MOST_ROWS)]


class Clocks(BaseModel, extra="forbid"):
    as_of: str | None = Field(None, description="The close of this business date, as 2014-07-01. By default today.")
    known_at: str | None = Field(None, description="A sequence number or a time. By default now.")

    @model_validator(mode="before")
    @classmethod
    def _drop_blanks(cls, given: dict[str, object]) -> dict[str, object]:
        """A form also sends the fields that were left empty."""
        known = {field.alias or name for name, field in cls.model_fields.items()}
        return {name: value for name, value in given.items() if str(value).strip() or name not in known}

    def question(self, **changes: object) -> dict[str, Any]:
        """The arguments for `Ledger`: all but those that choose how the answer is shown."""
        return self.model_dump(exclude={"limit", "offset", "format", "by", "dated"}, exclude_none=True) | changes


class Paged(Clocks):
    limit: Limit | None = Field(None, description="Rows in a page. By default 1,000.")
    offset: Count = Field(0, description="Rows to skip.")
    format: Literal["json", "csv", "xlsx"] | None = Field(None, description="CSV and xlsx hold every row, unpaged.")


class Accounts(Paged):
    account: str | None = None
    member: str | None = None
    clearing_member: str | None = None


class Action(Paged):
    member: str | None = None
    clearing_member: str | None = None


class Actions(Paged):
    underlying: str | None = None


class Contracts(Actions):
    contract: str | None = None


class Positions(Accounts, Contracts):
    by: Literal["member", "contract"] | None = Field(None, description="Totals longs and shorts in each series.")


class Balances(Accounts, Contracts):
    unexplained: bool = Field(False, description="Only those that need a difference, or are not yet processed.")


class Checks(Accounts, Contracts):
    all: bool = Field(False, description="Also those that were acknowledged.")
    kind: str | None = Field(None, description="Only this kind, listed in full.")


class Changes(Accounts, Contracts):
    since: str = Field(description="The earlier moment: a sequence number or a time.")


class ChangesPage(Accounts, Contracts):
    since: str | None = None


class Margin(Accounts, Contracts):
    from_date: str | None = Field(None, alias="from", description="From this close. By default the last price's.")
    by: Literal["account", "member"] | None = Field(None, description="Totals each currency.")
    since: str | None = Field(None, description="Only what has changed since this sequence number or time.")


class Statements(Clocks):
    from_date: str | None = Field(None, alias="from", description="The period starts at the close of this date.")


class Statement(Statements):
    member: str


class Explain(Paged):
    account: str
    contract: str
    expiry: str | None = None
    strike: str | None = None
    right: str | None = Field(None, description="call, put or future.")
    with_reversed: bool = Field(False, description="Also the movements that were reversed, and their reversals.")


class Events(Clocks):
    as_of: str | None = Field(None, description="Leaves out what takes effect later. By default nothing is left out.")
    account: str | None = None
    member: str | None = None
    contract: str | None = None
    underlying: str | None = None
    clearing_member: str | None = None
    type: str | None = None
    notice: str | None = None
    ref: str | None = None
    actor: str | None = None
    after: Count = Field(0, description="Only events after this sequence number.")
    before: Count | None = Field(None, description="Only events before this sequence number.")
    limit: Limit | None = Field(None, description="Events in a page. By default 1,000.")


class EventsPage(Events):
    dated: bool = False


async def _ledger(request: Request) -> Ledger:
    ledger: Ledger = request.state.visitor.ledger
    return ledger


Reader = Annotated[Ledger, Depends(_ledger)]


async def refuse_repeats(request: Request) -> None:
    """Keeping only the last of account=A&account=B would answer a question that nobody asked."""
    counts = Counter(name for name, _ in request.query_params.multi_items())
    if faults := [Fault(name, "it is given more than once.") for name, count in counts.items() if count > 1]:
        raise Refused(*faults)


def faults(error: RequestValidationError) -> list[Fault]:
    plainer = {"extra_forbidden": "there is no such parameter here", "missing": "it is required"}
    return [Fault(str(each["loc"][-1]), f"{plainer.get(each['type'], each['msg'])}.") for each in error.errors()]
