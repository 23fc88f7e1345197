"""A give-up follows its trade. Whenever a write changes the trade's terms, the give-up's rows are replaced too.

So a give-up has two sorts of version: those that a person imported, and those that the ledger added to follow the
trade. Undoing an imported version also undoes those that were added after it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from ledger.booking.context import WriteContext
from ledger.booking.lookups import Dependencies
from ledger.booking.unlisted import first_few
from ledger.model.events import EventReversed
from ledger.model.facts import TradeRecorded
from ledger.model.messages import Message, Remedy, undo
from ledger.model.series import Series
from ledger.store.queries.give_ups import active_rows
from ledger.store.queries.versions import Version, originals, versions
from ledger.store.view import LedgerView


class Terms(NamedTuple):
    """What a give-up takes from its trade. A deal may have several fills, each on its own terms."""

    series: Series
    date: dt.date
    price: Decimal | None

    @classmethod
    def of(cls, trade: TradeRecorded) -> "Terms":
        return cls(trade.series, trade.date, trade.price)


def deals_under(view: LedgerView, refs: Iterable[str]) -> dict[str, list[Version]]:
    """Every version of each deal's rows, oldest first."""
    deals = defaultdict(list)
    for version in versions(view, TradeRecorded, ref=refs):
        deals[version.fact.ref].append(version)
    return deals


def in_words(fills: Iterable[Terms]) -> str:
    return first_few(f"{series} at {price} on {day}" for series, day, price in fills)


def follow_trades(write: WriteContext, refs: Collection[str], reason: str, undone: range = range(0)) -> list[Version]:
    """Gives these deals' give-ups the terms that their trades now have. Returns those whose trade is gone.

    In an undo, `undone` is the write that is taken back, in whole or in part.
    """
    began_at = write.changes.began_at
    old_deals: dict[str, list[TradeRecorded]] = defaultdict(list)
    for trade in active_rows(write.view.before(began_at), refs).values():
        old_deals[trade.ref].append(trade)
    orphans, moves = [], []
    for ref, deal in deals_under(write.view, refs).items():
        for version in (each for each in deal if each.is_active and each.fact.is_give_up):
            give_up = version.fact
            restored = _fills_restored(give_up, deal, undone, began_at)
            fills = restored or _fills_now(version, deal, old_deals[ref], began_at)
            if not fills:
                orphans.append(version)
            elif Terms.of(give_up) in fills:
                continue
            elif len(fills) == 1:
                moves.append((version, replace(give_up, **fills.pop()._asdict())))
            else:
                message = Message(
                    "ambiguous_give_up",
                    "Trade {ref} would have legs in {fills}, and its give-up could be part of any of them.",
                    Remedy("Put the give-up's rows in the correction, with the price of their leg"),
                    undo("Or undo the give-up first", version.seq),
                    ref=ref,
                    fills=in_words(fills),
                )
                write.faults.add(give_up.describe(), message)
    if moves:
        new = [give_up for _, give_up in moves]
        for index, _, message in Dependencies(write.view).lacking(new):
            write.faults.add(f"moving the {new[index].describe()}", message)
        write.faults.refuse_if_any()
        numbered = enumerate(moves, write.log.head.seq + len(moves) + 1)
        reversals = [EventReversed(old.fact.date, old.seq, old.fact, reason, seq) for seq, (old, _) in numbered]
        write.append([*reversals, *new])
    return orphans


def _fills_restored(give_up: TradeRecorded, deal: list[Version], undone: range, began_at: int) -> set[Terms]:
    """The terms that a give-up had before the undone write, if the undo has brought back a leg on those terms."""
    replaced = (each.fact for each in deal if (each.reversal or 0) in undone and each.fact.is_give_up)
    restored = (each.fact for each in deal if each.is_active and each.seq > began_at and not each.fact.is_give_up)
    return {Terms.of(each) for each in replaced if each.leg == give_up.leg} & set(map(Terms.of, restored))


def _fills_now(version: Version, deal: list[Version], old_deal: list[TradeRecorded], began_at: int) -> set[Terms]:
    """The present terms of the leg that a give-up was part of. `old_deal` is the deal before the write."""
    give_up, terms = version.fact, Terms.of(version.fact)
    trades = [each.fact for each in deal if each.is_active and each.fact.kind == "trade"]
    unchanged = {terms} & set(map(Terms.of, trades))
    if unchanged and version.seq > began_at:
        return unchanged

    def on_its_terms(rows: Iterable[TradeRecorded]) -> list[TradeRecorded]:
        return [each for each in rows if each.kind == "trade" and Terms.of(each) == terms]

    old = on_its_terms(old_deal) or on_its_terms(each.fact for each in deal)
    sides = {(each.fact.account, each.fact.buys) for each in deal if each.fact.leg == give_up.leg and each.is_active}
    givers = [each for each in old if (each.account, not each.buys) in sides]
    legs = {each.leg for each in givers or old}
    in_those_legs = {Terms.of(each) for each in trades if each.leg in legs}
    in_new_legs = {Terms.of(each) for each in trades if each not in old_deal and each.series == give_up.series}
    return in_those_legs or in_new_legs or unchanged


def is_give_up(version: Version) -> bool:
    return isinstance(version.fact, TradeRecorded) and version.fact.is_give_up


class History:
    """One give-up. Its `versions` are in order, by the numbers under which they were first recorded."""

    def __init__(self, versions: dict[int, Version]) -> None:
        self.versions = dict(sorted(versions.items()))
        self._given: list[int] = []  # those that a person imported
        last: dict[bool, tuple[str, int]] = {}
        for seq, (_, side, *_) in self.versions.items():
            if last.get(side.buys) != (side.account, side.quantity):
                self._given.append(seq)
            last[side.buys] = side.account, side.quantity

    def last_given_by(self, write: range) -> int:
        """The last version that a person imported in this write, or before it."""
        return max(seq for seq in self._given if seq < write.stop)

    def changed_after(self, write: range) -> Version | None:
        """The last version that a person imported after this write. None if there is none, or the write has none."""
        is_changed = any(seq in write for seq in self._given) and self._given[-1] >= write.stop
        return self.versions[self._given[-1]] if is_changed else None

    def due_to(self, write: range) -> list[Version]:
        """The versions that this write imported, and those that the ledger added after them."""
        sides = {self.versions[seq].fact.buys for seq in self._given if seq in write}
        return [each for seq, each in self.versions.items() if seq >= write.start and each.fact.buys in sides]


def histories_of(view: LedgerView, rows: list[Version]) -> list[History]:
    """The history of each give-up that has a version among these rows."""
    legs = dict.fromkeys((each.fact.ref, each.fact.leg) for each in rows if is_give_up(each))
    deals = deals_under(view, {ref for ref, _ in legs}) if legs else {}
    first = originals(view, [each.seq for deal in deals.values() for each in deal])
    return [
        History({first[each.seq]: each for each in deals[ref] if is_give_up(each) and each.fact.leg == leg})
        for ref, leg in legs
    ]


def without_followed(view: LedgerView, replaced: list[Version]) -> list[Version]:
    """Leaves out each give-up that is active in a later version. That version follows its trade back instead."""
    key_of = attrgetter(*TradeRecorded.KEY)
    known = (each for history in histories_of(view, replaced) for each in history.versions.values())
    active = {key_of(each.fact) for each in known if each.is_active}
    return [each for each in replaced if not (is_give_up(each) and key_of(each.fact) in active)]
