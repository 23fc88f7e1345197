"""The files that were read before a notice came or went, and so against other listings than there are now."""

import datetime as dt

from sqlalchemy import exists, func, select

from ledger.model.events import SourceRecorded
from ledger.model.facts import ContractListed
from ledger.model.frozen_wording import recorded_options
from ledger.store.schema import listings, settlements, sources
from ledger.store.view import LedgerView


def daily_files_from(view: LedgerView, underlying: str, ex_date: dt.date) -> list[SourceRecorded]:
    """In order of date, those that priced, on or after the ex-date, a series that was listed by then."""
    listed = select(listings.c.series).where(
        listings.c.underlying == underlying, listings.c.expiry >= ex_date, listings.c.date <= ex_date
    )
    priced = settlements.c.series.in_(listed), settlements.c.date >= ex_date, settlements.c.seq + 0 <= view.known_at
    a_price = select(func.min(settlements.c.seq)).where(*priced).group_by(settlements.c.date)
    found: dict[int, SourceRecorded] = {}
    for seq in view.connection.scalars(a_price.order_by(settlements.c.date)).all():
        following = select(sources.c.seq).where(sources.c.last_seq >= seq).order_by(sources.c.last_seq).limit(1)
        covers_it = sources.c.seq == following.correlate(None).scalar_subquery(), sources.c.first_seq <= seq
        found |= view.active(sources, *covers_it)
    return [source for source in found.values() if source.kind == "daily"]


def listed_as_missing_from(view: LedgerView, underlying: str, ex_date: dt.date) -> list[ContractListed]:
    """The listings that begin on or after the ex-date, and that were made for rows whose series was missing."""
    later = listings.c.underlying == underlying, listings.c.date >= ex_date
    is_covered = listings.c.seq.between(sources.c.first_seq, sources.c.last_seq)
    theirs = view.active(sources, sources.c.seq.in_(select(sources.c.seq).join(listings, is_covered).where(*later)))
    option = recorded_options(list_missing=True)
    listers = [seq for seq, source in theirs.items() if option in (source.options or "")]
    is_from_one = exists().where(view.one_of(sources.c.seq, listers), is_covered)
    return list(view.active(listings, *later, is_from_one).values()) if listers else []
