"""A give-up moves part of a trade to another account. Its rows have the trade's ref, and a leg of their own.

They are recorded with the trade's series, date and price, so every report takes them as it takes any trade. When a
write changes those terms, `give_up_history.py` replaces the rows.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

from msgspec.structs import replace

from ledger.booking.context import WriteContext
from ledger.booking.deduplication import Deduplicator, Source
from ledger.booking.give_up_history import Terms, deals_under, follow_trades, in_words
from ledger.booking.lookups import Dependencies, SeriesFinder, Units
from ledger.booking.refs import DatedRefs
from ledger.booking.validation import save_if_sound
from ledger.model.events import EventReversed
from ledger.model.facts import TradeRecorded
from ledger.model.messages import Message, Remedy, undo
from ledger.model.tables import BadRow, Chunk, SeriesTerms, TradeRow
from ledger.store.queries.give_ups import active_rows
from ledger.store.queries.versions import Version


class GiveUps:
    """The give-ups of one import. They are booked after its trades, since a trade may be in a later table."""

    def __init__(self, write: WriteContext, finder: SeriesFinder, dated_refs: DatedRefs) -> None:
        self._write, self._finder, self._dated_refs = write, finder, dated_refs
        self._dependencies = Dependencies(write.view)
        self._set_aside: dict[Source, list[Chunk]] = defaultdict(list)
        self.refs: set[str] = set()  # of the deals that have give-ups, and that this import may have changed

    def other_rows(self, source: Source) -> Iterator[Chunk]:
        """The table's chunks, without their give-ups."""
        for chunk in source.table.rows(self._write.faults, self._write.progress):
            if give_ups := [each for each in chunk if each[1].kind == "give_up"]:
                self._set_aside[source].append(give_ups)
                chunk = [each for each in chunk if each[1].kind != "give_up"]
            if chunk:
                yield chunk

    def book(self) -> None:
        write = self._write
        for first_pass, chunks in self._set_aside.items():
            source = Source(write, first_pass.table, first_pass.seen)
            units = Units(source, self._finder)
            moved = [each for chunk in source.chunks(chunks) for each in self._book_chunk(source, units, chunk)]
            if moved:
                template = (
                    "{place}: a give-up takes its trade's date and price, so {ref} is booked on {date} at {price}, "
                    "though the row says otherwise. Rows like this: {count:,}."
                )
                number, first = moved[0]
                fields = {"place": source.table.place(number), "ref": first.ref, "count": len(moved)}
                write.warnings.append(Message("give_up_terms", template, date=first.date, price=first.price, **fields))
        if self.refs and not write.faults:
            if write.changes.correction:
                self._reverse(follow_trades(write, self.refs, write.changes.correction))
            self._require_sides_to_agree()

    def _book_chunk(self, source: Source, units: Units, chunk: Chunk) -> list[tuple[int, TradeRecorded]]:
        """Returns the rows that are booked on another date or at another price than they give."""
        self._dated_refs.use_known_refs(chunk)
        self._dependencies.read_members({row.account for _, row in chunk if row.member})
        deals = deals_under(self._write.view, {row.ref for _, row in chunk})
        deduplicator = Deduplicator(source, TradeRecorded, [each for deal in deals.values() for each in deal])
        booked, moved = [], []
        for number, row in chunk:
            deal = deals[row.ref]
            try:
                give_up = self._completed(source, units, number, row, deal)
            except BadRow as error:
                source.fault(number, error.column, error.message)
                continue
            if give_up and deduplicator.offer(give_up, number):
                booked.append((number, give_up))
                if not any(row.date == each.fact.date and row.price in (None, each.fact.price) for each in deal):
                    moved.append((number, give_up))
        save_if_sound(source, self._dependencies, deduplicator, booked)
        self.refs.update(give_up.ref for _, give_up in booked)
        return moved

    def _completed(
        self, source: Source, units: Units, number: int, row: TradeRow, deal: list[Version]
    ) -> TradeRecorded | None:
        """The row with its trade's terms, or None if it is skipped, because the ledger has had it before."""
        _require_its_own_leg(row, deal)
        trades = [each for each in deal if each.fact.kind == "trade" and self._means_series_of(row.terms, each.fact)]
        if not trades:
            raise BadRow("contract" if deal else "ref", _unknown_trade(row))
        active = {Terms.of(each.fact) for each in trades if each.is_active}
        series, day, _ = Terms.of(trades[-1].fact)
        found = self._finder.find(SeriesTerms.of(series), day)
        quantity = units.contracts(row.quantity, found, day)

        # The row may be yesterday's again, with the date and price that the trade had before a correction.
        given = row.leg, row.account, quantity, series
        same = [each for each in deal if each.fact.is_give_up and _identity(each.fact) == given]
        other_prices = {each.price for each in active} - {each.fact.price for each in same}
        may_be_a_change = active and (self._write.changes.correction or row.price in other_prices)
        if same and not may_be_a_change:
            if same[-1].is_active:
                source.skip()
            elif same[-1].is_reversed:
                source.skip_as_reversed(number, same[-1].fact, same[-1].reversal)
            else:
                source.skip_as_replaced(number, same[-1])
            return None

        if not active:
            raise BadRow("ref", _trade_is_gone(row, trades[-1]))
        series, day, price = _only_fill(row, active)
        if row.member:
            self._dependencies.require_member(row.account, row.member, day)
        return TradeRecorded(day, row.ref, row.account, series, quantity, price, "give_up", row.leg)

    def _means_series_of(self, terms: SeriesTerms, trade: TradeRecorded) -> bool:
        """Whether a row means the trade's series. It need give no more than tells it from the deal's other series."""
        series = trade.series
        if terms.has_code_strike_and_right_of(series):
            return terms.expiry in (None, series.expiry) and terms.month in (None, series.expiry.replace(day=1))
        with suppress(BadRow):
            return self._finder.find(terms, trade.date).series == series
        return False

    def _reverse(self, orphans: list[Version]) -> None:
        """Reverses the give-ups whose trade is gone. Undoing the correction brings them back, as it is their cause."""
        write = self._write
        deals = deals_under(write.view, {each.fact.ref for each in orphans}) if orphans else {}
        for seq, give_up, *_ in orphans:
            cause = min(each.seq for each in deals[give_up.ref] if each.seq > write.changes.began_at)
            write.append([EventReversed(give_up.date, seq, give_up, write.changes.correction or "", cause)])
            template = "The {fact}, {quantity} for {account}, is reversed with the leg that it was part of."
            fields = {"fact": give_up.describe(), "quantity": give_up.quantity, "account": give_up.account}
            write.warnings.append(Message("leg_reversed", template, **fields))

    def _require_sides_to_agree(self) -> None:
        """A side may come alone, as in a member's own book. Like a trade's lone side, it then only opens a check."""
        rows = active_rows(self._write.view, self.refs)
        sales = {(each.ref, each.leg): (seq, each) for seq, each in rows.items() if each.is_give_up and not each.buys}
        for seq, buy in rows.items():
            if not buy.buys or (buy.ref, buy.leg) not in sales:
                continue
            sold_at, sale = sales[buy.ref, buy.leg]
            mirrored = replace(buy, account=sale.account, quantity=-buy.quantity)
            if mirrored != sale or buy.account == sale.account:
                message = Message(
                    "sides_disagree",
                    "The {fact}, takes {sold} from {seller} and gives {bought} to {buyer}. Its two rows must "
                    "have different accounts, opposite quantities, and the same contract and price.",
                    fact=buy.describe(),
                    ref=buy.ref,
                    sold=-sale.quantity,
                    seller=sale.account,
                    bought=buy.quantity,
                    buyer=buy.account,
                )
                self._write.faults.add(self._write.place_of(max(seq, sold_at)) or buy.describe(), message)


def _identity(give_up: TradeRecorded) -> tuple[object, ...]:
    """What stays the same when the date or price of its trade is corrected."""
    return give_up.leg, give_up.account, give_up.quantity, give_up.series


def _require_its_own_leg(row: TradeRow, deal: list[Version]) -> None:
    if not row.leg:
        raise BadRow("leg", Message("missing_value", "A give-up needs a leg, such as G1, on both of its rows."))
    if any(each.is_active and each.fact.leg == row.leg and not each.fact.is_give_up for each in deal):
        template = "{leg} is a leg of trade {ref} itself. Give the give-up a leg of its own, such as G1."
        raise BadRow("leg", Message("inconsistent_row", template, leg=row.leg, ref=row.ref))


def _unknown_trade(row: TradeRow) -> Message:
    template = "There is no trade {ref} in {series} to give up."
    remedies = Remedy("Check the ref and the contract", "events", ref=row.ref), Remedy("Or import the trade too")
    return Message("unknown_trade", template, *remedies, ref=row.ref, series=row.terms)


def _trade_is_gone(row: TradeRow, last: Version) -> Message:
    if not last.is_reversed:
        return _unknown_trade(row)
    remedy = undo("If that was a mistake, undo the reversal", last.reversal)
    return Message("deal_was_reversed", "Trade {ref} was reversed, so it cannot be given up.", remedy, ref=row.ref)


def _only_fill(row: TradeRow, fills: set[Terms]) -> Terms:
    """A deal's legs may be on different terms. The row's price, and then its date, says which it is part of."""
    fills = {each for each in fills if each.price == row.price} or fills
    if len({each.price for each in fills}) == 1:
        fills = {each for each in fills if each.date == row.date} or fills
    if len(fills) > 1:
        template = "Trade {ref} has legs in {fills}. Give the expiry, date and price of the one that is given up."
        raise BadRow("price", Message("ambiguous_give_up", template, ref=row.ref, fills=in_words(fills)))
    return next(iter(fills))
