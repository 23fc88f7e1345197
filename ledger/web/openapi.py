"""The answers' part of the OpenAPI schema, taken from the row types so that the two cannot drift apart."""

from typing import Any

import msgspec

from ledger.reports.report import Row

Responses = dict[int | str, dict[str, Any]]

_TEXT = {"type": "string"}
_FAULTS = {"type": "array", "items": {"type": "object", "properties": {"place": _TEXT, "message": _TEXT}}}


def _answer(description: str, **properties: object) -> dict[str, Any]:
    schema = {"type": "object", "properties": properties}
    return {"description": description, "content": {"application/json": {"schema": schema}}}


FAILURES: Responses = {
    "4XX": _answer("The request is refused, for this reason.", error=_TEXT, faults=_FAULTS),
    503: _answer("The database cannot be used, for this reason.", error=_TEXT),
}


def page_of(*row_types: type[Row]) -> Responses:
    _, rows = msgspec.json.schema_components(row_types)
    page = _answer(
        "A page of rows, and the two clocks that it was read at.",
        as_of=_TEXT | {"format": "date"},
        known_at={"type": "integer"},
        warnings={"type": "array", "items": _TEXT},
        next=_TEXT | {"description": "The address of the following page. The last page has none."},
        rows={"type": "array", "items": {"anyOf": list(rows.values())}},
    )
    return {200: page}
