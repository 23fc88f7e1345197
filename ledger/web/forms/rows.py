"""Forms that import a few rows with no file: any row that is typed in, a corrected trade, a give-up, a nomination."""

import re
from functools import cache, cached_property
from itertools import count
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from msgspec.structs import asdict

from ledger.importing.hints import Hints
from ledger.model import calendar
from ledger.model.errors import Fault, Refused
from ledger.model.facts import FACT_OF_TABLE, TABLES, TradeRecorded
from ledger.model.labels import label
from ledger.model.messages import Message, Remedy
from ledger.model.series import Right
from ledger.operations.api import perform
from ledger.operations.arguments import CODE, COUNT, choice
from ledger.operations.declaration import Read, Takes
from ledger.reports.formats import cell
from ledger.reports.query import Query
from ledger.store.queries.versions import Version, versions
from ledger.web.controls import MOST_TYPED_ROWS, Control, Field, Group, cells_of, labelled
from ledger.web.forms.form import ImportForm
from ledger.web.wording import typed_series

KINDS = [name for name in TABLES if name not in ("actions", "positions", "daily")]

_CELL = re.compile(r"row ([0-9]{1,3}), (\w+)")
_DATES = ("date", "expiry", "valid_from", "future_expiry")
_ONLY_IN_FILES = ("side", "member")  # of trades
_OTHER = "other_side"  # the account that has the opposite side of a trade, so that its terms are typed only once
_OPPOSITE_KINDS = {"exercise": "assignment", "assignment": "exercise"}
_IN_ORDER = (
    "ref",
    "date",
    "account",
    _OTHER,
    "contract",
    "underlying",
    "expiry",
    "strike",
    "right",
    "quantity",
    "price",
)


def _table(*rows: dict[str, Any]) -> dict[str, object]:
    """The console writes numbers with a point, so it reads them in that way too."""
    return {"rows": [list(rows)], "hints": Hints(decimal=".")}


class RowsForm(ImportForm):
    PATH = "/write/rows"
    TEMPLATE = "rows.html"
    TITLE = "Type in a row"
    HELP = "For rows that you have in no file. A trade's quantity is its first account's, and is negative for a sale."
    KINDS = KINDS

    @property
    def kind(self) -> str:
        return self.value("kind") if self.value("kind") in KINDS else "trades"

    def start(self) -> None:
        self.fill({"kind": choice(*KINDS).checked("kind", self.value("kind") or "trades")})

    def edit(self, step: str) -> bool:
        rows = [_with_series_taken_apart(row) for row in self.rows() if any(row.values())]
        if len(rows) + (step == "add_row") > MOST_TYPED_ROWS:
            template = "A form holds {limit} rows. Load more from a file."
            raise Refused(Message("out_of_range", template, limit=MOST_TYPED_ROWS))
        self.set_rows([*rows, {}] if step == "add_row" else rows)
        return step == "add_row"

    def buttons(self) -> dict[str, str]:
        return {"add_row": "Add a row"}

    def columns(self) -> list[str]:
        table = TABLES[self.kind]
        names = [*table.required, *table.optional]
        if self.kind == "trades":
            names = [name for name in (*names, _OTHER) if name not in _ONLY_IN_FILES]
        return sorted(names, key=lambda name: (*_IN_ORDER, name).index(name))

    def rows(self) -> list[dict[str, str]]:
        cells = filter(None, map(_CELL.fullmatch, self.sent.fields))
        numbers = sorted({int(each[1]) for each in cells})
        return [{name: self.value(f"row {number}, {name}") for name in self.columns()} for number in numbers]

    def set_rows(self, rows: list[dict[str, str]]) -> None:
        self.sent.fields = {name: texts for name, texts in self.sent.fields.items() if not _CELL.fullmatch(name)}
        self.fill(
            {
                f"row {number}, {name}": row.get(name, "")
                for number, row in enumerate(rows, 1)
                for name in self.columns()
            }
        )

    def groups(self) -> list[Group]:
        options = Group("More options", [self.field(name) for name in ("correct", "process_to", "keep_series")], True)
        return [Group("", [Field("kind", "", "hidden")]), *self.row_groups(), options]

    def row_groups(self) -> list[Group]:
        numbers = range(1, max(len(self.rows()), 1) + 1)
        return [Group(f"Row {number}", [self.cell(number, name) for name in self.columns()]) for number in numbers]

    def cell(self, number: int, column: str) -> Field:
        choices = labelled(*_choices(self.kind, column))
        control: Control = "select" if choices else "date" if column in _DATES else "text"
        is_required = column in TABLES[self.kind].required and column != "price"  # An exercise has no price.
        return Field(f"row {number}, {column}", label(column), control, "", choices, is_required)

    def arguments(self) -> dict[str, object]:
        """The other sides come last, so that each typed row keeps its number."""
        rows = self.rows()
        others = [_opposite(row, account) for row in rows if (account := row.pop(_OTHER, ""))]
        return _table(*rows, *others)

    def place_in_form(self, place: str) -> str:
        rows, found = self.rows(), _CELL.fullmatch(place)
        with_other_side = [number for number, row in enumerate(rows, 1) if row.get(_OTHER)]
        if not found or not 0 < (extra := int(found[1]) - len(rows)) <= len(with_other_side):
            return place
        return f"row {with_other_side[extra - 1]}, {_OTHER if found[2] == 'account' else found[2]}"


def _with_series_taken_apart(row: dict[str, str]) -> dict[str, str]:
    """A whole series may be typed as the contract, just as a page shows it."""
    terms = typed_series(row.get("contract", ""))
    if any(row.get(name) for name in terms if name != "contract"):
        return row
    return row | {name: text for name, text in terms.items() if name in row and text != "future"}


def _opposite(row: dict[str, str], account: str) -> dict[str, str]:
    quantity = row["quantity"]
    quantity = quantity[1:] if quantity.startswith("-") else f"-{quantity.removeprefix('+')}"
    return row | {"account": account, "quantity": quantity, "kind": _OPPOSITE_KINDS.get(row["kind"], row["kind"])}


@cache
def _choices(kind: str, column: str) -> tuple[str, ...]:
    """The words that a column may hold, if its type lists them."""
    hint = Right if column == "right" else get_type_hints(FACT_OF_TABLE[kind]).get(column)
    return next((get_args(each) for each in (hint, *get_args(hint)) if get_origin(each) is Literal), ())


class _Deal(Read[list[Version]]):
    """Every version of every row of one trade."""

    ref: Annotated[str, Takes(CODE, "The trade's ref.")]

    def run(self, query: Query) -> list[Version]:
        found = versions(query.view, TradeRecorded, ref=[self.ref])
        if not any(each.is_active for each in found):
            remedy = Remedy("Find the trade in the log", "events", type="trade_recorded")
            raise Refused(Message("unknown_trade", "There is no active trade {ref}.", remedy, ref=self.ref))
        return found


def _row_of(trade: TradeRecorded) -> dict[str, str]:
    return {name: cell(value) for name, value in (asdict(trade) | cells_of(trade.series)).items() if name != "series"}


class CorrectionForm(RowsForm):
    PATH = "/write/correct"
    TEMPLATE = "form.html"
    TITLE = "Correct a trade"
    HELP = "Change what is wrong. The quantity is the first account's, and is negative for a sale."

    def start(self) -> None:
        deal = perform(self.ledger, _Deal(ref=self.value("ref") or None))
        rows: list[dict[str, str]] = []
        for side in (_row_of(each.fact) for each in deal if each.is_active and each.fact.kind != "give_up"):
            if same := [row for row in rows if _opposite(row, side["account"]) == side]:
                same[0][_OTHER] = side["account"]
            else:
                rows.append(side)
        self.set_rows(rows)

    def groups(self) -> list[Group]:
        reason = self.field("correct", help="Why it was wrong. It is recorded.", is_required=True)
        return [*self.row_groups(), Group("", [reason]), Group("More options", [self.field("keep_series")], True)]

    def cell(self, number: int, column: str) -> Field:
        field = super().cell(number, column)
        return field._replace(control="fixed") if column == "ref" and self.value(field.name) else field


class GiveUpForm(ImportForm):
    PATH = "/write/give-up"
    TITLE = "Give up a trade"
    HELP = "Move all or part of a trade to another account, on the trade's date and at its price."

    @cached_property
    def _deal(self) -> list[Version]:
        try:
            return perform(self.ledger, _Deal(ref=self.value("ref") or None))
        except Refused:
            return []

    def start(self) -> None:
        deal = perform(self.ledger, _Deal(ref=self.value("ref") or None))
        legs = {each.fact.leg for each in deal}
        self.fill({"leg": next(leg for number in count(1) if (leg := f"G{number}") not in legs)})
        for seq, trade in self._sides().items():
            if trade.account == self.value("account"):
                self.fill({"side": seq, "quantity": str(abs(trade.quantity))})

    def _sides(self) -> dict[str, TradeRecorded]:
        return {str(each.seq): each.fact for each in self._deal if each.is_active and each.fact.kind == "trade"}

    def groups(self) -> list[Group]:
        sides = {
            seq: f"{each.account} {'bought' if each.buys else 'sold'} {abs(each.quantity):,} of {each.series}"
            for seq, each in self._sides().items()
        }
        fields = [
            Field("ref", "Ref", "fixed"),
            Field("side", "Side that is given up", "select", choices=sides, is_required=True),
            Field("quantity", "Contracts", is_required=True),
            Field("to", "To account", is_required=True),
            Field("leg", "Leg", help="It tells this give-up from the trade's others.", is_required=True),
        ]
        return [Group("", fields)]

    def arguments(self) -> dict[str, object]:
        trade = self._sides().get(self.value("side"))
        if trade is None:
            raise Refused(Fault("side", Message("unknown_trade", "The trade has changed. Choose its side again.")))
        contracts = COUNT.checked("quantity", self.value("quantity").replace(",", ""))
        moved = contracts if trade.buys else -contracts
        row = _row_of(trade) | {"kind": "give_up", "leg": self.value("leg")}
        return _table(row | {"quantity": -moved}, row | {"account": self.value("to"), "quantity": moved})

    def place_in_form(self, place: str) -> str:
        column = place.rpartition(", ")[2]
        return "to" if column == "account" else column


class NominationForm(ImportForm):
    PATH = "/nominate"
    TITLE = "Nominate"
    HELP = "Before a rights issue goes ex, you may have all your clients' new positions created in your house account."

    def is_offered(self) -> bool:
        user = self.principal.user
        return bool(user and user.member and not user.is_clearer)

    def start(self) -> None:
        if len(self._houses) == 1:
            self.fill({"account": self._houses[0]})

    @cached_property
    def _houses(self) -> list[str]:
        return [each.account for each in self.ledger.accounts(as_of=calendar.END) if each.kind == "house"]

    def groups(self) -> list[Group]:
        houses = {each: each for each in self._houses}
        account = Field("account", "House account", "select", choices=houses)
        return [Group("", [Field("notice", "Notice", is_required=True), account])]

    def arguments(self) -> dict[str, object]:
        row = {"date": calendar.today(), "member": self.principal.member}
        return _table(row | {name: self.value(name) for name in ("notice", "account")})
