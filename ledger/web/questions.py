"""The questions that the pages and the API put to the ledger in the same way."""

from typing import Any

from starlette.exceptions import HTTPException

from ledger.api import Ledger
from ledger.model.errors import Refused
from ledger.reports.report import Report
from ledger.reports.worksheet import Worksheet
from ledger.web.parameters import Paged, Positions


def positions(ledger: Ledger, given: Positions) -> Report[Any]:
    return ledger.totals(given.by, **given.question()) if given.by else ledger.positions(**given.question())


def worksheet(ledger: Ledger, notice: str, given: Paged) -> Worksheet:
    ledger.events(limit=0, **given.question())  # a bad clock is refused here, so what is left is an unknown notice
    try:
        return ledger.action(notice, **given.question())
    except Refused as error:
        raise HTTPException(404, str(error)) from None
