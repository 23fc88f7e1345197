"""What the texts share."""

from ledger.reports.events import LogEvent
from ledger.reports.explain import Movement

INDENT = "  "


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def source_of(row: Movement | LogEvent) -> str | None:
    return f"{row.source}, row {row.row}" if row.row else row.source


def to_the_second(timestamp: str) -> str:
    return f"{timestamp[:19]}Z"
