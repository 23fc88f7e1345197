"""The rows that say which statements were written. The statements themselves are made in `operations/statements/`."""

from typing import Literal

from ledger.reports.report import Row


class Statement(Row, frozen=True):
    """One workbook, and the length of each of its tables."""

    member: str
    file: str
    position_rows: int
    movement_rows: int
    adjustment_rows: int
    margin_rows: int
    delivery_rows: int = 0
    status: Literal["final", "provisional"] = "provisional"


class ClearingMemberStatement(Row, frozen=True):
    clearing_member: str
    file: str
    position_rows: int
    movement_rows: int
    adjustment_rows: int
    margin_rows: int
    delivery_rows: int
    status: Literal["final", "provisional"]
