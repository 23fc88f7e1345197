"""Options: those that a declaration gives, and the groups that say where to work and how to read or write a file."""

import inspect
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from ledger.model.progress import Progress, silent
from ledger.operations.declaration import Parameter, repeated

if TYPE_CHECKING:
    from ledger.importing.hints import Hints
    from ledger.operations.api import Ledger

PATIENCE = 0.5  # seconds before a progress bar appears

DbOption = Annotated[
    str | None, Option(metavar="PATH|URL", help="The ledger. By default LEDGER_DB, or else ledger.db.")
]
ActorOption = Annotated[
    str | None, Option(metavar="NAME", help="Who is recorded as writing, if there are no users. By default your login.")
]


def as_flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def flag_of(parameter: Parameter) -> str:
    return as_flag(parameter.called)


def as_typer_parameter(parameter: Parameter) -> inspect.Parameter:
    """Values stay text here. The declaration checks them, as it does for Python and HTTP."""
    kind, help = parameter.kind, parameter.help
    annotation: Any
    if parameter.positional:
        metavar = parameter.called.upper() + "..." * kind.is_list
        argument = Argument(metavar=metavar if parameter.is_required else f"[{metavar}]", help=help)
        annotation = Annotated[list[str] | None, argument] if kind.is_list else Annotated[str | None, argument]
    elif kind.shape == "flag":
        annotation = Annotated[bool, Option(flag_of(parameter), help=help)]
    else:  # Every option is collected as a list, or all but its last value would be dropped in silence.
        annotation = Annotated[list[str] | None, Option(flag_of(parameter), metavar=kind.placeholder, help=help)]
    default = inspect.Parameter.empty if parameter.is_required else False if kind.shape == "flag" else None
    return inspect.Parameter(
        typer_name(parameter), inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def typer_name(parameter: Parameter) -> str:
    """An option's name is kept apart from those of the groups below, one of which is also called actor."""
    return parameter.called if parameter.positional else f"given_{parameter.name}"


def value_of(parameter: Parameter, values: Mapping[str, Any]) -> Any:
    value = values[typer_name(parameter)]
    if parameter.kind.is_list or not isinstance(value, list):
        return value
    if len(set(value)) > 1:
        raise repeated(parameter.name)
    return value[0] if value else None


@dataclass
class Target:
    db: DbOption = None

    @property
    def location(self) -> str:
        return (os.environ.get("LEDGER_DB") or "ledger.db") if self.db is None else self.db

    @contextmanager
    def open(self) -> Iterator["Ledger"]:
        from ledger.operations.api import Ledger

        settings = {key: value for key, value in asdict(self).items() if key != "db"}
        with progress_bar() as progress, Ledger(self.location, progress=progress, **settings) as ledger:
            yield ledger


@dataclass
class Writer(Target):
    actor: ActorOption = None
    wait: Annotated[float, Option(metavar="SECONDS", help="How long to wait for another writer.")] = 30


@dataclass
class Output:
    format: Annotated[
        Literal["table", "csv", "json", "xlsx", "parquet"] | None,
        Option(help="By default it follows the ending of --output, or else is a table."),
    ] = None
    output: Annotated[Path | None, Option(metavar="FILE", help="Write to this file, not to the screen.")] = None


@dataclass
class Layout:
    column: Annotated[list[str] | None, Option(metavar="OURS=THEIRS", help="A column's heading. A+B joins two.")] = None
    set: Annotated[list[str] | None, Option(metavar="OURS=VALUE", help="A column that the file lacks.")] = None
    where: Annotated[list[str] | None, Option(metavar="HEADING=VALUE", help="Which rows count. Also !=.")] = None
    map: Annotated[list[str] | None, Option(metavar="OURS:VALUE=MEANING", help="What a value means.")] = None
    ignore: Annotated[list[str] | None, Option(metavar="HEADING", help="A column to pass over.")] = None
    unit: Annotated[Literal["shares", "contracts"] | None, Option(help="What the quantities count.")] = None
    zone: Annotated[str | None, Option(metavar="NAME|as-written", help="The time zone that dates a time stamp.")] = None
    date_order: Annotated[Literal["dmy", "mdy"] | None, Option(help="How to read 01/02/2014.")] = None
    decimal: Annotated[Literal[".", ","] | None, Option(metavar=".|,", help="How to read 1,207.")] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="For text that is not Unicode or Western.")] = None
    currency_sign: Annotated[str | None, Option(metavar="SIGN", help="Written with the prices, such as $.")] = None
    lots: Annotated[Literal["add"] | None, Option(help="Add up a statement's rows for one position.")] = None
    symbols: Annotated[list[str] | None, Option(metavar="osi|nse|TEMPLATE", help="How to take a symbol apart.")] = None
    table: Annotated[Literal["daily"] | None, Option(help="For an exchange's file of every live series.")] = None
    layout: Annotated[
        Path | None, Option(metavar="FILE|nse-daily", help="These options, saved in a TOML file or built in.")
    ] = None

    def hints(self) -> "Hints":
        from ledger.importing.hints import Hints

        options = asdict(self)
        return Hints(options.pop("column"), **options)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """For long work on a terminal. In a pipe, and for short work, nothing is shown."""
    with ExitStack() as stack:
        shown_from, draw = time.monotonic() + PATIENCE, None

        def progress(task: str, done: int, total: int | None) -> None:
            nonlocal draw
            if time.monotonic() >= shown_from:
                draw = draw or stack.enter_context(_bar())
                draw(task, done, total)

        yield progress if sys.stderr.isatty() else silent


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
    times = progress.TaskProgressColumn(), progress.TimeElapsedColumn()
    console = Console(stderr=True)
    with progress.Progress(*columns, *times, console=console, transient=True, redirect_stdout=False) as bar:
        line = bar.add_task("", total=None)
        yield lambda task, done, total: bar.update(line, description=task, completed=done, total=total)
