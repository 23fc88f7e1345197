"""Templates, and how values are spelled in them. Every value is escaped."""

import datetime as dt
from decimal import Decimal
from http import HTTPStatus

from jinja2 import Environment, PackageLoader, StrictUndefined

from ledger.model import calendar
from ledger.reports.formats import cell
from ledger.web.parameters import MOST_ROWS


def render(template: str, **context: object) -> str:
    return _templates.get_template(template).render(context)


def _figure(value: int | Decimal | None, sign: str = "") -> str:
    if value is None:
        return ""
    return format(Decimal(value), f"{sign if value else ''},f")


def _local_time(timestamp: str) -> str:
    return f"{dt.datetime.fromisoformat(timestamp).astimezone(calendar.JOHANNESBURG):%Y-%m-%d %H:%M:%S}"


_templates = Environment(
    loader=PackageLoader("ledger.web"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=lambda value: cell(value) if value is None or isinstance(value, Decimal) else value,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(BEGINNING=calendar.BEGINNING, HTTPStatus=HTTPStatus, MOST_ROWS=MOST_ROWS)
_templates.filters.update(figure=_figure, local_time=_local_time, words=lambda name: name.replace("_", " "))
