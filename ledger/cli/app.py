"""What all commands share: groups of options, and the way from an error to its message and exit code."""

import inspect
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from functools import wraps
from typing import Annotated, Any, TextIO

import typer

from ledger.cli.options import ActorOption, DbOption
from ledger.cli.tasks import CommandsByTask
from ledger.model.errors import MOST_FAULTS, Refused, Unavailable

FOUND_SOMETHING, REFUSED, UNAVAILABLE, INTERRUPTED, OUTPUT_CLOSED = 1, 2, 3, 130, 141

Command = Callable[..., None]


class _App(typer.Typer):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        sys.unraisablehook = _keep_interrupt
        # A stream that the caller closed is None. Results must then fail to be written; messages may be dropped.
        sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
        sys.stderr = sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
        with _errors_as_exits():  # for what Typer prints itself, such as --help
            return super().__call__(*arguments, **options)


app = _App(
    cls=CommandsByTask,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"position-ledger {version('position-ledger')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    context: typer.Context,
    db: DbOption = None,
    actor: ActorOption = None,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Positions in futures and options, and the corporate actions on them, as an immutable log.

    New here? Try: ledger demo

    Exit codes: 0 done, 1 found something, 2 refused and nothing written, 3 the database cannot be used.
    """
    context.default_map = {context.invoked_subcommand or "": {"db": db, "actor": actor}}


def command(name: str | None = None, group: typer.Typer = app) -> Callable[[Command], Command]:
    """Registers a command. A parameter whose type is a dataclass stands for that dataclass's options."""

    def register(function: Command) -> Command:
        own = inspect.signature(function).parameters
        groups: dict[str, Any] = {key: each.annotation for key, each in own.items() if is_dataclass(each.annotation)}
        shared = {key: inspect.signature(group).parameters for key, group in groups.items()}

        @wraps(function)
        def run(**values: Any) -> None:
            grouped = {key: groups[key](**{field: values.pop(field) for field in shared[key]}) for key in groups}
            with _errors_as_exits():
                function(**values, **grouped)

        flat = [each for key in own for each in (shared[key].values() if key in groups else [own[key]])]
        run.__annotations__ = {each.name: each.annotation for each in flat}
        signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
        run.__dict__["__signature__"] = signature
        group.command(name)(run)
        return function

    return register


@contextmanager
def _errors_as_exits() -> Iterator[None]:
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except Refused as refused:
        more = f" These are the first {MOST_FAULTS} faults." if len(refused.faults) >= MOST_FAULTS else ""
        _exit(REFUSED, f"{refused}\nRefused, and nothing was written.{more}")
    except Unavailable as error:
        _exit(UNAVAILABLE, str(error))
    except KeyboardInterrupt:
        _exit(INTERRUPTED, "Interrupted. A write is whole or absent, so it is safe to run the command again.")
    except OSError as error:
        _give_up_on(sys.stdout)
        # The flush above fails again where a write failed, and takes the place of the first error.
        notes = [note for each in (error, error.__context__) for note in getattr(each, "__notes__", ())]
        if isinstance(error, BrokenPipeError):  # "| head" is no fault, so only a write has something to say
            _exit(OUTPUT_CLOSED, " ".join(["The output was closed.", *notes]) if notes else "")
        _exit(UNAVAILABLE, " ".join([f"{error.filename or 'The output'} failed: {error.strerror or error}.", *notes]))


def _exit(code: int, message: str) -> None:
    try:
        if message:
            print(message, file=sys.stderr)
        sys.stderr.flush()
    except OSError:  # the exit code must still tell
        _give_up_on(sys.stderr)
    sys.exit(code)


def _give_up_on(stream: TextIO) -> None:
    """Or Python would flush it, and fail, again on the way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _keep_interrupt(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a finaliser, and the write would go on. Raise it again at the next call."""
    if unraisable.exc_type is KeyboardInterrupt:
        sys.settrace(lambda frame, *_: signal.default_int_handler(signal.SIGINT, frame))  # raising unsets it
    else:
        sys.__unraisablehook__(unraisable)
