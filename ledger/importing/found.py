"""The tables of one command, wherever they came from."""

from dataclasses import dataclass, field

from ledger.importing.tables.reading import Reading
from ledger.importing.tables.table import GridTable
from ledger.model.tables import Table


@dataclass
class Found:
    """`warnings` grows as the tables are read."""

    tables: list[Table] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def grid_tables(self) -> list[GridTable]:
        """All but the actions."""
        return [table for table in self.tables if isinstance(table, GridTable)]

    @property
    def readings(self) -> list[Reading]:
        """Of the tables that have been read through."""
        return list(filter(None, (table.reading() for table in self.grid_tables)))

    @property
    def cancellations(self) -> dict[str, str]:
        """By ref, the place of a row that was left out and seems to cancel that trade."""
        return {ref: table.place(row) for table in self.grid_tables for row, ref in table.cancelled_refs()}

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:  # A table may be read twice.
            self.warnings.append(warning)
