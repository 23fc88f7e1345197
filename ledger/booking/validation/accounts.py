"""Accounts, and their moves from one member to another."""

from msgspec.structs import replace

from ledger.booking.validation.register import Deduplicator
from ledger.booking.validation.source import Source
from ledger.model.calendar import BEGINNING
from ledger.model.facts import AccountOpened
from ledger.store.queries.versions import Version, versions_like


def admit_accounts(source: Source) -> None:
    write = source.write
    for chunk in source.chunks():
        known = versions_like(write.view, AccountOpened, [account for _, account in chunk])
        register = Deduplicator(source, AccountOpened, known)
        undated = {each.fact.account: each for each in known if each.format == 1 and each.stands}
        first_move = _first_moves([*(each.fact for each in known if each.stands), *(each for _, each in chunk)])
        for row, account in chunk:
            old = undated.get(account.account)
            if old is None or not _only_gains_a_date(old, account, first_move):
                register.admit(account, row)
            elif not write.correction:
                register.skip_as_first_read(old.fact, row, "valid_from")
            elif register.is_wanted(account, row):
                register.put(account, row, [old])
        register.save()


def _first_moves(accounts: list[AccountOpened]) -> dict[str, AccountOpened]:
    dated = sorted((each for each in accounts if each.date != BEGINNING), key=lambda each: each.date, reverse=True)
    return {each.account: each for each in dated}


def _only_gains_a_date(old: Version, account: AccountOpened, first_move: dict[str, AccountOpened]) -> bool:
    """A later row that equals the first is a client who has gone back to its old member."""
    return first_move.get(account.account) == account and replace(account, date=BEGINNING) == old.fact
