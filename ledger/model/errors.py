"""The two ways in which a command fails: its input is refused, or the database cannot be used."""

from collections.abc import Iterable
from typing import NamedTuple

from ledger.model.messages import Message

MOST_FAULTS = 50


class Fault(NamedTuple):
    """One thing wrong with the input. The place is a file and row, the name of an argument, or empty."""

    place: str
    message: Message

    @property
    def code(self) -> str:
        return self.message.code

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class LedgerError(Exception):
    """Base of every error that the ledger raises on purpose."""


class Refused(LedgerError):
    """The input is wrong, and nothing was written."""

    def __init__(self, *faults: Fault | Message) -> None:
        self.faults = tuple(Fault("", fault) if isinstance(fault, str) else fault for fault in faults)
        super().__init__(*self.faults)

    @property
    def code(self) -> str:
        """The code of the first fault."""
        return self.faults[0].code

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class Unidentified(Refused):
    """The ledger has users, and the caller has not shown that it is one."""


class Forbidden(Refused):
    """The user is known, and may not do or see this."""


class Unavailable(LedgerError):
    """The database is missing, unreachable, busy, full, damaged or of another version."""

    def __init__(self, message: Message) -> None:
        self.message = message
        super().__init__(message)

    @property
    def code(self) -> str:
        return self.message.code


class Faults:
    """Collects faults so that they are reported together, and refuses at once when there are too many."""

    def __init__(self) -> None:
        self._found: dict[Fault, None] = {}

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, place: str, message: Message) -> None:
        self._found[Fault(place, message)] = None
        if len(self._found) >= MOST_FAULTS:
            self.refuse_if_any()

    def extend(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            self.add(*fault)

    def refuse_if_any(self) -> None:
        if self._found:
            raise Refused(*self._found)


def missing_extra(purpose: str, extra: str) -> Message:
    return Message(
        "missing_extra",
        '{purpose} needs the "{extra}" extra. In a clone of position-ledger, run: pip install ".[{extra}]"',
        purpose=purpose,
        extra=extra,
    )
