"""What every query takes and gives."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Generic, TypeVar

import msgspec

from ledger.model.series import Right, Series


class Row(msgspec.Struct, frozen=True, gc=False):
    pass


R = TypeVar("R", bound=msgspec.Struct)


@dataclass(frozen=True)
class Report(Generic[R]):
    """Rows, and the two clocks that they were read at. Asking again with the same two gives the same rows."""

    row_type: type[R]
    rows: list[R]
    as_of: dt.date
    known_at: int
    warnings: list[str] = field(default_factory=list)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.row_type.__struct_fields__

    def __iter__(self) -> Iterator[R]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)


def terms(series: Series) -> tuple[str, dt.date, Decimal | None, Right | None]:
    """A series as the four columns contract, expiry, strike and right."""
    return series.contract, series.expiry, series.strike, series.right
