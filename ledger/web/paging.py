"""A page of an answer. With both clocks pinned the answer never changes, so an offset into it is safe."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Page(Generic[T]):
    whole: Sequence[T]
    offset: int
    limit: int

    @property
    def rows(self) -> Sequence[T]:
        return self.whole[self.offset : self.offset + self.limit]

    @property
    def next(self) -> int | None:
        return self.offset + self.limit if self.offset + self.limit < len(self.whole) else None

    @property
    def previous(self) -> int:
        return max(0, min(self.offset - self.limit, self.last))

    @property
    def last(self) -> int:
        return max(0, len(self.whole) - 1) // self.limit * self.limit
