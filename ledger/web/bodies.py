"""The body of a request, read only once its sender is known, and only up to a limit."""

from collections.abc import AsyncIterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec
from fastapi import Request
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Message

from ledger.model.errors import Fault, Refused

LARGEST_BODY = 16 * 2**20
MOST_FILES = 50

_FORMS = "multipart/form-data", "application/x-www-form-urlencoded"
_json = msgspec.json.Decoder(dict[str, Any], float_hook=Decimal)  # a price never passes through a float


class Upload(NamedTuple):
    field: str
    name: str
    content: bytes


@dataclass
class Body:
    """In a form every value is text, and one that is blank is left out."""

    fields: dict[str, Any] = field(default_factory=dict)
    uploads: list[Upload] = field(default_factory=list)
    is_form: bool = False

    def having(self, **fields: object) -> "Body":
        return replace(self, fields=self.fields | fields)


async def read_body(request: Request, limit: int = LARGEST_BODY) -> Body:
    limited = _limited(request, limit)
    try:
        if request.headers.get("content-type", "").lower().startswith(_FORMS):
            return await _form(limited, limit)
        return _json_body(await limited.body())
    except ClientDisconnect:
        raise Refused("The request ended before its body did. Send it again.") from None


def _limited(request: Request, limit: int) -> Request:
    size = f"{limit // 2**20} MiB" if limit >= 2**20 else f"{limit:,} bytes"
    too_large = HTTPException(413, f"The request is larger than {size}. Send it in parts, or use ledger import.")
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise too_large
    received = 0

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise too_large
        return message

    return Request(request.scope, receive)


def _json_body(content: bytes) -> Body:
    try:
        return Body(_json.decode(content) if content.strip() else {})
    except (msgspec.DecodeError, RecursionError, UnicodeError, ArithmeticError) as error:
        raise Refused(Fault("body", f"it is not a JSON object: {error}.")) from None


async def _form(request: Request, limit: int) -> Body:
    body = Body(is_form=True)
    async for name, value in _parts(request, limit):
        if isinstance(value, Upload):
            body.uploads.append(value)
        elif name == "ids" and name in body.fields:  # one for each box that is ticked
            body.fields[name] += f" {value}"
        elif name in body.fields:
            raise Refused(Fault(name, "it is given more than once."))
        elif value.strip():
            body.fields[name] = value
    return body


async def _parts(request: Request, limit: int) -> AsyncIterator[tuple[str, str | Upload]]:
    async with request.form(max_files=MOST_FILES, max_part_size=limit) as form:
        for name, value in form.multi_items():
            if isinstance(value, str):
                yield name, value
            elif value.filename:  # a browser also sends the file field that was left empty
                yield name, Upload(name, value.filename, await value.read())
