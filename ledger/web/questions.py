"""The questions that the pages and the API put to the ledger in the same way."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from starlette.exceptions import HTTPException

from ledger.api import Ledger
from ledger.model.errors import Forbidden, Refused
from ledger.reports.proposals import ProposalSheet
from ledger.reports.report import Report
from ledger.reports.worksheet import Worksheet
from ledger.web.parameters import Action, Paged, Positions


def positions(ledger: Ledger, given: Positions) -> Report[Any]:
    return ledger.totals(given.by, **given.question()) if given.by else ledger.positions(**given.question())


def worksheet(ledger: Ledger, notice: str, given: Action) -> Worksheet:
    with _named_in_the_path(ledger, given):
        return ledger.action(notice, **given.question())


def proposal(ledger: Ledger, id: int, given: Paged) -> ProposalSheet:
    with _named_in_the_path(ledger, given):
        return ledger.proposal(id, **given.question())


@contextmanager
def _named_in_the_path(ledger: Ledger, given: Paged) -> Iterator[None]:
    ledger.events(limit=0, **given.question())  # a bad clock is refused here, so what is left is an unknown name
    try:
        yield
    except Forbidden:
        raise
    except Refused as error:
        raise HTTPException(404, str(error)) from None
