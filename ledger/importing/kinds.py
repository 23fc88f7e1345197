"""The kinds of table, their columns, and the headings that other systems give those columns."""

from typing import Literal, NamedTuple

Kind = Literal["accounts", "contracts", "trades", "prices", "nominations", "positions", "ports", "settlements"]


class Shape(NamedTuple):
    """A table with a `foreign` column is about something else, whatever other columns it has.

    Where a kind has `telling` columns, a table with none of them is not even near to it.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    foreign: tuple[str, ...] = ()
    telling: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return self.required + self.optional


# A table is of the first kind that it fits: every trades file also has the columns of a positions file.
SHAPES: dict[Kind, Shape] = {
    "trades": Shape(
        ("ref", "date", "account", "contract", "quantity", "price"),
        ("expiry", "strike", "right", "side", "kind", "leg"),
    ),
    "positions": Shape(
        ("account", "contract", "quantity"), ("expiry", "strike", "right", "side", "size", "long", "short")
    ),
    "contracts": Shape(
        ("contract", "underlying", "expiry", "size"),
        ("strike", "right", "currency", "valid_from", "delivers"),
        ("account", "quantity"),
    ),
    "nominations": Shape(("notice", "member", "date"), ("account",), ("quantity",)),
    "accounts": Shape(
        ("account", "member", "kind"), ("clearing_member", "name", "valid_from"), ("contract", "quantity")
    ),
    "prices": Shape(("underlying", "date", "close"), (), ("account", "contract", "expiry", "strike")),
    "ports": Shape(
        ("date", "from_account", "to_account"), (), ("contract", "quantity", "expiry"), ("from_account", "to_account")
    ),
    "settlements": Shape(
        ("date", "contract", "expiry", "settlement"), ("strike", "right"), ("account",), ("settlement",)
    ),
}
COLUMNS = sorted({column for shape in SHAPES.values() for column in shape.columns})

# Headings that mean the column. Two of them in one table compete, and the user is asked.
ALIASES = {
    "account": "acc, acct, a/c, client account, trading account, house account",
    "clearing_member": "clearer, cm",
    "close": "closing price, close price, closing, official close",
    "currency": "ccy",
    "expiry": "expiry date, expiration, expiration date, exp date, exp, maturity, maturity date",
    "long": "long quantity, long qty, long position",
    "member": "trading member",
    "name": "account name",
    "notice": "market notice",
    "price": "trade price, deal price, traded price, execution price, px",
    "quantity": "qty, signed quantity, signed qty, no of contracts, number of contracts",
    "ref": "trade, deal, trade ref, deal ref, trade reference, deal reference",
    "right": "call/put, put/call, c/p, p/c, call or put, put or call, option type, option right",
    "settlement": "settlement price, settle price, settle",
    "short": "short quantity, short qty, short position",
    "side": "b/s, buy/sell, buy or sell, bought/sold, long/short, l/s",
    "size": "contract size, multiplier, contract multiplier",
    "strike": "strike price, exercise price",
    "underlying": "underlying share, underlying instrument, underlier",
    "trades.date": "trade date, deal date, transaction date, execution date, trade date time",
    "trades.kind": "trade kind",
    "positions.quantity": "position, net position, net quantity, net qty, open position, closing position",
    "accounts.kind": "account type, account kind, client/house, house/client",
    "prices.date": "price date, close date, closing date, trade date",
    "ports.date": "port date",
    "settlements.date": "price date, trade date",
    "nominations.date": "nomination date",
}

# Headings that often mean something else. They count only where the table has nothing better.
LOOSE_ALIASES = {
    "account": "client, portfolio",
    "close": "price, spot, last, last price",
    "contract": "instrument, symbol, ticker, product",
    "date": "business date, effective date, date time, timestamp",
    "from_account": "from",
    "to_account": "to",
    "member": "broker, firm",
    "name": "client name, description",
    "price": "premium",
    "quantity": "lots, contracts, volume",
    "ref": "reference, id, ticket, transaction",
    "side": "direction",
    "underlying": "share, stock",
    "contracts.contract": "code",
    "contracts.size": "lot size, nominal",
    "accounts.kind": "type",
    "positions.quantity": "net, holding, balance",
    "prices.underlying": "symbol, ticker, code, instrument",
    "nominations.notice": "ref, reference",
}
