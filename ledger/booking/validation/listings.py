"""Listings. A series or a code has one life at a time, and may have another once a notice has ended the first."""

from collections import defaultdict
from functools import cached_property

from msgspec.structs import replace

from ledger.booking.context import WriteContext
from ledger.booking.shared_codes import clashes, describe_clash
from ledger.booking.validation.register import CORRECT, Deduplicator
from ledger.booking.validation.source import Source
from ledger.model.calendar import BEGINNING
from ledger.model.events import is_derived
from ledger.model.facts import ActionAnnounced, ContractListed
from ledger.model.series import Series
from ledger.model.tables import Chunk
from ledger.model.timeline import Timeline
from ledger.rules.lives import live_together
from ledger.store.queries import dependants
from ledger.store.queries.versions import Version, versions_like


class ListingAdmission:
    def __init__(self, write: WriteContext) -> None:
        self._write = write
        self._codes: set[str] = set()

    def admit(self, sources: list[Source]) -> None:
        for source in sources:
            for chunk in source.chunks():
                self._admit_chunk(source, chunk)
        for known, new in clashes(self._write, self._codes):
            place = self._write.place_of(new.seq, "underlying") or new.fact.describe()
            message = f"{describe_clash(known.fact, new.fact)} {_one_at_a_time(known.fact, new.fact)}"
            self._write.faults.add(place, message)

    def _admit_chunk(self, source: Source, chunk: Chunk) -> None:
        view, listings = self._write.view, [listing for _, listing in chunk]
        known = versions_like(view, ContractListed, listings)
        facts = [each for each in known if not is_derived(each.fact)]
        timeline = view.timeline(view.numbered(each.fact.series for each in known if each.fact.notice))
        register = Deduplicator(source, ContractListed, facts)
        lives: dict[Series, list[Version]] = defaultdict(list)
        for version in facts:
            lives[version.fact.series].append(version)
        for row, listing in chunk:
            others = [each for each in lives[listing.series] if register.stands(each)]
            met = [each for each in others if self._meets(register, each, listing)]
            if _repeats_an_action(listing, timeline):
                register.skip()
            elif self._admit(source, register, listing, row, met):
                lives[listing.series].append(Version(self._write.log.head.seq + 1, listing))
                self._codes.add(listing.series.contract)
        register.save()

    def _admit(
        self,
        source: Source,
        register: Deduplicator[ContractListed],
        listing: ContractListed,
        row: int,
        met: list[Version],
    ) -> bool:
        """`met` are the listings of the series that stand, and would be live at the same time."""
        as_first_read = replace(listing, date=BEGINNING, delivers=None)
        is_known_in_part = any(each.format == 1 and each.fact == as_first_read != listing for each in met)
        if is_known_in_part and not self._write.correction:
            register.skip_as_first_read(as_first_read, row, "valid_from or delivers")
            return False
        if not register.is_wanted(listing, row):
            return False
        rivals = [each for each in met if each.fact.date != listing.date]
        for rival in rivals:
            if register.was_given(rival) or not self._write.correction:
                mend = "If not, keep the right one" if register.was_given(rival) else f"If that one is wrong, {CORRECT}"
                both = "If both are right, import with them the notice that ends the earlier one."
                source.fault(row, "valid_from", f"it would be live beside the {rival.fact.describe()}. {both} {mend}.")
                return False
        register.put(listing, row, rivals)
        return True

    def _meets(self, register: Deduplicator[ContractListed], version: Version, listing: ContractListed) -> bool:
        """It would be live with that one, or is a correction that dates it where nobody used it before then."""
        if live_together(version.fact, listing, self._in_force):
            return True
        if not self._write.correction or register.was_given(version):
            return False
        is_the_same = replace(listing, date=BEGINNING) == version.fact
        return is_the_same and not dependants.last_use(self._write.view, [listing.series], listing.date)

    @cached_property
    def _in_force(self) -> list[ActionAnnounced]:
        """Processed or not, so that the order of importing and processing does not matter."""
        return self._write.view.notices().in_force()


def _one_at_a_time(known: ContractListed, new: ContractListed) -> str:
    first = min(known, new, key=lambda each: each.date)
    if known.date == new.date:
        returned = "If the code has returned, give the later listing its first day as valid_from."
    else:
        returned = f"{first.series} is on {first.underlying} until it expires. If a notice ended it, import that too."
    return f"{returned} If {known.underlying} is a slip, give all the code's series again, and {CORRECT}."


def _repeats_an_action(listing: ContractListed, timeline: Timeline) -> bool:
    """The exchange's own list holds what its actions listed. Those series must stay the actions' to restate."""
    return any(
        (life.listing.underlying, life.listing.size) == (listing.underlying, listing.size)
        and (listing.date == BEGINNING or life.listing.date <= listing.date <= life.last_day)
        for life in timeline.lives.get(listing.series, ())
        if life.listing.notice
    )
