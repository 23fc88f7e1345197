"""How an operation is declared: one class, whose annotated fields are its parameters.

The checking of arguments, the command and its help, the route and its schema, the console's plain page or form, and
the stored form of a proposal all come from that class. So does the rule of who may run it.

Declarations are loaded for the command line's help, which must be quick. They therefore import the database, the
reports and the file readers inside the methods that need them.
"""

import datetime as dt
import inspect
from collections.abc import Sequence
from decimal import Decimal
from enum import Enum
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from ledger.model.errors import Fault, Faults, Refused
from ledger.model.messages import Message, Remedy
from ledger.operations.arguments import AMOUNT, CODE, DATE, FLAG, MOMENT, TEXT, Kind, choice

if TYPE_CHECKING:
    from ledger.access.member_view import MemberView
    from ledger.booking.context import WriteContext
    from ledger.importing.finder import Found
    from ledger.model.access import Role
    from ledger.model.events import Event
    from ledger.operations.caller import Caller
    from ledger.operations.receipt import Receipt
    from ledger.reports.query import Query

T = TypeVar("T")

_FACTS_IN_A_SUMMARY = 3


class Task(Enum):
    """The headings under which the operations are listed."""

    START = "Start"
    BOOK = "Book a day"
    CHECK = "See that the book is right"
    CORRECT = "Correct a mistake"
    READ = "Read the book"
    AUDIT = "Audit"
    USERS = "Users and approval"
    MAINTAIN = "Back up and repair"


class Takes(NamedTuple):
    """Marks a field as a parameter. It is required unless the field has a default."""

    kind: Kind
    help: str
    positional: bool = False  # on the command line
    called: str | None = None  # its name on the command line and over HTTP, if that is not the field's
    label: str | None = None  # in the console, if the name will not do


class Parameter(NamedTuple):
    name: str
    kind: Kind
    help: str
    positional: bool
    called: str
    label: str
    default: Any
    is_required: bool


def _parameters(declaration: type) -> dict[str, Parameter]:
    """A class's own parameters come first, and then those that it inherits."""
    found: dict[str, Parameter] = {}
    for owner in declaration.__mro__:
        for name, annotation in inspect.get_annotations(owner).items():
            if name not in found and hasattr(annotation, "__metadata__"):
                kind, help, positional, called, label = annotation.__metadata__[0]
                called = called or name
                label = label or called.replace("_", " ").capitalize()
                default = vars(owner).get(name)
                help += f" By default {default}." if default else ""
                found[name] = Parameter(name, kind, help, positional, called, label, default, name not in vars(owner))
    return found


OPERATIONS: dict[str, "Declaration"] = {}
"""Every declaration, by its `NAME`. Import it from `ledger.operations.declared`, which fills it."""


class Operation(Generic[T]):
    """One request, with its arguments checked. The first paragraph of a subclass's docstring is its help."""

    NAME: ClassVar[str]  # the method of `Ledger`
    TASK: ClassVar[Task]
    COMMAND: ClassVar[str]  # by default the name, with dashes
    ROUTE: ClassVar[str | None]  # below /api/, and by default the command. None if it needs the machine itself
    TITLE: ClassVar[str]  # by default the command, as words
    OPEN_TO_MEMBERS: ClassVar[bool] = False
    FINDING: ClassVar[str | None] = None  # when `found_something` is true, in words for the command's help
    MAY_BE_BLANK: ClassVar[tuple[str, ...]] = ()  # Release 1.1.0 took empty text in these to mean no filter.
    RESERVED: ClassVar[tuple[str, ...]] = ("db",)  # A surface takes these names for itself, and passes none on.
    PARAMETERS: ClassVar[dict[str, Parameter]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.PARAMETERS = _parameters(cls)
        if taken := [each.called for each in cls.PARAMETERS.values() if each.called in cls.RESERVED]:
            raise TypeError(f"{cls.__name__} cannot have a parameter called {taken[0]}, which a surface uses itself.")
        if "NAME" in vars(cls):
            cls.COMMAND = vars(cls).get("COMMAND", cls.NAME.replace("_", "-"))
            cls.ROUTE = vars(cls).get("ROUTE", cls.COMMAND)
            cls.TITLE = vars(cls).get("TITLE", cls.COMMAND.replace("-", " ").capitalize())
            OPERATIONS[cls.NAME] = cls

    def __init__(self, /, **given: object) -> None:
        """An argument or a filter that is None counts as not given. Whatever is not understood is refused."""
        faults = Faults()
        for name, value in given.items():
            if name not in self.PARAMETERS and (value is not None or name not in FILTERS):
                faults.add(name, unknown_argument(list(self.PARAMETERS)))
        for name, parameter in self.PARAMETERS.items():
            value = given.get(name)
            if name in self.MAY_BE_BLANK and isinstance(value, str) and not value:
                value = None
            if value is None and parameter.is_required:
                faults.extend(missing(name).faults)
                continue
            try:
                setattr(self, name, parameter.default if value is None else parameter.kind.checked(name, value))
            except Refused as refused:
                faults.extend(refused.faults)
        faults.refuse_if_any()
        self.validate()

    @classmethod
    def help(cls) -> str:
        return " ".join(inspect.cleandoc(cls.__doc__ or "").partition("\n\n")[0].split())

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.PARAMETERS}

    def but(self, **changes: object) -> Self:
        """The same request with some arguments changed."""
        return type(self)(**self.arguments() | changes)

    def validate(self) -> None:
        """Refuses arguments that are each sound, but do not go together."""

    def perform(self, caller: "Caller") -> T:
        raise NotImplementedError

    def found_something(self, result: T) -> bool:
        """Whether the result needs a person's attention. The command then exits with 1."""
        return False


Declaration = type[Operation[Any]]


class Read(Operation[T]):
    """A query. It is answered from one state of the ledger, at the two clocks."""

    RESERVED: ClassVar[tuple[str, ...]] = ("db", "format", "output", "limit", "offset")

    as_of: Annotated[dt.date | None, Takes(DATE, "At the close of this business date. By default today.")] = None
    known_at: Annotated[
        int | dt.datetime | None, Takes(MOMENT, "As it was known at this event or time. By default now.")
    ] = None

    def run(self, query: "Query") -> T:
        raise NotImplementedError

    def run_for_member(self, member: "MemberView") -> T:
        """Called only if `OPEN_TO_MEMBERS`. By default the query runs on the member's accounts and screened events."""
        return self.run(member.query)

    def filters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in FILTERS if name in self.PARAMETERS}

    def title(self) -> str:
        return self.TITLE

    def perform(self, caller: "Caller") -> T:
        return caller.ask(self)


class Change(Operation["Receipt"]):
    """Whatever may append to the log. Most changes are a `Write`, which can also be proposed."""

    ROLES: ClassVar[tuple["Role", ...]] = ("operator",)  # any one of them will do
    RESERVED = ("db", "actor", "wait", "step")

    dry_run: Annotated[bool, Takes(FLAG, "Show what would happen, and write nothing.")] = False


class Write(Change):
    """A change that runs in one transaction, now or when a second person approves it.

    A proposal stores `STORED_NAME` and the fields, so neither may be renamed once it is released.
    """

    STORED_NAME: ClassVar[str]  # by default `NAME`
    CREATES_LEDGER: ClassVar[bool] = False

    propose: Annotated[bool, Takes(FLAG, "Record it for another user to approve, and book nothing yet.")] = False

    found: "Found | None" = None  # the tables that an import has read

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "NAME" in vars(cls):
            cls.STORED_NAME = vars(cls).get("STORED_NAME", cls.NAME)

    def run(self, write: "WriteContext") -> None:
        raise NotImplementedError

    def run_for_member(self, write: "WriteContext", member: str) -> None:
        """Called only if `OPEN_TO_MEMBERS`. It must itself refuse whatever is not the member's own."""
        raise NotImplementedError

    def summary(self, asked_for: Sequence["Event"]) -> str:
        """One line for the list of proposals. By default it names the first few events that the write would record."""
        described = list(dict.fromkeys(event.describe() for event in asked_for))
        more = len(described) - _FACTS_IN_A_SUMMARY
        return ", ".join(described[:_FACTS_IN_A_SUMMARY]) + (f" and {more:,} more" if more > 0 else "")

    def stored(self) -> dict[str, Any]:
        return {name: value for name, value in self.arguments().items() if name not in Write.PARAMETERS}

    @classmethod
    def from_stored(cls, arguments: dict[str, Any]) -> Self:
        return cls(**arguments)

    def perform(self, caller: "Caller") -> "Receipt":
        from ledger.operations import approval, writing

        return approval.propose(caller, self) if self.propose else writing.book(caller, self)


def unknown_argument(known: Sequence[str]) -> Message:
    return Message("unknown_argument", "this is not taken here. These are: {known}.", known=", ".join(known) or "none")


def missing(name: str) -> Refused:
    return Refused(Fault(name, Message("missing_argument", "this is required.")))


def repeated(name: str) -> Refused:
    """Keeping only the last of two values would answer a question that nobody asked."""
    return Refused(Fault(name, Message("repeated_argument", "this is given more than once.")))


def needs_users(feature: str) -> Refused:
    remedy = Remedy("Add the first user", "add_user", name=..., roles=["admin"])
    return Refused(Message("no_users", "{feature} needs users, and this ledger has none.", remedy, feature=feature))


def incompatible(place: str, why: str) -> Refused:
    """For arguments that do not go together."""
    return Refused(Fault(place, Message("incompatible_arguments", "{why}", why=why)))


# Parameters that several declarations share.

Reason = Annotated[str, Takes(TEXT, "Why you are doing this. It is recorded.")]
KeepSeries = Annotated[
    bool, Takes(FLAG, "Keep a series listed if it has been traded, though it would end.", label="Keep traded series")
]


class MemberFilters:
    member: Annotated[str | None, Takes(CODE, "Only this member's accounts.")] = None
    clearing_member: Annotated[str | None, Takes(CODE, "Only the accounts that this member clears.")] = None


class AccountFilters(MemberFilters):
    account: Annotated[str | None, Takes(CODE, "Only this account.")] = None


class UnderlyingFilter:
    underlying: Annotated[str | None, Takes(CODE, "Only this underlying share.")] = None


class ContractFilters:
    contract: Annotated[str | None, Takes(CODE, "Only this contract code, symbol or ISIN.")] = None
    expiry: Annotated[dt.date | None, Takes(DATE, "Only series that expire on this date.")] = None
    strike: Annotated[Decimal | None, Takes(AMOUNT, "Only options with this strike.")] = None
    right: Annotated[str | None, Takes(choice("call", "put", "future"), "Only calls, puts or futures.")] = None


class BookFilters(AccountFilters, ContractFilters, UnderlyingFilter):
    pass


FILTERS = tuple(_parameters(BookFilters))
"""A query that declares any of these gets them applied through its `Query`."""
