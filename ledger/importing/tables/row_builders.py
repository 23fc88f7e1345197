"""What a row of each kind of table becomes, and the checks that take more than one of its cells."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from ledger.importing.kinds import Kind
from ledger.importing.values.dates import Month
from ledger.model.facts import (
    AccountOpened,
    ContractListed,
    Delivers,
    NominationRecorded,
    PortRecorded,
    PriceRecorded,
    SettlementRecorded,
)
from ledger.model.series import Right, Series
from ledger.model.tables import PositionRow, SeriesTerms, TradeRow


class BadRow(ValueError):
    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


class Signs:
    """Joins quantities to their sides. A table's sales are all negative or all positive, never some of each.

    Where a sale of 10 is an ordinary sale, a sale of -10 could well be its cancellation.
    """

    def __init__(self) -> None:
        self._signed: bool | None = None

    def apply(self, quantity: int, side: str | None) -> int:
        if side == "buy" and quantity < 0:
            raise BadRow("quantity", f"{quantity} is negative, but the side is buy. Correct one of them.")
        if (side == "sell" and quantity) or (side is None and quantity > 0):
            signed = side is None or quantity < 0
            if self._signed not in (None, signed):
                raise BadRow(
                    "side",
                    f"{quantity} with {side or 'no side'} is unlike the rows above. "
                    "Give every row a side and a positive quantity, or give every quantity its sign.",
                )
            self._signed = signed
        return -abs(quantity) if side == "sell" else quantity


def series_terms(
    contract: str, expiry: dt.date | Month | None, strike: Decimal | None, right: Right | None
) -> SeriesTerms:
    if strike is None and right is not None:
        raise BadRow("strike", f"A {right} needs a strike above zero. For a future, leave the right empty.")
    if strike is not None and right is None:
        raise BadRow("right", f"The strike {strike} needs a right, call or put. For a future, leave the strike empty.")
    if isinstance(expiry, Month):
        return SeriesTerms(contract, None, strike, right, expiry.first_day)
    return SeriesTerms(contract, expiry, strike, right)


Parsed = Mapping[str, Sequence[Any]]
"""Values by column. The side is by now the quantity's sign, and the four columns of a series are `terms`."""


def _trades(columns: Parsed) -> Iterable[TradeRow]:
    prices, kinds = columns["price"], columns["kind"]
    if not all(columns["quantity"]):
        raise BadRow("quantity", "0 contracts is no trade. Correct the quantity, or remove the row.")
    if not all(prices) and any(price is None and kind == "trade" for price, kind in zip(prices, kinds, strict=True)):
        raise BadRow("price", "A trade needs a price. Fill it in, or give the row another kind, such as opening.")
    return map(TradeRow, *_pick(columns, "date", "ref", "account", "terms", "quantity"), prices, kinds, columns["leg"])


def _positions(columns: Parsed) -> Iterable[PositionRow]:
    return map(PositionRow, *_pick(columns, "account", "terms", "quantity", "size"))


def _contracts(columns: Parsed) -> Iterable[ContractListed]:
    return map(_listing, *_pick(columns, "terms", "underlying", "size", "currency", "valid_from", "delivers"))


def _listing(
    terms: SeriesTerms, underlying: str, size: Decimal, currency: str, valid_from: dt.date, delivers: Delivers | None
) -> ContractListed:
    series = _series(terms)
    if delivers and series.strike is None:
        raise BadRow("delivers", "Only an option delivers a future. For a future, leave this empty.")
    if valid_from > series.expiry:
        raise BadRow("valid_from", f"{valid_from} is after the expiry, {series.expiry}. Correct one of them.")
    return ContractListed(valid_from, series, underlying, size, currency, delivers=delivers)


def _settlements(columns: Parsed) -> Iterable[SettlementRecorded]:
    return map(SettlementRecorded, columns["date"], map(_series, columns["terms"]), columns["settlement"])


def _series(terms: SeriesTerms) -> Series:
    if terms.expiry is None:
        raise BadRow("expiry", "The value is missing. Fill it in.")
    return Series(terms.contract, terms.expiry, terms.strike, terms.right)


def _ports(columns: Parsed) -> Iterable[PortRecorded]:
    ports = list(map(PortRecorded, *_pick(columns, "date", "from_account", "to_account")))
    for port in ports:
        if port.from_account == port.to_account:
            raise BadRow("to_account", f"{port.to_account} cannot be ported to itself. Give the other account.")
    return ports


def _nominations(columns: Parsed) -> Iterable[NominationRecorded]:
    return map(NominationRecorded, *_pick(columns, "date", "notice", "member", "account"))


def _accounts(columns: Parsed) -> Iterable[AccountOpened]:
    return map(AccountOpened, *_pick(columns, "valid_from", "account", "member", "kind", "clearing_member", "name"))


def _prices(columns: Parsed) -> Iterable[PriceRecorded]:
    return map(PriceRecorded, *_pick(columns, "date", "underlying", "close"))


def _pick(columns: Parsed, *names: str) -> list[Sequence[Any]]:
    return [columns[name] for name in names]


BUILDERS: dict[Kind, Callable[[Parsed], Iterable[Any]]] = {
    "trades": _trades,
    "positions": _positions,
    "contracts": _contracts,
    "nominations": _nominations,
    "accounts": _accounts,
    "prices": _prices,
    "ports": _ports,
    "settlements": _settlements,
}
