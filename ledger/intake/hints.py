"""What the user says about files that cannot speak for themselves."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ledger.intake.kinds import COLUMNS
from ledger.model.errors import Refused

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal[".", ","]


@dataclass(frozen=True)
class Hints:
    """`columns` maps our name for a column to the heading that the file gives it."""

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for ours, theirs in self.columns.items():
            if ours not in COLUMNS:
                raise Refused(f"--column {ours}={theirs}: the name before = must be one of {', '.join(COLUMNS)}.")
        if self.date_order not in (None, "dmy", "mdy"):
            raise Refused(f"--date-order {self.date_order}: give dmy or mdy.")
        if self.decimal not in (None, ".", ","):
            raise Refused(f'--decimal {self.decimal}: give "." or ",".')

    def as_options(self) -> str | None:
        words = [word for pair in self.columns.items() for word in ("--column", "=".join(pair))]
        for option, value in (
            ("--date-order", self.date_order),
            ("--decimal", self.decimal),
            ("--encoding", self.encoding),
        ):
            words += [option, value] if value else []
        return shlex.join(words) or None
