"""The hash chain. Each hash covers the hash before it and every column of its own event."""

from hashlib import sha256
from typing import NamedTuple

GENESIS = "0" * 64

Entry = tuple[int, int, str, int, str, str, str, str, str]
"""One row of the log as it is stored: the columns that `link` takes, then the hash. Plain, as there are millions."""


class Checkpoint(NamedTuple):
    """An event's number and hash. Kept elsewhere, it vouches for the whole log up to that event."""

    seq: int
    hash: str

    def __str__(self) -> str:
        return f"{self.seq}:{self.hash}"


def link(
    previous: str, seq: int, batch: int, type: str, version: int, date: str, recorded_at: str, actor: str, payload: str
) -> str:
    text = f"{previous}\n{seq}\n{batch}\n{type}\n{version}\n{date}\n{recorded_at}\n{actor}\n{payload}"
    return sha256(text.encode()).hexdigest()
