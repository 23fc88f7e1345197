"""Trades: the path that every row of a large file takes."""

from msgspec.structs import replace

from ledger.booking.context import WriteContext
from ledger.booking.supports import Supports
from ledger.booking.validation.dated_refs import keep_bare_refs
from ledger.booking.validation.deals import Deals
from ledger.booking.validation.register import Deduplicator, first_difference
from ledger.booking.validation.series_finder import Found, SeriesFinder, Unclear
from ledger.booking.validation.source import Source
from ledger.booking.validation.units import Units
from ledger.model.calendar import END
from ledger.model.errors import Fault
from ledger.model.facts import TradeRecorded
from ledger.model.tables import Chunk, TradeRow
from ledger.store.queries.versions import Version, versions


class TradeAdmission:
    def __init__(self, write: WriteContext) -> None:
        self._write = write
        self._supports, self._finder = Supports(write.view), SeriesFinder(write.view)
        self._deals = Deals(write)
        self._looked_ahead: tuple[set[str], list[Version]] | None = None
        # By ref and leg. They are judged at the end, because a correction's two sides may be far apart in the input.
        self._disagreements: dict[tuple[str, str | None], Fault] = {}

    def admit(self, sources: list[Source]) -> None:
        for source in sources:
            units = Units(source, self._finder)
            for chunk in source.chunks():
                self._admit_chunk(source, units, chunk)
            units.warn_if_they_look_like_shares()
        for dropped in self._deals.drop_what_a_correction_left_out():
            self._disagreements.pop((dropped.ref, dropped.leg), None)
        in_part = self._deals.rebooked_in_part()
        self._write.faults.extend(in_part.values())
        self._write.faults.extend(fault for (ref, _), fault in self._disagreements.items() if ref not in in_part)

    def _admit_chunk(self, source: Source, units: Units, chunk: list[tuple[int, TradeRow]]) -> None:
        write, find = self._write, self._finder.find
        refs, known = self._looked_ahead or self._look_up(chunk)
        self._looked_ahead = None
        register = Deduplicator(source, TradeRecorded, known)
        accounts = {row.account for _, row in chunk}
        opened = self._supports.opening_dates(accounts)
        write.traders |= accounts
        deals: dict[str, list[Version]] = {}
        for version in known:
            deals.setdefault(version.fact.ref, []).append(version)
        self._deals.meet(chunk, deals)
        for number, row in chunk:
            day, deal = row.date, deals.get(row.ref)
            if opened.get(row.account, END) > day:
                source.fault(number, "account", self._supports.why_not_open(row.account, day))
                continue
            try:
                found = self._find_again(row, deal) if deal else find(row.terms, day)
                quantity = units.contracts(row.quantity, found, day) if units.need_a_look else row.quantity
            except Unclear as error:
                source.fault(number, error.column, str(error))
                continue
            trade = TradeRecorded(day, row.ref, row.account, found.series, quantity, row.price, row.kind, row.leg)
            if deal:
                is_booked = self._deals.admit(source, register, trade, number, deal)
            else:
                is_booked = register.admit(trade, number)
            if not is_booked:
                continue
            if found.listing is None:
                write.maybe_unlisted.add(found.series)
            if row.kind != "trade" or deal:
                self._note_exercise(trade, deal or [])
            other = register.standing((row.ref, row.leg, quantity < 0))
            if other and not _agree(other, trade):
                self._disagree(source, number, other, trade)
            elif deal or self._disagreements:
                self._judge_the_pair(source, register, number, trade, other)
        register.save(lambda: self._look_ahead(source.next_chunk, refs))

    def _look_up(self, chunk: Chunk) -> tuple[set[str], list[Version]]:
        """The chunk's refs, and what the ledger has under them."""
        view = self._write.view
        keep_bare_refs(view, chunk)
        refs = {row.ref for _, row in chunk}
        return refs, versions(view, TradeRecorded, ref=refs)

    def _look_ahead(self, chunk: Chunk | None, unsaved_refs: set[str]) -> None:
        """Reads what the next chunk will need, so that it can be admitted while this one is inserted."""
        if not chunk:
            return
        self._supports.opening_dates({row.account for _, row in chunk})
        self._finder.read_ahead({(row.terms.contract, row.date.year) for _, row in chunk})
        refs, known = self._look_up(chunk)
        if refs.isdisjoint(unsaved_refs):
            self._looked_ahead = refs, known

    def _find_again(self, row: TradeRow, deal: list[Version]) -> Found:
        """A row that fitted one series when it was first imported may fit several by now."""
        try:
            return self._finder.find(row.terms, row.date)
        except Unclear:
            terms = row.terms.contract, row.terms.strike, row.terms.right
            for trade in (version.fact for version in reversed(deal)):
                series = trade.series
                if (series.contract, series.strike, series.right) == terms and trade.leg == row.leg:
                    return self._finder.find(replace(row.terms, expiry=series.expiry), row.date)
            raise

    def _note_exercise(self, trade: TradeRecorded, deal: list[Version]) -> None:
        if any(each.kind in ("exercise", "assignment") for each in (trade, *(version.fact for version in deal))):
            self._write.exercise_refs.add(trade.ref)

    def _judge_the_pair(
        self,
        source: Source,
        register: Deduplicator[TradeRecorded],
        number: int,
        trade: TradeRecorded,
        other: TradeRecorded | None,
    ) -> None:
        self._disagreements.pop((trade.ref, trade.leg), None)
        was = register.latest((trade.ref, trade.leg, not trade.buys))
        if other is None and was and was.is_reversed:
            message = f"{trade.ref} was reversed, and only this side would be booked. Give both sides."
            self._disagreements[trade.ref, trade.leg] = Fault(source.table.place(number, "ref"), message)

    def _disagree(self, source: Source, number: int, other: TradeRecorded, trade: TradeRecorded) -> None:
        name, theirs, ours = first_difference(replace(other, account=trade.account, quantity=-other.quantity), trade)
        if name == "quantity":
            theirs = str(other.quantity)
        mend = "Make them agree or, if they are parts of one deal, give each row its leg."
        if self._write.correction:
            mend = "A correction needs both sides. If they are parts of one deal, give each row its leg."
        elif other.date != trade.date:
            mend = "If deal numbers start again each day, give --column ref=Date+Deal. Otherwise make them agree."
        message = f"the two sides of {trade.ref} disagree: {ours} here, {theirs} for {other.account}. {mend}"
        if self._write.correction:
            self._disagreements[trade.ref, trade.leg] = Fault(source.table.place(number, name), message)
        else:
            source.fault(number, name, message)


def _agree(one: TradeRecorded, other: TradeRecorded) -> bool:
    same_deal = one.date == other.date and one.series == other.series and one.price == other.price
    same_kind = one.kind == other.kind or {one.kind, other.kind} == {"exercise", "assignment"}
    return same_deal and same_kind and one.quantity == -other.quantity
