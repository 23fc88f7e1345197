"""Trades: the path that every row of a large file takes."""

from collections.abc import Hashable
from difflib import get_close_matches

from msgspec.structs import replace

from ledger.booking.booking import Booking
from ledger.booking.listed import SeriesFinder, Span, Unclear
from ledger.booking.register import Register, first_difference
from ledger.intake.files import Table
from ledger.model.errors import Fault, Refused
from ledger.model.facts import TradeRecorded
from ledger.model.series import Series
from ledger.model.tables import SeriesTerms, TradeRow
from ledger.store import schema
from ledger.store.queries import log_search


def _side(trade: TradeRecorded) -> Hashable:
    return trade.ref, trade.quantity > 0


class TradeIntake:
    def __init__(self, booking: Booking) -> None:
        self._booking = booking
        self._accounts = booking.snapshot.members().keys()
        self._finder = SeriesFinder(booking.snapshot)
        # Judged at the end, because a correction's two sides may be far apart in the input.
        self._disagreements: dict[str, Fault] = {}

    def admit(self, tables: list[Table]) -> None:
        for table in tables:
            for chunk in table.rows(self._booking.faults, self._booking.progress):
                self._admit_chunk(table, chunk)
        self._booking.faults.extend(self._disagreements.values())

    def _admit_chunk(self, table: Table, chunk: list[tuple[int, TradeRow]]) -> None:
        booking, find = self._booking, self._finder.find
        known = log_search.versions(booking.snapshot, schema.movements, ref={row.ref for _, row in chunk})
        register = Register[TradeRecorded](booking, _side, known, table.place)
        sides_given = {(row.ref, row.quantity > 0) for _, row in chunk} if booking.correction else None
        for number, row in chunk:
            if row.account not in self._accounts:
                booking.faults.add(table.place(number, "account"), self._unknown(row.account))
                continue
            side, other_side = (row.ref, row.quantity > 0), (row.ref, row.quantity < 0)
            try:
                series, first_day, last_day = find(row.terms, row.date)
            except Unclear as error:
                # A row that fitted one series when it was first imported may fit several by now.
                if not (earlier := register.latest(side)) or row.terms != _without_expiry(earlier.series):
                    booking.faults.add(table.place(number, error.column), str(error))
                    continue
                series, first_day, last_day = Span(earlier.series)
            trade = TradeRecorded(row.date, row.ref, row.account, series, row.quantity, row.price, row.kind)
            other = register.standing(other_side)
            was_reversed = not other and register.latest(other_side) and not register.standing(side)
            if sides_given and other and other_side not in sides_given and _is_flipped(register, other, trade):
                register.put(side, trade, instead_of=other_side)
                other = None
            elif not register.admit(trade, number):
                continue
            if not first_day <= row.date <= last_day:
                booking.doubtful.add(series)
            if was_reversed:
                message = f"{row.ref} was reversed, and only this side would be booked. Give the trade a new ref."
                self._disagreements[row.ref] = Fault(table.place(number, "ref"), message)
            elif other and not _agree(other, trade):
                self._disagree(table, number, other, trade)
            elif self._disagreements:
                self._disagreements.pop(row.ref, None)
        register.save()

    def _unknown(self, account: str) -> str:
        nearest = get_close_matches(account, self._accounts, n=1)
        mend = f"Did you mean {nearest[0]}? If it is new, import" if nearest else "Import"
        return f"the ledger has no account {account}. {mend} it in an accounts file."

    def _disagree(self, table: Table, number: int, other: TradeRecorded, trade: TradeRecorded) -> None:
        name, theirs, ours = first_difference(replace(other, account=trade.account, quantity=-other.quantity), trade)
        if name == "quantity":
            theirs = str(other.quantity)
        message = f"the two sides of {trade.ref} disagree: {ours} here, {theirs} for {other.account}. Make them agree."
        if self._booking.correction:
            self._disagreements[trade.ref] = Fault(table.place(number, name), message)
        else:
            self._booking.faults.add(table.place(number, name), message)


def _without_expiry(series: Series) -> SeriesTerms:
    return SeriesTerms(series.contract, None, series.strike, series.right)


def _agree(one: TradeRecorded, other: TradeRecorded) -> bool:
    same_deal = one.date == other.date and one.series == other.series and one.price == other.price
    same_kind = one.kind == other.kind or {one.kind, other.kind} == {"exercise", "assignment"}
    return same_deal and same_kind and one.quantity == -other.quantity


def _is_flipped(register: Register[TradeRecorded], other: TradeRecorded, trade: TradeRecorded) -> bool:
    """A lone side that is corrected from buy to sell replaces itself. It does not become its own counterparty."""
    return other.account == trade.account and register.standing(_side(trade)) is None


def reverse(booking: Booking, ref: str, reason: str) -> None:
    sides = log_search.versions(booking.snapshot, schema.movements, ref=[ref])
    if not sides:
        raise Refused(f"The ledger has no trade {ref}. Check the ref with ledger events.")
    reversals = [booking.reversal(seq, trade, reason) for seq, trade, stands in sides if stands]
    if not reversals:
        booking.warnings.append(f"Trade {ref} was already reversed.")
    booking.log.append(reversals)
