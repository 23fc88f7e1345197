"""Templates, and how values are written in them. Every value is escaped."""

from decimal import Decimal

from jinja2 import Environment, PackageLoader, StrictUndefined

from ledger.model import calendar
from ledger.model.events import TYPE_NAMES
from ledger.model.facts import KINDS, ContractListed
from ledger.model.labels import label
from ledger.model.messages import Message
from ledger.operations.declared import OPERATIONS
from ledger.reports.formats import cell
from ledger.reports.report import series_of
from ledger.web import controls
from ledger.web.links import MOST_ROWS, page_of
from ledger.web.menu import menu, title_of
from ledger.web.requests import parameters_of
from ledger.web.table import plain_cell, table_of
from ledger.web.wording import figure, local_time

# The types of fact, but for a listing: the log's row does not say whether an action made that.
_UNDONE_FROM_A_ROW = {TYPE_NAMES[kind] for kind in KINDS if kind is not ContractListed}


def render(template: str, **context: object) -> str:
    return _templates.get_template(template).render(context)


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
    MOST_ROWS=MOST_ROWS,
    OPERATIONS=OPERATIONS,
    controls=controls,
    UNDONE_FROM_A_ROW=_UNDONE_FROM_A_ROW,
    menu=menu,
    page_of=page_of,
    parameters_of=parameters_of,
    plain_cell=plain_cell,
    table_of=table_of,
    title_of=title_of,
)
_templates.filters.update(
    figure=figure, in_words=controls.in_words, label=label, local_time=local_time, series=series_of
)
_templates.tests.update(message=lambda value: isinstance(value, Message))
