"""The menu, in the order of a day's work. A user sees only what it may use."""

from collections.abc import Iterator
from typing import NamedTuple

from ledger.operations.declaration import Declaration, Read
from ledger.operations.declared import OPERATIONS
from ledger.web.links import Address, Links, page_of


class Entry(NamedTuple):
    text: str
    operation: str  # whoever may run it sees the entry
    path: str = ""  # by default the operation's own page


_MENU = {
    "": [Entry("Today", "status")],
    "Enter": [
        Entry("Load files", "import_files"),
        Entry("Enter a notice", "import_files", "/write/notice"),
        Entry("Type in a row", "import_files", "/write/rows"),
        Entry("All changes", "process", "/write"),
    ],
    "Review": [
        Entry("Checks", "checks"),
        Entry("Proposals", "proposals"),
        Entry("Reconcile", "reconcile"),
        Entry("Imported positions", "balances"),
    ],
    "Settle": [
        Entry("Variation margin", "margin"),
        Entry("Expiry", "expiry"),
        Entry("Deliveries", "deliveries"),
        Entry("Close the day", "close_day"),
        Entry("Payments", "payments"),
        Entry("Closed days", "closed_days"),
        Entry("Statements", "statements"),
    ],
    "Look up": [
        Entry("Positions", "positions"),
        Entry("Corporate actions", "actions"),
        Entry("Contracts", "contracts"),
        Entry("Accounts", "accounts"),
        Entry("Members", "members"),
    ],
    "Audit": [
        Entry("Roll-forward", "roll_forward"),
        Entry("Amendments", "amendments"),
        Entry("Events", "events"),
        Entry("What changed", "changes"),
        Entry("Files loaded", "sources"),
        Entry("Verify", "verify"),
        Entry("Evidence", "evidence"),
        Entry("Users", "users"),
    ],
}
_REACHED_FROM_OTHER_PAGES = "action", "explain", "proposal", "approval_is_on", "search", "read_notice"
_ALWAYS_OF_NOW = "status", "checks", "proposals", "users"
_NEED_USERS = "proposals", "users"
_NOT_RELATED = "reconcile", "accounts", "contracts", "members"
_LISTED_ON = {"/position": "/positions", "/account": "/accounts", "/member": "/members", "/series": "/contracts"}
_TITLES = {each.operation: each.text for entries in _MENU.values() for each in entries if not each.path}


class Item(NamedTuple):
    text: str
    address: Address
    is_current: bool


def title_of(declaration: Declaration) -> str:
    return _TITLES.get(declaration.NAME, declaration.TITLE)


def menu(links: Links) -> dict[str, list[Item]]:
    """A query that has no place above is listed last."""
    placed = {*_TITLES, *_REACHED_FROM_OTHER_PAGES}
    queries = (each for each in OPERATIONS.values() if issubclass(each, Read))
    more = [Entry(each.TITLE, each.NAME) for each in queries if each.NAME not in placed]
    groups = {heading: list(_items(links, entries)) for heading, entries in (_MENU | {"More": more}).items()}
    return {heading: items for heading, items in groups.items() if items}


def _items(links: Links, entries: list[Entry]) -> Iterator[Item]:
    here = links.here.path
    section = _LISTED_ON.get(here, here if here.startswith("/write") else "/" + here.split("/")[1])
    for text, name, path in entries:
        declaration = OPERATIONS[name]
        if links.principal.is_offered(declaration) and (name not in _NEED_USERS or links.principal.proof != "none"):
            path = path or page_of(declaration)
            keeps_clocks = issubclass(declaration, Read) and name not in _ALWAYS_OF_NOW
            yield Item(text, links.to(path) if keeps_clocks else Address(path, {}), path == section)


def related(links: Links, **filters: object) -> list[Item]:
    """The pages in the menu that can be narrowed by all of these filters, so narrowed."""
    offered = (OPERATIONS[name] for name in _TITLES if links.principal.is_offered(OPERATIONS[name]))
    return [
        Item(title_of(each), links.to(page_of(each), **filters), False)
        for each in offered
        if issubclass(each, Read) and filters.keys() <= each.PARAMETERS.keys() and each.NAME not in _NOT_RELATED
    ]
