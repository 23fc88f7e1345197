"""The API's writes. Each answers with its receipt, and only once the write is on disk."""

from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, Depends, Request, Response

from ledger.api import Ledger
from ledger.model.errors import Forbidden
from ledger.model.events import encode
from ledger.receipt import Receipt
from ledger.web import orders
from ledger.web.bodies import Body, read_body
from ledger.web.guard import Principal
from ledger.web.openapi import FAILURES

router = APIRouter(prefix="/api", responses=FAILURES)


async def _writer(request: Request) -> Ledger:
    visitor: Principal = request.state.visitor
    # A browser sends its cookie, and a proxy its headers, whichever site the request comes from.
    if visitor.proof != "header" or not visitor.user:
        raise Forbidden("A write through the API takes a user's own token, as Authorization: Bearer TOKEN.")
    return visitor.ledger


async def _body(request: Request) -> Body:
    return await read_body(request)


Writer = Annotated[Ledger, Depends(_writer)]
Posted = Annotated[Body, Depends(_body)]


def _documented(kind: type[orders.Order]) -> dict[str, Any]:
    schema = msgspec.json.schema_components([kind])[1][kind.__name__]
    schema["properties"].pop("id", None)  # it is in the path
    schema["required"] = [name for name in schema["required"] if name != "id"]
    content = {"application/json": {"schema": schema}}
    if kind is orders.Import:
        file = {"type": "string", "format": "binary"}
        options = {name: each for name, each in schema["properties"].items() if name not in ("rows", "action")}
        parts = {"files": {"type": "array", "items": file}, "layout": file, **options}
        content["multipart/form-data"] = {"schema": {"type": "object", "properties": parts}}
    return {
        "operation_id": kind.__name__.lower(),
        "summary": kind.__name__,
        "response_description": "The receipt.",
        "openapi_extra": {"requestBody": {"content": content}},
    }


def _route(kind: type[orders.Order]) -> Callable[..., Response]:
    def write(ledger: Writer, body: Posted) -> Response:
        return _answer(orders.place(kind, body, ledger))

    return write


for _name, _kind in orders.WRITES.items():
    router.post(f"/{_name}", **_documented(_kind))(_route(_kind))


@router.post("/proposals/{id}/approve", **_documented(orders.Approve))
def approve(id: int, ledger: Writer, body: Posted) -> Response:
    return _answer(orders.place(orders.Approve, body.having(id=id), ledger))


@router.post("/proposals/{id}/reject", **_documented(orders.Reject))
def reject(id: int, ledger: Writer, body: Posted) -> Response:
    return _answer(orders.place(orders.Reject, body.having(id=id), ledger))


def _answer(receipt: Receipt) -> Response:
    plain = {each.name: getattr(receipt, each.name) for each in fields(receipt) if each.repr}
    plain["head"] = str(receipt.head)
    plain["worksheets"] = [sheet.heading() | {"rows": sheet.holdings.rows} for sheet in receipt.worksheets]
    return Response(encode(plain) + b"\n", media_type="application/json")
