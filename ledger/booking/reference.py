"""Accounts, listings and closing prices."""

from collections import defaultdict

from ledger.booking.booking import Booking
from ledger.booking.register import Register
from ledger.intake.files import Table
from ledger.model.events import is_consequence
from ledger.model.facts import AccountOpened, ContractListed, PriceRecorded
from ledger.store import schema
from ledger.store.queries import log_search


def admit_accounts(booking: Booking, table: Table) -> None:
    for chunk in table.rows(booking.faults, booking.progress):
        known = log_search.versions(booking.snapshot, schema.accounts, account={each.account for _, each in chunk})
        register = Register[AccountOpened](booking, lambda each: each.account, known, table.place)
        for row, account in chunk:
            register.admit(account, row)
        register.save()


def admit_prices(booking: Booking, table: Table) -> None:
    for chunk in table.rows(booking.faults, booking.progress):
        shares, dates = {each.underlying for _, each in chunk}, {each.date for _, each in chunk}
        known = log_search.versions(booking.snapshot, schema.prices, underlying=shares, date=dates)
        register = Register[PriceRecorded](booking, lambda each: (each.underlying, each.date), known, table.place)
        for row, price in chunk:
            register.admit(price, row)
        register.save()


def admit_contracts(booking: Booking, tables: list[Table]) -> None:
    snapshot = booking.snapshot
    places: dict[str, str] = {}
    for table in tables:
        for chunk in table.rows(booking.faults, booking.progress):
            known = log_search.versions(
                snapshot, schema.listings, series=snapshot.numbered(each.series for _, each in chunk)
            )
            facts = [version for version in known if not is_consequence(version[1])]
            # The exchange's own list holds what its actions listed. Those series must stay the actions' to restate.
            by_action = {_terms(each) for _, each, stands in known if stands and is_consequence(each)}
            register = Register[ContractListed](booking, lambda each: each.series, facts, table.place)
            for row, listing in chunk:
                if _terms(listing) in by_action:
                    booking.skipped += 1
                elif register.admit(listing, row):
                    places[listing.series.contract] = table.place(row, "underlying")
            register.save()
    _check_one_underlying_each(booking, places)


def _terms(listing: ContractListed) -> tuple[object, ...]:
    return listing.series, listing.underlying, listing.size


def _check_one_underlying_each(booking: Booking, places: dict[str, str]) -> None:
    underlyings: dict[str, set[str]] = defaultdict(set)
    for contract, underlying in log_search.code_owners(booking.snapshot, places):
        underlyings[contract].add(underlying)
    for contract, names in underlyings.items():
        if len(names) > 1:
            message = f"{contract} would be listed on {' and '.join(sorted(names))}. A code belongs to one underlying."
            booking.faults.add(places[contract], message)
