"""What every query gives, and what its rows have in common."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Generic, TypeVar, get_type_hints

import msgspec

from ledger.model.calendar import BEGINNING
from ledger.model.messages import Message
from ledger.model.series import Right, Series


class Row(msgspec.Struct, frozen=True, gc=False):
    """One row of a report. Its fields are the report's columns."""


R = TypeVar("R", bound=msgspec.Struct)


@dataclass(frozen=True)
class Report(Generic[R]):
    """Rows, and the two clocks that they were read at. Asking again with the same two gives the same rows."""

    row_type: type[R]
    rows: list[R]
    as_of: dt.date
    known_at: int
    warnings: list[Message] = field(default_factory=list)
    # The closes that its period runs from, the latest first. None is the beginning of history.
    starts: tuple[dt.date | None, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return self.row_type.__struct_fields__

    def to_dicts(self) -> list[dict[str, Any]]:
        return [msgspec.structs.asdict(row) for row in self.rows]

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Lets pyarrow, polars, pandas and DuckDB read the report as a table."""
        from ledger.reports.arrow import batches  # needs an extra, and is slow to import

        clocks = {"as_of": str(self.as_of), "known_at": str(self.known_at)}
        reader = batches(column_types(self), map(msgspec.structs.astuple, self.rows), clocks)
        return reader.__arrow_c_stream__(requested_schema)

    def __iter__(self) -> Iterator[R]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)


def column_types(report: Report[Any]) -> dict[str, Any]:
    annotations = get_type_hints(report.row_type)
    return {column: annotations[column] for column in report.columns}


def terms(series: Series) -> tuple[str, dt.date, Decimal | None, Right | None]:
    """A series as the four columns contract, expiry, strike and right."""
    return series.contract, series.expiry, series.strike, series.right


def series_of(row: Any) -> Series:
    """The series of a row that has the columns contract, expiry, strike and right."""
    return Series(row.contract, row.expiry, row.strike, row.right)


def date_if_any(day: dt.date) -> dt.date | None:
    """A fact that holds from the start, such as an account with no `valid_from`, is shown with no date."""
    return None if day == BEGINNING else day


def in_brief(texts: Iterable[str | None], most: int) -> str:
    """Joins the first few different texts, and counts the rest, so that they fit in one cell."""
    different = [each for each in dict.fromkeys(texts) if each]
    more = [f"and {len(different) - most} more"] if len(different) > most else []
    return "; ".join(different[:most] + more)
