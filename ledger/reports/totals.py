"""The total rows under a report. Only what is alike is added up: one currency's money, or one series' contracts."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal, localcontext
from operator import attrgetter
from typing import Any

from ledger.model.numbers import EXACT

MONEY = {"value_before", "value_after", "traded", "margin", "margin_then", "difference", "adjustment", "due", "cash"}
_CONTRACTS = {
    *("quantity", "long", "short", "net", "before", "after", "difference", "ledger", "file"),
    *("exercised", "abandoned", "assigned", "lapsed"),
    *("opening", "bought", "sold", "delivered", "adjusted", "transferred", "unexplained", "expired", "closing"),
    *("opening_then", "restated"),
}
_SERIES = "contract", "expiry", "strike", "right"
# Rows with one of these columns are a history, or positions on their way to another series.
_NOT_ALIKE = {"seq", "new_contract"}

Total = dict[str, str | int | Decimal | None]


def totals(rows: Sequence[Any]) -> list[Total]:
    """One for each currency, by column. A sum is None if a figure in it is not known."""
    columns = set(rows[0].__struct_fields__) if rows else set()
    if columns & _NOT_ALIKE:
        return []
    if "currency" in columns and not columns.isdisjoint(MONEY):
        by_currency = defaultdict(list)
        for row in rows:
            by_currency[row.currency].append(row)
        return [{"currency": currency, **_money(own, columns)} for currency, own in sorted(by_currency.items())]
    if columns.issuperset(_SERIES) and not columns.isdisjoint(_CONTRACTS) and _all_agree(rows, *_SERIES):
        return [_sums(rows, columns.intersection(_CONTRACTS))]
    return []


def _money(rows: Sequence[Any], columns: set[str]) -> Total:
    has_one_share = columns >= {"shares", "underlying"} and _all_agree(rows, "underlying")
    return _sums(rows, columns.intersection(MONEY) | ({"shares"} if has_one_share else set()))


def _all_agree(rows: Sequence[Any], *columns: str) -> bool:
    key = attrgetter(*columns)
    return all(key(row) == key(rows[0]) for row in rows)


def _sums(rows: Sequence[Any], columns: set[str]) -> Total:
    figures = {column: list(map(attrgetter(column), rows)) for column in columns}
    with localcontext(EXACT):
        return {column: None if type(None) in map(type, own) else sum(own) for column, own in figures.items()}
