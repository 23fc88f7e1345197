"""How a table was understood, for the user to check against its source."""

import msgspec


class Reading(msgspec.Struct, frozen=True):
    name: str
    kind: str
    header_row: int
    columns: dict[str, str]  # the heading that each column was read from
    set: dict[str, str]
    ignored: list[str]
    date_order: str | None  # None where no value depends on it
    decimal: str | None
    unit: str | None
    rows: int
    left_out: int
    bought: int | None  # in the table's own unit; of positions, long
    sold: int | None
