"""The options that several commands take."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from ledger.cli.progress import progress_bar
from ledger.importing.hints import Hints

if TYPE_CHECKING:
    from ledger.api import Ledger

DbOption = Annotated[str | None, Option(metavar="PATH|URL", help="The ledger. Else LEDGER_DB, else ledger.db.")]
ActorOption = Annotated[str | None, Option(metavar="NAME", help="Who writes, if there are no users. Else the login.")]
AccountOption = Annotated[str | None, Option(metavar="CODE", help="Only this account.")]
MemberOption = Annotated[str | None, Option(metavar="CODE", help="Only this member's accounts.")]
ClearingMemberOption = Annotated[str | None, Option(metavar="CODE", help="Only the accounts that this member clears.")]
ContractOption = Annotated[str | None, Option(metavar="CODE", help="Only this contract code.")]
UnderlyingOption = Annotated[str | None, Option(metavar="CODE", help="Only this underlying share.")]
ReasonOption = Annotated[str, Option(metavar="TEXT", help="Why. It is recorded.")]
ProposeOption = Annotated[bool, Option("--propose", help="Record it for another user to approve.")]
DryRunOption = Annotated[bool, Option("--dry-run", help="Show what would happen, and write nothing.")]


@dataclass
class Target:
    db: DbOption = None

    @property
    def location(self) -> str:
        return (os.environ.get("LEDGER_DB") or "ledger.db") if self.db is None else self.db

    @contextmanager
    def open(self) -> Iterator["Ledger"]:
        from ledger.api import Ledger

        settings = {key: value for key, value in asdict(self).items() if key != "db"}
        with progress_bar() as progress, Ledger(self.location, progress=progress, **settings) as ledger:
            yield ledger


@dataclass
class Writer(Target):
    actor: ActorOption = None
    wait: Annotated[float, Option(metavar="SECONDS", help="How long to wait for another writer.")] = 30


@dataclass
class Clocks:
    as_of: Annotated[str | None, Option(metavar="DATE", help="At the close of this date. Else today.")] = None
    known_at: Annotated[str | None, Option(metavar="SEQ|TIME", help="As it was known then. Else now.")] = None


@dataclass
class Filters:
    account: AccountOption = None
    member: MemberOption = None
    contract: ContractOption = None
    underlying: UnderlyingOption = None
    clearing_member: ClearingMemberOption = None


@dataclass
class Output:
    format: Annotated[
        Literal["table", "csv", "json", "xlsx", "parquet"] | None, Option(help="Else as --output ends, else a table.")
    ] = None
    output: Annotated[Path | None, Option(metavar="FILE", help="Write here, not to standard output.")] = None


@dataclass
class Layout:
    column: Annotated[list[str] | None, Option(metavar="OURS=THEIRS", help="A column's heading. A+B joins two.")] = None
    set: Annotated[list[str] | None, Option(metavar="OURS=VALUE", help="A column that the file lacks.")] = None
    where: Annotated[list[str] | None, Option(metavar="HEADING=VALUE", help="Which rows count. Also !=.")] = None
    map: Annotated[list[str] | None, Option(metavar="OURS:VALUE=MEANING", help="What a value means.")] = None
    ignore: Annotated[list[str] | None, Option(metavar="HEADING", help="A column that means nothing.")] = None
    unit: Annotated[Literal["shares", "contracts"] | None, Option(help="What the quantities count.")] = None
    zone: Annotated[str | None, Option(metavar="NAME|as-written", help="Whose date a time stamp falls on.")] = None
    date_order: Annotated[Literal["dmy", "mdy"] | None, Option(help="How to read 01/02/2014.")] = None
    decimal: Annotated[Literal[".", ","] | None, Option(metavar=".|,", help="How to read 1,207.")] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="For text that is not Unicode or Western.")] = None
    currency_sign: Annotated[str | None, Option(metavar="SIGN", help="Written with the prices, such as $.")] = None
    lots: Annotated[Literal["add"] | None, Option(help="Add up a statement's rows for one position.")] = None
    layout: Annotated[Path | None, Option(metavar="FILE", help="These options, kept in a TOML file.")] = None

    def hints(self) -> Hints:
        options = asdict(self)
        return Hints(options.pop("column"), **options)


def keywords(*groups: Clocks | Filters) -> dict[str, Any]:
    return {key: value for group in groups for key, value in asdict(group).items()}
