"""Templates, and how values are written in them. Every value is escaped."""

import datetime as dt
from decimal import Decimal
from http import HTTPStatus

from jinja2 import Environment, PackageLoader, StrictUndefined

from ledger.model import calendar
from ledger.model.labels import label
from ledger.model.messages import Message
from ledger.operations.declaration import Change, Declaration, Task
from ledger.operations.declared import OPERATIONS
from ledger.reports.formats import cell
from ledger.web import controls
from ledger.web.links import MOST_ROWS, page_of
from ledger.web.requests import parameters_of

# These are reached from another page, or from the bar below the menu.
_NOT_IN_THE_MENU = ("status", "checks", "action", "explain")


def render(template: str, **context: object) -> str:
    return _templates.get_template(template).render(context)


def _menu() -> list[Declaration]:
    queries = [each for each in OPERATIONS.values() if not issubclass(each, Change) and each.TASK is not Task.USERS]
    listed = [each for each in queries if each.NAME not in _NOT_IN_THE_MENU]
    return sorted(listed, key=lambda each: each.TASK is not Task.READ)


def _figure(value: int | Decimal | None, sign: str = "") -> str:
    if value is None:
        return ""
    return format(Decimal(value), f"{sign if value else ''},f")


def _local_time(timestamp: str) -> str:
    return f"{dt.datetime.fromisoformat(timestamp).astimezone(calendar.JOHANNESBURG):%Y-%m-%d %H:%M:%S}"


def _shown(value: object) -> object:
    return cell(value) if value is None or isinstance(value, Decimal | Message) else value


_templates = Environment(
    loader=PackageLoader("ledger.web"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_shown,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(
    BEGINNING=calendar.BEGINNING,
    HTTPStatus=HTTPStatus,
    MOST_ROWS=MOST_ROWS,
    OPERATIONS=OPERATIONS,
    controls=controls,
    menu=_menu,
    page_of=page_of,
    parameters_of=parameters_of,
)
_templates.filters.update(
    figure=_figure, label=label, local_time=_local_time, words=lambda name: name.replace("_", " ")
)
_templates.tests.update(message=lambda value: isinstance(value, Message))
