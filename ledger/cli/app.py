"""How a function becomes a command, and how an error becomes a message and an exit code."""

import inspect
import os
import signal
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import is_dataclass
from typing import Annotated, Any, NamedTuple, TextIO

import typer
from typer.core import TyperCommand, TyperGroup
from typer.main import get_command

from ledger.cli.options import ActorOption, DbOption, Layout, as_flag, as_typer_parameter, flag_of, value_of
from ledger.cli.wording import fault_in_words, laid_out
from ledger.model.errors import MOST_FAULTS, Refused, Unavailable
from ledger.operations.declaration import Declaration, Task

FOUND_SOMETHING, REFUSED, UNAVAILABLE, INTERRUPTED, OUTPUT_CLOSED = 1, 2, 3, 130, 141

Command = Callable[..., None]

TASK_OF_COMMAND: dict[str, Task] = {}  # by its first word
_USER_HELP = "Add or remove a user, or give one a new token."


class _Registered(NamedTuple):
    function: Command
    help: str
    declaration: Declaration | None = None
    without: Collection[str] = ()  # declared parameters that get no option


_COMMANDS: dict[str, _Registered] = {}


class _MadeOnDemand(Mapping[str, Any]):
    """Options are slow to make, so only the command that is run gets its own."""

    def __getitem__(self, word: str) -> Any:
        if word not in TASK_OF_COMMAND:
            raise KeyError(word)
        made = typer.Typer(name=word, add_completion=False, no_args_is_help=True, rich_markup_mode=None)
        if word == "user":
            made.callback(help=_USER_HELP)(_pass_on_the_options_given_before)
        for name, each in _COMMANDS.items():
            if name.split()[0] == word:
                made.command(name.split()[-1], help=each.help)(_with_options(each))
        return get_command(made)

    def __iter__(self) -> Iterator[str]:
        return iter(TASK_OF_COMMAND)

    def __len__(self) -> int:
        return len(TASK_OF_COMMAND)


class _CommandsByTask(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands: Any = _MadeOnDemand()

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task in Task:
            names = [name for name, its_task in TASK_OF_COMMAND.items() if its_task is task]
            with formatter.section(task.value):
                formatter.write_dl([(name.ljust(width), _short_help(name)) for name in names])


def _short_help(word: str) -> str:
    return TyperCommand(word, help=_USER_HELP if word == "user" else _COMMANDS[word].help).get_short_help_str(120)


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


def _pass_on_the_options_given_before(context: typer.Context) -> None:
    context.default_map = {context.invoked_subcommand or "": context.default_map}


def command(name: str, task: Task) -> Callable[[Command], None]:
    """Makes a command of a function that performs no declared operation."""
    return lambda function: _register(name, task, _Registered(function, function.__doc__ or ""))


def command_for(declaration: Declaration, without: Collection[str] = ()) -> Callable[[Command], None]:
    """Makes a declaration's command. The function gets the declared arguments as the mapping `given`."""

    def register(function: Command) -> None:
        help = function.__doc__ or declaration.help()
        if declaration.FINDING:
            help += f"\n\nExits 1 if {declaration.FINDING}."
        _register(declaration.COMMAND, declaration.TASK, _Registered(function, help, declaration, without))

    return register


def _register(name: str, task: Task, registered: _Registered) -> None:
    _COMMANDS[name] = registered
    TASK_OF_COMMAND[name.split()[0]] = task


def _with_options(registered: _Registered) -> Command:
    """A parameter whose type is a dataclass stands for a group of options, one for each of its fields."""
    function, _, declaration, without = registered
    parameters = declaration.PARAMETERS.values() if declaration else ()
    declared = [each for each in parameters if each.kind.shape not in ("data", "hints") and each.name not in without]
    own = {key: each for key, each in inspect.signature(function).parameters.items() if key != "given"}
    groups: dict[str, Any] = {key: each.annotation for key, each in own.items() if is_dataclass(each.annotation)}
    if any(each.kind.shape == "hints" for each in parameters):
        groups = {"hints": Layout} | groups
    fields = {key: inspect.signature(group).parameters for key, group in groups.items()}
    options = [each for key, each in own.items() if key not in groups]
    options += (field for group in fields.values() for field in group.values())
    flags = {each.name: as_flag(each.name) for each in options} | {"columns": "--column"}
    flags |= {each.name: each.called.upper() if each.positional else flag_of(each) for each in declared}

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
    return run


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
