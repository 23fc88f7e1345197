"""How a function becomes a command, and how an error becomes a message and an exit code."""

import inspect
import os
import signal
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import is_dataclass
from typing import Annotated, Any, TextIO

import typer
from typer.core import TyperGroup

from ledger.cli.options import ActorOption, DbOption, Layout, as_typer_parameter, flag_of, value_of
from ledger.cli.wording import fault_in_words, laid_out
from ledger.model.errors import MOST_FAULTS, Refused, Unavailable
from ledger.operations.declaration import Operation, Task

FOUND_SOMETHING, REFUSED, UNAVAILABLE, INTERRUPTED, OUTPUT_CLOSED = 1, 2, 3, 130, 141

Command = Callable[..., None]

TASK_OF_COMMAND: dict[str, Task] = {}


class _CommandsByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task in Task:
            names = [name for name, its_task in TASK_OF_COMMAND.items() if its_task is task]
            with formatter.section(task.value):
                formatter.write_dl([(name.ljust(width), self.commands[name].get_short_help_str(120)) for name in names])


class _App(typer.Typer):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        sys.unraisablehook = _keep_interrupt
        # A stream that the caller closed is None. Writing a result must then fail, but a message may be dropped.
        sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
        sys.stderr = sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
        with _errors_as_exits({}):  # Typer prints some things itself, such as help.
            return super().__call__(*arguments, **options)


app = _App(
    cls=_CommandsByTask,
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


_user_commands = typer.Typer(no_args_is_help=True, help="Add or remove a user, or give one a new token.")
app.add_typer(_user_commands, name="user")


@_user_commands.callback()
def _pass_on_the_options_given_before(context: typer.Context) -> None:
    context.default_map = {context.invoked_subcommand or "": context.default_map}


def command(name: str, task: Task) -> Callable[[Command], None]:
    """Makes a command of a function that performs no declared operation."""
    return lambda function: _register(function, name, task, function.__doc__, None, ())


def command_for(declaration: type[Operation[Any]], without: Collection[str] = ()) -> Callable[[Command], None]:
    """Makes a declaration's command. The function gets the declared arguments as the mapping `given`."""

    def register(function: Command) -> None:
        help = function.__doc__ or declaration.help()
        if declaration.FINDING:
            help += f"\n\nExits 1 if {declaration.FINDING}."
        _register(function, declaration.COMMAND, declaration.TASK, help, declaration, without)

    return register


def _register(
    function: Command,
    name: str,
    task: Task,
    help: str | None,
    declaration: type[Operation[Any]] | None,
    without: Collection[str],
) -> None:
    """A parameter whose type is a dataclass stands for a group of options, one for each of its fields."""
    parameters = declaration.PARAMETERS.values() if declaration else ()
    declared = [each for each in parameters if each.kind.shape not in ("data", "hints") and each.name not in without]
    own = {key: each for key, each in inspect.signature(function).parameters.items() if key != "given"}
    groups: dict[str, Any] = {key: each.annotation for key, each in own.items() if is_dataclass(each.annotation)}
    if any(each.kind.shape == "hints" for each in parameters):
        groups = {"hints": Layout} | groups
    fields = {key: inspect.signature(group).parameters for key, group in groups.items()}
    options = [each for key, each in own.items() if key not in groups]
    options += (field for group in fields.values() for field in group.values())
    flags = {each.name: "--" + each.name.replace("_", "-") for each in options} | {"columns": "--column"}
    flags |= {each.name: each.called if each.positional else flag_of(each) for each in declared}

    def run(**values: Any) -> None:
        arguments = {key: values[key] for key in own if key not in groups}
        arguments |= {key: groups[key](**{field: values[field] for field in fields[key]}) for key in groups}
        with _errors_as_exits(flags):
            if declaration:
                arguments["given"] = {each.name: value_of(each, values) for each in declared}
            if "hints" in groups:
                arguments["given"]["hints"] = arguments.pop("hints").hints()
            function(**arguments)

    signature = [*map(as_typer_parameter, declared), *(each.replace(kind=each.KEYWORD_ONLY) for each in options)]
    run.__annotations__ = {each.name: each.annotation for each in signature}
    run.__dict__["__signature__"] = inspect.Signature(signature)
    group, _, word = name.rpartition(" ")
    (_user_commands if group else app).command(word, help=help)(run)
    TASK_OF_COMMAND[group or word] = task


@contextmanager
def _errors_as_exits(flags: Mapping[str, str]) -> Iterator[None]:
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except Refused as refused:
        more = f" These are the first {MOST_FAULTS} faults." if len(refused.faults) >= MOST_FAULTS else ""
        faults = "\n".join(fault_in_words(fault, flags) for fault in refused.faults)
        _exit(REFUSED, f"{faults}\nRefused, and nothing was written.{more}")
    except Unavailable as error:
        _exit(UNAVAILABLE, laid_out(error.message))
    except KeyboardInterrupt:
        _exit(INTERRUPTED, "Interrupted. A write is whole or absent, so it is safe to run the command again.")
    except OSError as error:
        _give_up_on(sys.stdout)
        # The flush above fails again where a write failed, and takes the place of the first error.
        notes = [note for each in (error, error.__context__) for note in getattr(each, "__notes__", ())]
        if isinstance(error, BrokenPipeError):  # Piping into "head" is no fault, so only a write says anything.
            _exit(OUTPUT_CLOSED, " ".join(["The output was closed.", *notes]) if notes else "")
        _exit(UNAVAILABLE, " ".join([f"{error.filename or 'The output'} failed: {error.strerror or error}.", *notes]))


def _exit(code: int, message: str) -> None:
    try:
        if message:
            print(message, file=sys.stderr)
        sys.stderr.flush()
    except OSError:  # The exit code must still say what happened.
        _give_up_on(sys.stderr)
    sys.exit(code)


def _give_up_on(stream: TextIO) -> None:
    """Otherwise Python would flush the stream on the way out, and fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _keep_interrupt(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a finaliser, and the write would go on. Raise it again at the next call."""
    if unraisable.exc_type is KeyboardInterrupt:
        sys.settrace(lambda frame, *_: signal.default_int_handler(signal.SIGINT, frame))  # Raising ends the trace.
    else:
        sys.__unraisablehook__(unraisable)
