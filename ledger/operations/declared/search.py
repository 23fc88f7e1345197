"""Finding anything from part of its name."""

from typing import TYPE_CHECKING, Annotated

from ledger.operations.arguments import TEXT
from ledger.operations.declaration import Read, Takes, Task

if TYPE_CHECKING:
    from ledger.reports.query import Query
    from ledger.reports.report import Report
    from ledger.reports.search import Match


class Search(Read["Report[Match]"]):
    """Find a trade, account, member, series, notice or event from part of its name."""

    NAME = "search"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True
    FINDING = "nothing is found"

    text: Annotated[
        str, Takes(TEXT, "Part of a ref, code, symbol or name, or an event's number.", positional=True, label="Find")
    ]

    def run(self, query: "Query") -> "Report[Match]":
        from ledger.reports.search import search

        return search(query, self.text)

    def found_something(self, result: "Report[Match]") -> bool:
        return not result.rows
