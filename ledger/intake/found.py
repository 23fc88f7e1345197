"""The tables of one command, wherever they came from."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ledger.intake.tables.reading import Reading
from ledger.model.tables import Table


@dataclass
class Found:
    """`warnings` grows as the tables are read."""

    tables: list[Table] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    readers: list[Callable[[], Reading | None]] = field(default_factory=list)

    @property
    def readings(self) -> list[Reading]:
        """Of the tables that have been read through."""
        return [reading for reading in (reader() for reader in self.readers) if reading]

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:  # A table may be read twice.
            self.warnings.append(warning)
