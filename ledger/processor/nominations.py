"""Which client accounts hand their positions in a new code to their member's house account."""

from collections.abc import Mapping

from ledger.model.facts import AccountOpened, NominationRecorded
from ledger.rules.effect import Unworkable


def house_account(nomination: NominationRecorded, accounts: Mapping[str, AccountOpened]) -> str:
    member = nomination.member
    houses = sorted(name for name, each in accounts.items() if each.member == member and each.kind == "house")
    if nomination.account and nomination.account in houses:
        return nomination.account
    if len(houses) == 1:
        return houses[0]
    if not houses:
        raise Unworkable(f"{member} nominates its house account, but has none. Import one, of kind house.")
    raise Unworkable(
        f"{member} has the house accounts {', '.join(houses)}. Name one in the nomination's account column."
    )


def nominees(nominations: list[NominationRecorded], accounts: Mapping[str, AccountOpened]) -> dict[str, str]:
    houses = {nomination.member: house_account(nomination, accounts) for nomination in nominations}
    return {
        name: houses[each.member] for name, each in accounts.items() if each.member in houses and each.kind == "client"
    }
