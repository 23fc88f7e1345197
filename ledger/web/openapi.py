"""The OpenAPI document, made from the declarations and from the types of their results."""

import re
from functools import cache
from importlib.metadata import version
from typing import Any, get_origin

import msgspec

from ledger.model.messages import Message
from ledger.operations.declaration import Change, Declaration, Parameter
from ledger.operations.declared import queries, users
from ledger.operations.declared.audit import Evidence
from ledger.reports.actions import Holding, Worksheet
from ledger.reports.status import Status
from ledger.web.api import ROWS, ZIP, served
from ledger.web.downloads import MEDIA_TYPES
from ledger.web.links import MOST_ROWS
from ledger.web.requests import LAYOUT, parameters_of, takes_uploads
from ledger.web.results import HEADINGS, Keys, method_of, result_types, row_types

Schema = dict[str, Any]

_TEXT: Schema = {"type": "string"}
_FILE: Schema = {"type": "string", "format": "binary"}
_OPTIONAL_TEXT: Schema = {"type": ["string", "null"]}
_LIMIT: Schema = {"type": "integer", "minimum": 1, "maximum": MOST_ROWS, "description": f"By default {ROWS:,} rows."}
_OFFSET: Schema = {"type": "integer", "minimum": 0, "description": "How many rows to skip."}
_FORMAT: Schema = {**_TEXT, "enum": ["json", *MEDIA_TYPES], "description": "CSV and xlsx hold every row."}
_NEXT: Schema = {**_TEXT, "description": "The address of the following page. The last page has none."}
_SHAPES: dict[str, Schema] = {
    "text": _TEXT,
    "number": {"type": "integer", "minimum": 0},
    "flag": {"type": "boolean"},
    "data": {"type": "object"},
    "hints": {"type": "object"},
    "upload": _FILE,
}


def _object(properties: Schema, optional: tuple[str, ...] = ()) -> Schema:
    return {"type": "object", "properties": properties, "required": [key for key in properties if key not in optional]}


def _array(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


_REMEDY = {"text": _TEXT, "operation": _OPTIONAL_TEXT, "route": _OPTIONAL_TEXT, "arguments": {"type": "object"}}
_MESSAGE = {"code": _TEXT, "message": _TEXT, "fields": {"type": "object"}, "remedies": _array(_named("Remedy"))}


@cache
def document(writable: bool) -> Schema:
    components: Schema = {
        "Remedy": _object(_REMEDY),
        "Message": _object(_MESSAGE),
        "Failure": _object({"error": _TEXT, "faults": _array(_object({"place": _TEXT, **_MESSAGE}))}),
    }
    paths: Schema = {}
    for declaration in served(writable):
        path = paths.setdefault(f"/api/{declaration.ROUTE}", {})
        path[method_of(declaration).lower()] = _operation(declaration, components)
    schemes = {
        "bearer": {"type": "http", "scheme": "bearer", "description": "A user's token, or the server's own."},
        "basic": {"type": "http", "scheme": "basic", "description": "The server's own token, as the password."},
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "position-ledger", "version": version("position-ledger")},
        "paths": paths,
        "components": {"schemas": components, "securitySchemes": schemes},
    }


def _operation(declaration: Declaration, components: Schema) -> Schema:
    parameters = parameters_of(declaration)
    schemas = {name: _parameter(each) for name, each in parameters.items()}
    required = {name for name, each in parameters.items() if each.is_required}
    is_get = method_of(declaration) == "GET"
    if declaration is queries.Events:
        schemas |= {"limit": _LIMIT, "format": _FORMAT}
    elif row_types(declaration) and declaration is not Evidence:
        schemas |= {"limit": _LIMIT, "offset": _OFFSET, "format": _FORMAT} if is_get else {"format": _FORMAT}

    def described(name: str, place: str) -> Schema:
        schema = schemas.pop(name)
        description = schema.get("description", "")
        return {"name": name, "in": place, "required": name in required, "description": description, "schema": schema}

    failure = {"application/json": {"schema": _named("Failure")}}
    operation = {
        "operationId": {"import_files": "import", "statements": "statement"}.get(declaration.NAME, declaration.NAME),
        "summary": declaration.help(),
        # A ledger with no users and no server token answers its own machine without a credential.
        "security": [{"bearer": []}] if issubclass(declaration, Change) else [{"bearer": []}, {"basic": []}, {}],
        "responses": {
            "200": {"description": "The result.", "content": _result(declaration, "format" in schemas, components)},
            "4XX": {"description": "The request is refused, and nothing was written.", "content": failure},
            "503": {"description": "The database cannot be used.", "content": failure},
        },
        "parameters": [described(name, "path") for name in re.findall(r"{(\w+)}", str(declaration.ROUTE))],
    }
    if is_get:
        operation["parameters"] += [described(name, "query") for name in list(schemas)]  # type: ignore[operator]
    else:
        operation["requestBody"] = {"content": _bodies(declaration, schemas, required)}
    return operation


def _parameter(parameter: Parameter) -> Schema:
    kind = parameter.kind
    schema = _SHAPES[kind.shape] | ({"enum": list(kind.choices)} if kind.choices else {})
    return (_array(schema) if kind.is_list else schema) | {"description": parameter.help}


def _bodies(declaration: Declaration, schemas: Schema, required: set[str]) -> Schema:
    shapes = {name: each.kind.shape for name, each in parameters_of(declaration).items()}

    def body(without: str, **more: Schema) -> Schema:
        properties = {name: each for name, each in schemas.items() if shapes.get(name) != without} | more
        optional = tuple(properties.keys() - required)
        return {"schema": _object(properties, optional) | {"additionalProperties": False}}

    bodies = {}
    if not any(shapes[name] == "upload" for name in required):
        bodies["application/json"] = body("upload")
    if takes_uploads(declaration):
        bodies["multipart/form-data"] = body("data", **({LAYOUT: _FILE} if "hints" in shapes else {}))
    return bodies


def _result(declaration: type, has_formats: bool, components: Schema) -> Schema:
    if declaration is queries.Statements:
        return {MEDIA_TYPES["xlsx"]: {"schema": _FILE}}
    if declaration is Evidence:
        return {ZIP: {"schema": _FILE}}
    result = result_types(declaration)[0]
    keys = dict(HEADINGS[get_origin(result) or result])
    has_worksheets = keys.pop("worksheets", None)
    properties = _properties(keys, components)
    if has_worksheets:
        sheet = _properties(HEADINGS[Worksheet] | {"rows": list[Holding]}, components)
        properties["worksheets"] = _array(_object(sheet))
    if result not in (bool, Status):
        properties["messages"] = _array(_named("Message"))
        properties |= {} if "problems" in keys else {"warnings": _array(_TEXT)}
    if rows := row_types(declaration):
        alternatives = _properties({each.__name__: each for each in rows}, components)
        properties |= {"rows": _array({"anyOf": list(alternatives.values())}), "next": _NEXT}
    if declaration is users.Users:
        properties["approval"] = {"type": "boolean"}
    if declaration is queries.Checks:
        properties["details"] = {"type": "object", "additionalProperties": _named("Message")}
    downloads = {media_type: {"schema": _FILE} for media_type in MEDIA_TYPES.values() if has_formats}
    return {"application/json": {"schema": _object(properties, optional=("next",))}, **downloads}


def _properties(keys: Keys, components: Schema) -> Schema:
    schemas, named = msgspec.json.schema_components(
        list(keys.values()), schema_hook=_as_text, ref_template="#/components/schemas/{name}"
    )
    components |= named
    return dict(zip(keys, schemas, strict=True))


def _as_text(kind: type) -> Schema:
    if kind is not Message:
        raise NotImplementedError
    return _TEXT
