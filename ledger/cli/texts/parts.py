"""What the texts share."""

from typing import Any

from ledger.model.series import Series
from ledger.reports.events import LogEvent
from ledger.reports.explain import Movement

INDENT = "  "


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def source_of(row: Movement | LogEvent) -> str | None:
    return f"{row.source}, row {row.row}" if row.row else row.source


def series_of(row: Any) -> Series:
    return Series(row.contract, row.expiry, row.strike, row.right)
