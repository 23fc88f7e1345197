"""From a query string, a form or a JSON body to an operation. Whatever is not understood is refused, even if blank."""

import json
import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, fields
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import msgspec
from fastapi import Request
from msgspec import structs
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from ledger.importing.cells import BadValue
from ledger.importing.dates import date_readings
from ledger.importing.hints import SHIPPED_LAYOUTS, Hints
from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message, change_messages
from ledger.operations.api import Ledger, perform
from ledger.operations.arguments import wrong
from ledger.operations.declaration import Declaration, Operation, Parameter, repeated, unknown_argument
from ledger.operations.receipt import Receipt

T = TypeVar("T")
O = TypeVar("O", bound=Operation[Any])  # noqa: E741

LARGEST_BODY = 16 * 2**20
MOST_FILES = 50
UPLOAD_FOLDER_PREFIX = "ledger-upload-"
LAYOUT = "layout"  # the field that holds an uploaded layout, or the name of one that comes with the package

_LONGEST_NAME = 200  # bytes
_TRUE, _FALSE = ("true", "1", "on", "yes", "t", "y"), ("false", "0", "off", "no", "f", "n")
_HINTS = [each.name for each in fields(Hints) if each.name != LAYOUT]  # A request may not name a path on the server.
_UPLOAD_FOLDER = re.compile(re.escape(str(Path(tempfile.gettempdir(), UPLOAD_FOLDER_PREFIX))) + r"\w+.[0-9]+.")
_json = msgspec.json.Decoder(dict[str, Any], float_hook=Decimal)  # A price never passes through a float.


class Upload(NamedTuple):
    field: str
    name: str
    content: bytes


@dataclass
class Sent:
    """What a request says. In a form or a query string each field holds a list of texts, one for each time it came."""

    fields: dict[str, Any] = field(default_factory=dict)
    uploads: list[Upload] = field(default_factory=list)
    is_json: bool = False
    is_query: bool = False

    @classmethod
    def of_query(cls, request: Request) -> Self:
        query = request.query_params
        return cls({name: query.getlist(name) for name in query}, is_query=True)

    def take(self, name: str) -> str | None:
        """Removes a field that is for the route itself, and not for the operation."""
        values = self.fields.pop(name, None)
        return None if values is None else str(values) if self.is_json else _single(name, values)


def parameters_of(declaration: Declaration) -> dict[str, Parameter]:
    """By their names over HTTP. A path on the server is never among them."""
    return {each.called: each for each in declaration.PARAMETERS.values() if each.kind.shape != "path"}


def takes_uploads(declaration: Declaration) -> bool:
    return any(each.kind.shape == "upload" for each in declaration.PARAMETERS.values())


@contextmanager
def operation_of(declaration: type[O], sent: Sent, **fixed: object) -> Iterator[O]:
    """Uploads are on disk for as long as the block lasts."""
    with as_sent(declaration), ExitStack() as stack:
        arguments = _arguments(declaration, sent)
        if both := arguments.keys() & fixed.keys():
            raise repeated(min(both))
        if sent.uploads or arguments.keys() & {"hints", LAYOUT}:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=UPLOAD_FOLDER_PREFIX))
            _add_files(declaration, sent.uploads, Path(folder), arguments)
        yield declaration(**arguments, **fixed)


@contextmanager
def as_sent(declaration: Declaration) -> Iterator[None]:
    """Makes a refusal name arguments and files as the request did."""
    try:
        yield
    except Refused as refused:
        called = {each.name: each.called for each in declaration.PARAMETERS.values()}
        places = (called.get(fault.place) or _UPLOAD_FOLDER.sub("", fault.place) for fault in refused.faults)
        messages = (fault.message.without(_UPLOAD_FOLDER) for fault in refused.faults)
        raise type(refused)(*map(Fault, places, messages)) from None


def perform_sent(ledger: Ledger, declaration: type[Operation[T]], sent: Sent, **fixed: object) -> T:
    with operation_of(declaration, sent, **fixed) as operation:
        result = perform(ledger, operation)
    if not sent.uploads:
        return result
    if isinstance(result, Receipt):
        result.readings[:] = (structs.replace(each, name=_UPLOAD_FOLDER.sub("", each.name)) for each in result.readings)
    return change_messages(result, lambda message: message.without(_UPLOAD_FOLDER))


def _arguments(declaration: Declaration, sent: Sent) -> dict[str, Any]:
    parameters = parameters_of(declaration)
    arguments: dict[str, Any] = {}
    for name, value in sent.fields.items():
        parameter = parameters.get(name)
        is_upload = (parameter and parameter.kind.shape == "upload") or (name == LAYOUT and "hints" in parameters)
        if is_upload and name == LAYOUT and (shipped := _shipped_layout(value if sent.is_json else "".join(value))):
            arguments[LAYOUT] = shipped
            continue
        if is_upload and (sent.is_json or any(text.strip() for text in value)):
            raise wrong(value, "an uploaded file", name)
        if is_upload:  # A browser also sends a file field that was left empty.
            continue
        if parameter is None:
            raise Refused(Fault(name, unknown_argument(list(parameters))))
        value = _from_json(parameter, value) if sent.is_json else _from_texts(parameter, value, sent.is_query)
        if value is not None:
            arguments[parameter.name] = value
    return arguments


def _from_texts(parameter: Parameter, texts: list[str], is_query: bool) -> object:
    name, kind = parameter.name, parameter.kind
    if kind.is_list and kind.shape == "text":
        return " ".join(texts).split()
    text = _single(name, texts)
    # A form of filters also sends its empty fields. In a body, taking a blank dry_run as false would book the write.
    if kind.shape == "flag" and (text or not is_query):
        return flag_of(name, text or "")
    if text and kind.shape == "data":
        raise wrong(text, "something that a form can give. Send it in a JSON body", name)
    return json_object(text.encode(), name) if text and kind.shape == "hints" else text


def typed_date(text: str) -> str:
    """A date as a person types it, with the day before the month, in ISO form. Any other text is left as it is."""
    with suppress(BadValue):
        readings = date_readings(text)
        if "dmy" in readings and readings.keys() <= {"dmy", "mdy"}:  # 14/06/30 may also have its year first.
            return readings["dmy"].isoformat()
    return text


def flag_of(name: str, text: str) -> bool:
    if text.lower() not in _TRUE + _FALSE:
        raise wrong(text, "true or false", name)
    return text.lower() in _TRUE


def _from_json(parameter: Parameter, value: object) -> object:
    name, kind = parameter.name, parameter.kind
    if kind.shape == "flag" and not isinstance(value, bool):
        raise wrong(value, "true or false", name)
    if value is None:
        return None
    if kind.is_list and kind.shape == "data":  # Over HTTP there is one table.
        if not isinstance(value, list):
            raise wrong(value, "an array of objects", name)
        return [value]
    if kind.is_list:
        return value.split() if isinstance(value, str) else value
    if kind.shape == "text" and not isinstance(value, str):
        raise wrong(value, "a string", name)
    return value


def _single(name: str, texts: list[str]) -> str | None:
    if len(texts) > 1:
        raise repeated(name)
    return texts[0] if texts[0].strip() else None


def _add_files(declaration: Declaration, uploads: list[Upload], folder: Path, arguments: dict[str, Any]) -> None:
    parameters = parameters_of(declaration)
    parameter = next((each for each in parameters.values() if each.kind.shape == "upload"), None)
    for upload in uploads:
        if parameter is None or parameters.get(upload.field, parameter) is not parameter:
            raise Refused(Fault(upload.field, Message("invalid_argument", "this takes no file.")))
    layouts = [each for each in uploads if each.field == LAYOUT]
    files = [each for each in uploads if each.field != LAYOUT]
    if len(files) > MOST_FILES:
        template = "A request can hold up to {limit} files and a layout. Send them in parts."
        raise Refused(Message("request_too_large", template, limit=MOST_FILES))
    if len(layouts) > 1 or (parameter and len(files) > 1 and not parameter.kind.is_list):
        raise repeated(LAYOUT if len(layouts) > 1 else files[0].field)
    if files and (source := arguments.pop("source", None)):
        files = [_renamed(each, source, len(files)) for each in files]
    paths = [save(each, folder / str(index)) for index, each in enumerate([*files, *layouts])]
    if parameter and files:
        arguments[parameter.name] = paths[: len(files)] if parameter.kind.is_list else paths[0]
    if layouts and LAYOUT in arguments:
        raise repeated(LAYOUT)
    layout = paths[-1] if layouts else arguments.pop(LAYOUT, None)
    if layout or "hints" in arguments:
        arguments["hints"] = _hints(arguments.get("hints", {}), layout)


def _shipped_layout(name: object) -> Path | None:
    return SHIPPED_LAYOUTS.get(name) if isinstance(name, str) else None


def _hints(given: Any, layout: Path | None) -> Hints:
    if not isinstance(given, Mapping):
        raise wrong(given, "a JSON object", "hints")
    if layout is None and (layout := _shipped_layout(given.get(LAYOUT))):
        given = {name: value for name, value in given.items() if name != LAYOUT}
    if unknown := given.keys() - _HINTS:
        raise Refused(Fault(f"hints, {min(unknown)}", unknown_argument(_HINTS)))
    return Hints(**given, layout=layout)


def save(upload: Upload, folder: Path) -> Path:
    """Of an upload's folders only those like side=buy are kept, because they are columns of a Parquet table."""
    *folders, base = (part.strip() for part in re.split(r"[/\\]", upload.name))
    parts = [*(part for part in folders if "=" in part), base]
    if not base.strip(".") or not "".join(parts).isprintable() or len("/".join(parts).encode()) > _LONGEST_NAME:
        raise wrong(upload.name, f"a printable name for a file, of up to {_LONGEST_NAME} bytes", upload.field)
    path = folder.joinpath(*parts)
    path.parent.mkdir(parents=True)
    path.write_bytes(upload.content)
    return path


def _renamed(upload: Upload, source: str, count: int) -> Upload:
    """A file is recorded under the name that `source` gives. An action file must still end in .toml."""
    folders, slash, base = upload.name.replace("\\", "/").rpartition("/")
    name = source if count == 1 else f"{source}, {base}"
    if base.lower().endswith(".toml"):
        name = f"{name.removesuffix('.toml')}.toml"
    return upload._replace(name=folders + slash + name)


async def read_body(request: Request, limit: int = LARGEST_BODY) -> Sent:
    """Call it only once the sender is known. A POST takes all its arguments from its body."""
    if request.scope["query_string"]:
        template = "A POST takes no query string. Send {query} in the body."
        raise Refused(Message("malformed_request", template, query=ascii(str(request.query_params)[:80])))
    content = await _content(request, limit)
    media_type, options = parse_options_header(request.headers.get("content-type", ""))
    if media_type.lower() not in (b"multipart/form-data", b"application/x-www-form-urlencoded"):
        return Sent(json_object(content, "body") if content.strip() else {}, is_json=True)
    if media_type.lower() == b"multipart/form-data":
        _require_both_boundaries(content, options.get(b"boundary", b""))
    return await _form(request, content, media_type.lower() + b'; boundary="' + options.get(b"boundary", b"") + b'"')


async def _content(request: Request, limit: int) -> bytes:
    size = f"{limit // 2**20} MiB" if limit >= 2**20 else f"{limit:,} bytes"
    too_large = Message("request_too_large", "The request is larger than {limit}. Send it in parts.", limit=size)
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise HTTPException(413, too_large)
    content = bytearray()
    try:
        async for part in request.stream():
            content += part
            if len(content) > limit:
                raise HTTPException(413, too_large)
    except ClientDisconnect:
        raise _malformed("body", "it ended early. Send the request again") from None
    return bytes(content)


def _require_both_boundaries(content: bytes, boundary: bytes) -> None:
    """The parser would drop an unfinished last field, and whatever is outside the boundaries. Either may be dry_run."""
    _, closing, rest = (b"\r\n" + content).partition(b"\r\n--" + boundary + b"--")
    if not boundary or not closing or rest.strip():
        raise _malformed("body", "it does not end with its closing boundary")
    if not content.lstrip().startswith(b"--" + boundary):
        raise _malformed("body", "it does not start with its boundary")


async def _form(request: Request, content: bytes, content_type: bytes) -> Sent:
    async def receive() -> dict[str, Any]:
        return {"type": "http.request", "body": content}

    replayed = Request({"type": "http", "headers": [(b"content-type", content_type)], "app": request.app}, receive)
    sent = Sent()
    try:
        async with replayed.form(max_part_size=len(content) + 1) as form:
            for name, value in form.multi_items():
                if not isinstance(value, str) and ((data := await value.read()) or value.filename):
                    sent.uploads.append(Upload(name, value.filename or "", data))
                else:  # A file field that was left empty counts as blank text.
                    sent.fields.setdefault(name, []).append(value if isinstance(value, str) else "")
    except HTTPException as error:
        raise _malformed("body", error.detail.rstrip(".")) from None
    except (FormParserError, UnicodeError, LookupError) as error:
        raise _malformed("body", str(error)) from None
    return sent


def json_object(content: bytes, place: str) -> dict[str, Any]:
    def refuse_repeats(pairs: list[tuple[str, Any]]) -> None:
        if len(dict(pairs)) < len(pairs):
            raise repeated(Counter(name for name, _ in pairs).most_common(1)[0][0])

    try:
        decoded = _json.decode(content)
        # msgspec keeps the last of two values for a key, so the standard parser looks for those.
        json.loads(content, object_pairs_hook=refuse_repeats, parse_float=str, parse_int=str)
    except (msgspec.DecodeError, RecursionError, UnicodeError, ArithmeticError) as error:
        raise _malformed(place, f"it is not a JSON object ({error})") from None
    return decoded


def _malformed(place: str, reason: str) -> Refused:
    return Refused(Fault(place, Message("malformed_request", "this cannot be read: {reason}.", reason=reason)))
