"""What the names in a row mean to the ledger: its account, its notice, its series, and the unit of its quantity."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple

from ledger.booking.deduplication import Seen, Source
from ledger.booking.unlisted import first_few, why_unlisted
from ledger.model.affected import KnownNotice, OpenAccount
from ledger.model.calendar import BEGINNING, END
from ledger.model.facts import ActionAnnounced, ContractListed, Fact
from ledger.model.messages import Message, Remedy
from ledger.model.series import Series
from ledger.model.tables import BadRow, SeriesTerms
from ledger.model.timeline import Accounts, Timeline
from ledger.rules.listings import expiry_as_moved
from ledger.rules.plan import change_of_expiry, changes_in_place
from ledger.store.queries.symbols import Symbols
from ledger.store.view import LedgerView

_ROUND_SIZES = {Decimal(10), Decimal(100), Decimal(1000)}  # one trade of such a number of contracts is ordinary


class Dependencies:
    """Looks up accounts and notices. Whether a series is listed is known only after the restatement."""

    def __init__(self, view: LedgerView) -> None:
        self._view = view
        self.opened: dict[str, dt.date] = {}  # the first day of each account that has been read
        self._histories: dict[str, Accounts] = {}
        self._is_member: dict[str, bool] = {}

    def read_accounts(self, accounts: set[str]) -> None:
        if unread := accounts - self.opened.keys():
            self.opened.update(self._view.opening_dates(unread))

    def lacking(self, facts: Collection[Fact]) -> Iterator[tuple[int, str, Message]]:
        """For each account or notice that a fact needs and the ledger lacks: the fact's index, its field, and why."""
        needs = [
            (index, fact, need, getattr(fact, need.field))
            for index, fact in enumerate(facts)
            for need in fact.DEPENDS_ON
        ]
        self.read_accounts({name for _, _, need, name in needs if isinstance(need, OpenAccount)})
        notices = self._view.notices({name for _, _, need, name in needs if isinstance(need, KnownNotice)})
        for index, fact, need, name in needs:
            if isinstance(need, OpenAccount) and self.opened.get(name, END) > fact.date:
                yield index, need.field, self.why_not_open(name, fact.date)
            elif isinstance(need, KnownNotice) and notices.latest(name) is None:
                template = "The ledger has no notice {notice}. Import its action file too."
                yield index, need.field, Message("unknown_notice", template, notice=name)

    def why_not_open(self, account: str, day: dt.date) -> Message:
        if opened := self.opened.get(account):
            return Message(
                "unknown_account",
                "{account} is valid from {first_day}, not on {date}. Check the date, or give it an earlier valid_from.",
                account=account,
                first_day=opened,
                date=day,
            )
        known = self._view.members()
        but_for_zeros = [each for each in known if each.lstrip("0") == account.lstrip("0")]  # a spreadsheet drops them
        nearest = but_for_zeros or get_close_matches(account, known, n=1)
        if_new = Remedy("If it is new, import it in an accounts file")
        if not nearest:
            return Message("unknown_account", "There is no account {account}.", if_new, account=account)
        template = "There is no account {account}. Did you mean {nearest}?"
        return Message("unknown_account", template, if_new, account=account, nearest=nearest[0])

    def read_members(self, accounts: set[str]) -> None:
        """Reads in one query what `require_member` will need."""
        if unread := accounts - self._histories.keys():
            self._histories |= dict.fromkeys(unread, self._view.accounts(unread))

    def require_member(self, account: str, member: str, day: dt.date) -> None:
        """A value that is none of the ledger's members is passed over, since other systems have their own names."""
        opened = self._histories[account].of(account, day)
        if opened is None or opened.member == member:
            return
        if member not in self._is_member:
            periods = self._view.accounts(members=[member]).periods()
            has_a_row = any(each.member == member for each in self._view.member_table().rows)
            self._is_member[member] = has_a_row or any(period.account.member == member for period in periods)
        if self._is_member[member]:
            message = Message(
                "wrong_member",
                "On {date} account {account} belongs to {owner}, not {member}. Correct the account or the member. "
                "If the account has moved, import it again with its new member and valid_from.",
                Remedy("If the column means something else, leave it unread", hints={"ignore": [...]}),
                date=day,
                account=account,
                owner=opened.member,
                member=member,
            )
            raise BadRow("member", message)


class FoundSeries(NamedTuple):
    """A series, its listing on the date asked for, and the span of dates for which the same answer holds."""

    series: Series
    listing: ContractListed | None = None
    first_day: dt.date = END
    last_day: dt.date = BEGINNING

    @property
    def size(self) -> Decimal | None:
        return self.listing.size if self.listing else None


class SeriesFinder:
    """Finds the series that a row means. Raises BadRow if the row has a symbol or no expiry, and none or several fit.

    It reads only the series that rows name or, for a row with no expiry, those of its code that have not expired.
    """

    def __init__(self, view: LedgerView, seen: Seen) -> None:
        self._view, self._seen = view, seen
        self.symbols = Symbols(view)
        self._last: dict[SeriesTerms, FoundSeries] = {}
        self._named = Timeline({})
        self._codes: dict[str, tuple[dt.date, Timeline]] = {}  # each with the earliest date that it serves
        self._first_asked: dict[str, dt.date] = {}

    def find(self, terms: SeriesTerms, day: dt.date) -> FoundSeries:
        found = self._last.get(terms)
        if found is None or not found.first_day <= day <= found.last_day:
            found = self._last[terms] = self._look_up(terms, day)
        return found

    def read_ahead(self, rows: Mapping[SeriesTerms, dt.date]) -> None:
        """Reads in a few queries what `find` will need for these terms, each of which has one of its dates."""
        new = rows.keys() - self._last.keys()
        self.symbols.read(new)
        named = []
        for terms in new:
            with suppress(BadRow):
                plain = self.symbols.resolve(terms, rows[terms])
                if plain.expiry:
                    named.append(plain.series())
                else:
                    self._timeline(plain.contract, rows[terms])
        self._read(named)

    @cached_property
    def in_force(self) -> list[ActionAnnounced]:
        return self._view.notices().in_force()

    def _read(self, wanted: list[Series]) -> None:
        if unread := [series for series in wanted if series not in self._named.periods]:
            found = self._view.timeline_of(unread).periods
            self._named.periods.update({series: found.get(series, []) for series in unread})

    def _look_up(self, given: SeriesTerms, day: dt.date) -> FoundSeries:
        terms = self.symbols.resolve(given, day)
        if terms is not given:
            self._seen.symbols[given.contract] = terms
        series = Series(terms.contract, terms.expiry or self._only_expiry(terms, day), terms.strike, terms.right)
        timeline = self._named if terms.expiry else self._timeline(terms.contract, day)
        if terms.expiry:
            self._read([series])
        period = timeline.listed(series, day)
        if period is None:
            return FoundSeries(series)
        span = (period.listing.date, period.last_day) if terms.expiry and terms is given else (day, day)
        return FoundSeries(period.listing.series, period.listing, *span)

    def _timeline(self, contract: str, day: dt.date) -> Timeline:
        """It has at least the series that had not expired by that date, counting any expiry that is put off."""
        if contract not in self._codes or day < self._codes[contract][0]:
            # A file may run backwards through years, so each further reading goes twice as far back.
            first_asked = self._first_asked.setdefault(contract, day)
            since = day - (first_asked - day)
            first = min([since, *(old for old, new in self._moved_expiries if new >= since)])
            self._codes[contract] = since, self._view.timeline_of_code(contract, first)
        return self._codes[contract][1]

    @cached_property
    def _moved_expiries(self) -> list[tuple[dt.date, dt.date]]:
        changes = (change_of_expiry(each.action) for each in self.in_force)
        return [(change.old_expiry, change.new_expiry) for change in changes if change]

    def _only_expiry(self, terms: SeriesTerms, day: dt.date) -> dt.date:
        timeline = self._timeline(terms.contract, day)
        expiries = set()
        for series, periods in timeline.periods.items():
            if (series.strike, series.right) == (terms.strike, terms.right):
                expiry = expiry_as_moved(periods[-1].listing, day, self.in_force)
                if timeline.listed(series, day) if expiry == series.expiry else expiry >= day:
                    expiries.add(expiry)
        expiries = expiries or self._inherited_expiries(terms, day)
        fitting = {each for each in expiries if terms.month in (None, each.replace(day=1))}
        if len(fitting) == 1:
            return fitting.pop()
        if not expiries:
            raise BadRow("contract", why_unlisted(self._view, terms, day))
        template = "{contract} has the expiries {expiries} on {date}. Give the expiry's date."
        message = Message("ambiguous_series", template, contract=terms.contract, expiries=first_few(expiries), date=day)
        raise BadRow("expiry", message)

    def _inherited_expiries(self, terms: SeriesTerms, day: dt.date) -> set[dt.date]:
        """An action in this write may list the series, and then with the expiry of one that it adjusts."""
        codes, expiries = self._lineage(terms.contract), set()
        for code in codes:
            for series, periods in self._timeline(code, day).periods.items():
                listing = periods[-1].listing
                # A series of the row's own code that begins later is still named, so that the refusal can say when.
                has_begun = periods[0].listing.date <= day or code == terms.contract
                if series.right == terms.right and has_begun:
                    expiries.add(expiry_as_moved(listing, day, self.in_force, codes))
        return {each for each in expiries if each >= day}

    def _lineage(self, contract: str) -> list[str]:
        """The code, then the code that an action gave it in place of, and so on."""
        given_for = {new: old for each in self.in_force for old, new in each.action.new_codes.items()}
        codes = [contract]
        while (older := given_for.get(codes[-1]) or codes[-1].rpartition("-CA")[0]) and older not in codes:
            codes.append(older)
        return codes


class Units:
    """Turns a table's shares into contracts. If it does not say which it counts, this watches for signs of shares."""

    def __init__(self, source: Source, finder: SeriesFinder) -> None:
        self._source, self._finder = source, finder
        self._in_shares = source.table.unit == "shares"
        self.may_be_shares = source.table.unit != "contracts"  # until some row shows that they are not
        self._multiples: set[tuple[int, Decimal]] = set()

    def contracts(self, quantity: int, found: FoundSeries, day: dt.date) -> int:
        if self._in_shares:
            return self._divided(quantity, found, day) if quantity else 0
        if found.size and quantity:
            if found.size == 1 or quantity % found.size:
                self.may_be_shares = False
            elif len(self._multiples) < 3:
                self._multiples.add((abs(quantity), found.size))
        return quantity

    def warn_if_they_look_like_shares(self) -> None:
        is_suspicious = len(self._multiples) > 2 or any(size not in _ROUND_SIZES for _, size in self._multiples)
        if self.may_be_shares and is_suspicious:
            warning = Message(
                "unit_seems_shares",
                "{table}: every quantity is a multiple of its contract's size, and is read as contracts.",
                Remedy("If they are shares, say so, in a correction once they are booked", hints={"unit": "shares"}),
                Remedy("If they are contracts, say so", hints={"unit": "contracts"}),
                table=self._source.table.name,
            )
            self._source.write.warnings.append(warning)

    def _divided(self, shares: int, found: FoundSeries, day: dt.date) -> int:
        listing = found.listing
        if listing is None:
            message = Message(
                "unknown_size",
                "{series} is not listed on {date}, so its size is not known. "
                "Import its listing or, if an action lists it, process that action first.",
                series=found.series,
                contract=found.series.contract,
                date=day,
            )
            raise BadRow("contract", message)
        for announced in self._unapplied:
            is_between = announced.underlying == listing.underlying and listing.date < announced.date <= day
            if is_between and changes_in_place(announced.action, listing.series):
                message = Message(
                    "unknown_size",
                    "Notice {notice} may change the size, and is not applied.",
                    Remedy("Process to its ex-date", process_to=announced.date),
                    Remedy("If that is done, see why it waits", "action", notice=announced.notice),
                    notice=announced.notice,
                )
                raise BadRow("quantity", message)
        contracts, remainder = divmod(shares, listing.size)
        if remainder:
            message = Message(
                "not_whole_contracts",
                "{shares} shares are not a whole number of contracts of {size}, the size on {date}. "
                "Check the size, and the unit.",
                shares=shares,
                size=listing.size,
                contract=listing.series.contract,
                date=day,
            )
            raise BadRow("quantity", message)
        return int(contracts)

    @cached_property
    def _unapplied(self) -> list[ActionAnnounced]:
        write = self._source.write
        waiting, done = {each.notice for each in write.view.waiting()}, write.changes.processed_to or BEGINNING
        return [each for each in self._finder.in_force if each.date > done or each.notice in waiting]
