"""An operation's result as JSON, and the types from which the OpenAPI document describes it."""

import datetime as dt
import pkgutil
from collections.abc import Sequence
from dataclasses import fields
from decimal import Decimal
from functools import cache
from importlib import import_module
from typing import Any, get_args, get_origin, get_type_hints

from ledger import reports
from ledger.audit.verify import Verification
from ledger.drafting.draft import Draft
from ledger.model.actions import Action, Line, SeriesAdjustment
from ledger.model.facts import NominationRecorded
from ledger.model.messages import Message
from ledger.operations.declaration import Change, Declaration
from ledger.operations.declared import OPERATIONS
from ledger.operations.receipt import Receipt
from ledger.reports.actions import Holding, Worksheet
from ledger.reports.margin_totals import AccountMargin
from ledger.reports.proposals import Preview, Proposal, ProposalSheet
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.reports.status import Status
from ledger.web.requests import takes_uploads

Keys = dict[str, Any]
"""The keys of a JSON object, each with its type."""


def method_of(declaration: Declaration) -> str:
    return "POST" if issubclass(declaration, Change) or takes_uploads(declaration) else "GET"


def table_of(result: object) -> Report[Any] | None:
    """The part of a result that is rows."""
    if isinstance(result, Worksheet):
        return result.holdings
    if isinstance(result, ProposalSheet):
        return result.report
    return result if isinstance(result, Report) else None


def heading_of(result: Any) -> dict[str, Any]:
    """All of a result but its rows."""
    if isinstance(result, bool):
        return {"approval": result}
    if isinstance(result, Status):
        return result.flat()
    if isinstance(result, Verification):
        problems = {"problems": result.problems, "messages": list(map(message_as_json, result.problems))}
        return {"ok": result.ok, "head": str(result.head), **problems}
    if isinstance(result, Draft):
        return {"text": result.text, "missing": result.missing} | _warnings(result.contradictions)
    if isinstance(result, Receipt):
        sheets = [sheet.heading() | {"rows": sheet.holdings.rows} for sheet in result.worksheets]
        plain = {each.name: getattr(result, each.name) for each in fields(result)}
        return plain | {"head": str(result.head), "worksheets": sheets} | _warnings(result.warnings)
    report = table_of(result)
    if report is None:
        raise TypeError(f"There is no JSON form of {type(result).__name__}.")
    own = {} if report is result else result.heading()
    return {"as_of": report.as_of, "known_at": report.known_at, **_warnings(report.warnings), **own}


def _warnings(warnings: Sequence[Message]) -> dict[str, Any]:
    return {"warnings": warnings, "messages": list(map(message_as_json, warnings))}


def message_as_json(message: Message) -> dict[str, Any]:
    """A remedy gains the route that performs it, and its arguments take their names over HTTP."""
    data = message.as_data()
    for remedy in data["remedies"]:
        declaration = OPERATIONS.get(remedy["operation"])
        route = declaration and declaration.ROUTE and f"{method_of(declaration)} /api/{declaration.ROUTE}"
        remedy["route"] = route
        remedy["arguments"] = {_CALLED.get(name, name): value for name, value in remedy["arguments"].items()}
    return data


_CALLED = {name: each.called for declared in OPERATIONS.values() for name, each in declared.PARAMETERS.items()}


@cache
def result_types(declaration: type) -> tuple[Any, ...]:
    """The types that a declaration's annotations say it returns."""
    if issubclass(declaration, Change):
        return (Receipt,)
    for module in pkgutil.iter_modules(reports.__path__):
        import_module(f"{reports.__name__}.{module.name}")
    # A declaration imports the type of its result only for the type checker, so its name is looked up here.
    rows = [each for row in Row.__subclasses__() for each in (row, *row.__subclasses__())]
    named: list[type] = [*rows, Query, Report, Worksheet, ProposalSheet, Status, Verification, Draft]
    names = {each.__name__: each for each in named} | {"Caller": object}
    function = getattr(declaration, "run" if hasattr(declaration, "run") else "perform")
    returned = get_type_hints(function, localns=names)["return"]
    return (returned,) if get_origin(returned) in (None, Report) else get_args(returned)


def row_types(declaration: type) -> list[type]:
    """Empty if its result has no rows."""
    own = {Worksheet: Holding, ProposalSheet: Proposal}
    found = (get_args(each)[0] if get_origin(each) is Report else own.get(each) for each in result_types(declaration))
    return [row for rows in found if rows for row in get_args(rows) or [rows]]


_CLOCKS: Keys = {"as_of": dt.date, "known_at": int}
_COUNTS = ("seq", "waiting", "due", "coming", "findings", "imbalances", "checks")

HEADINGS: dict[type, Keys] = {
    bool: {"approval": bool},
    Report: _CLOCKS,
    ProposalSheet: _CLOCKS | get_type_hints(Proposal) | {"preview": Preview},
    Status: _CLOCKS
    | dict.fromkeys(_COUNTS, int)
    | {"hash": str, "checkpoint": str, "processed_to": dt.date | None, "attention": str | None}
    | {"closed_to": dt.date | None, "proposals": int | None},
    Verification: {"ok": bool, "head": str, "problems": list[str]},
    Draft: {"text": str, "missing": list[str]},
    Receipt: get_type_hints(Receipt) | {"head": str},
    Worksheet: _CLOCKS
    | {
        "notice": str,
        "status": str,
        "reason": str | None,
        "action": Action,
        "last_day_to_trade": dt.date,
        "replaced": list[str],
        "spot": Decimal | None,
        "lines": list[Line],
        "findings": list[str],
        "series": list[SeriesAdjustment],
        "imbalances": list[str],
        "margins": list[AccountMargin],
        "nominations": list[NominationRecorded],
        "approvals": list[Proposal],
        "is_narrowed": bool,
    },
}
"""What `heading_of` gives for each type of result, apart from its warnings and messages."""
