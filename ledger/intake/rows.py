"""What a row of each kind of table becomes, and the checks that take more than one of its cells."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from typing import Any

import msgspec

from ledger.intake.kinds import Kind
from ledger.model.calendar import BEGINNING
from ledger.model.events import (
    AccountKind,
    AccountOpened,
    ContractListed,
    NominationRecorded,
    PriceRecorded,
    TradeKind,
)
from ledger.model.series import Right, Series


class SeriesTerms(msgspec.Struct, frozen=True, cache_hash=True, gc=False):
    """A series as a row names it. The expiry may be left for the ledger to find."""

    contract: str
    expiry: dt.date | None = None
    strike: Decimal | None = None
    right: Right | None = None


class TradeRow(msgspec.Struct, gc=False):
    date: dt.date
    ref: str
    account: str
    terms: SeriesTerms
    quantity: int
    price: Decimal | None
    kind: TradeKind


class PositionRow(msgspec.Struct, gc=False):
    account: str
    terms: SeriesTerms
    quantity: int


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


@lru_cache(maxsize=50_000)
def _terms(contract: str, expiry: dt.date | None, strike: Decimal | None, right: Right | None) -> SeriesTerms:
    if strike is None and right is not None:
        raise BadRow("strike", f"A {right} needs a strike above zero. For a future, leave the right empty.")
    if strike is not None and right is None:
        raise BadRow("right", f"The strike {strike} needs a right, call or put. For a future, leave the strike empty.")
    return SeriesTerms(contract, expiry, strike, right)


def _trade(
    ref: str,
    date: dt.date,
    account: str,
    contract: str,
    quantity: int,
    price: Decimal | None,
    expiry: dt.date | None,
    strike: Decimal | None,
    right: Right | None,
    kind: TradeKind,
) -> TradeRow:
    if not quantity:
        raise BadRow("quantity", "0 contracts is no trade. Correct the quantity, or remove the row.")
    if price is None and kind == "trade":
        raise BadRow("price", "A trade needs a price. Fill it in, or give the row another kind, such as opening.")
    return TradeRow(date, ref, account, _terms(contract, expiry, strike, right), quantity, price, kind)


def _position(
    account: str, contract: str, quantity: int, expiry: dt.date | None, strike: Decimal | None, right: Right | None
) -> PositionRow:
    return PositionRow(account, _terms(contract, expiry, strike, right), quantity)


def _contract(
    contract: str,
    underlying: str,
    expiry: dt.date,
    size: Decimal,
    strike: Decimal | None,
    right: Right | None,
    currency: str,
) -> ContractListed:
    _terms(contract, expiry, strike, right)
    return ContractListed(BEGINNING, Series(contract, expiry, strike, right), underlying, size, currency)


def _nomination(notice: str, member: str, date: dt.date, account: str | None) -> NominationRecorded:
    return NominationRecorded(date, notice, member, account)


def _account(account: str, member: str, kind: AccountKind, clearer: str | None, name: str | None) -> AccountOpened:
    return AccountOpened(BEGINNING, account, member, kind, clearer, name)


def _price(underlying: str, date: dt.date, close: Decimal) -> PriceRecorded:
    return PriceRecorded(date, underlying, close)


# Each takes its kind's columns in the order of SHAPES, less the side, which by then is the quantity's sign.
BUILDERS: dict[Kind, Callable[..., Any]] = {
    "trades": _trade,
    "positions": _position,
    "contracts": _contract,
    "nominations": _nomination,
    "accounts": _account,
    "prices": _price,
}
