"""Links. They name no host, so they hold behind a proxy, and a forged Host header cannot steer them."""

from dataclasses import dataclass
from typing import Self
from urllib.parse import quote, urlencode

from fastapi import Request

from ledger.reports.formats import cell


@dataclass(frozen=True)
class Address:
    path: str
    parameters: dict[str, str]

    @classmethod
    def of(cls, request: Request) -> Self:
        return cls(request.scope["path"], dict(request.query_params))

    def but(self, **changes: object) -> "Address":
        """The same with other parameters. One that is None or blank is left out."""
        merged = self.parameters | {name: cell(value) for name, value in changes.items()}
        return Address(self.path, {name: value for name, value in merged.items() if value.strip()})

    def __str__(self) -> str:
        # A browser would resolve /../ in a notice number, unless the slashes around it are escaped.
        path = "/" + quote(self.path[1:], safe="" if "/." in self.path else "/")
        return f"{path}?{urlencode(self.parameters)}" if self.parameters else path
