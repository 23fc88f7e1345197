"""Refs, contract codes and symbols that contain some text."""

from collections.abc import Collection, Mapping

from sqlalchemy import false, or_, select

from ledger.store import schema
from ledger.store.schema import listings, movements, symbols
from ledger.store.view import LedgerView, Span


def refs_containing(
    view: LedgerView, part: str, accounts: Mapping[Span, Collection[str]] | None, most: int
) -> list[str]:
    """A whole ref is found through its index. Only a part needs every ref to be read."""
    ref = movements.c.ref
    query = select(ref).distinct().where(ref.is_not(None), movements.c.seq + 0 <= view.known_at)
    if accounts is not None:
        # Adding "" keeps a planner on the index of refs, which gives them in order and so can stop early.
        account, date = movements.c.account + "", movements.c.date
        query = query.where(
            or_(false(), *(view.one_of(account, own) & date.between(*span) for span, own in accounts.items()))
        )
    whole = view.connection.scalars(query.where(ref == part)).all()
    return list(
        whole or view.connection.scalars(query.where(ref.contains(part, autoescape=True)).order_by(ref).limit(most))
    )


def series_in_codes_containing(view: LedgerView, part: str) -> list[int]:
    """By the contract's code or its underlying's."""
    table = schema.series
    by_code = select(table.c.seq).where(table.c.contract.contains(part, autoescape=True))
    by_underlying = select(listings.c.series).where(listings.c.underlying == part)
    return list(view.connection.scalars(by_code.union(by_underlying)))


def symbols_containing(view: LedgerView, part: str) -> dict[int, str]:
    """A symbol or an ISIN for each series that has been given one that contains the text."""
    contains_it = symbols.c.symbol.contains(part, autoescape=True)
    query = select(symbols.c.series, symbols.c.symbol).where(contains_it, view.is_active(symbols))
    return dict(view.connection.execute(query.order_by(symbols.c.seq)).all())
