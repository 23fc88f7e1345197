"""The console's forms. Each is made from its declaration. A write is previewed first, and then booked or proposed."""

import base64
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import HTMLResponse
from starlette.exceptions import HTTPException

from ledger.drafting import LARGEST_TEXT
from ledger.importing.formats.text import read_text
from ledger.model import calendar
from ledger.model.errors import Fault, Forbidden, Refused, Unidentified
from ledger.model.messages import Message
from ledger.operations.arguments import choice, wrong
from ledger.operations.declaration import Change, Declaration, Write, missing, unknown_argument
from ledger.operations.declared import OPERATIONS, imports, queries, users, whole_log
from ledger.operations.declared.notice_files import read_notice
from ledger.operations.receipt import Receipt
from ledger.operations.writing import warnings_of
from ledger.web.api import served
from ledger.web.guard import principal_of, require_form_key
from ledger.web.links import Links, page_of
from ledger.web.rendering import render
from ledger.web.requests import LARGEST_BODY, UPLOAD_FOLDER_PREFIX, Sent, Upload, as_sent, perform_sent, read_body, save
from ledger.web.results import method_of

LARGEST_UPLOAD = LARGEST_BODY * 5 // 8  # so that the files still fit when a preview carries them on as text

_CARRIED = "carried_file"


def router(writable: bool) -> APIRouter:
    routes = APIRouter(default_response_class=HTMLResponse)
    for declaration in served(writable):
        is_change = issubclass(declaration, Change)
        # Verifying a large ledger is slow, so it starts from a button and never from a link.
        if method_of(declaration) == "POST" or declaration is whole_log.Verify:
            routes.get(page_of(declaration))(_empty_form(declaration))
            routes.post(page_of(declaration))(_change(declaration) if is_change else _query(declaration))
    if writable:
        routes.get("/write")(_all_forms)
        routes.post("/draft")(_draft)
        routes.post("/nominate")(_nominate)
        routes.post("/proposals/{id}/approve")(_change(users.Approve, step="book"))
        routes.post("/proposals/{id}/reject")(_change(users.Reject, step="book"))
    return routes


async def _from_a_user(request: Request) -> Sent:
    principal = principal_of(request)
    if not principal.user:
        raise Forbidden(Message("token_required", "The server's own token only reads. Sign in with a user's token."))
    sent = await read_body(request)
    require_form_key(sent.take("form_key"), principal.form_key)
    if sent.is_json:
        raise wrong("JSON", "a form", "body")
    sent.uploads += map(_unpacked, sent.fields.pop(_CARRIED, ()))
    if sum(len(each.content) for each in sent.uploads) > LARGEST_UPLOAD:
        template = "The files are larger than {limit}. Upload them in parts."
        raise HTTPException(413, Message("request_too_large", template, limit=f"{LARGEST_UPLOAD // 2**20} MiB"))
    return sent


async def _from_anyone(request: Request) -> Sent:
    """A query changes nothing, so its form needs no key."""
    sent = await read_body(request)
    sent.take("form_key")
    return sent


UsersForm = Annotated[Sent, Depends(_from_a_user)]


def _all_forms(request: Request) -> Response:
    principal = principal_of(request)
    offered = [each for each in OPERATIONS.values() if issubclass(each, Write) and principal.is_offered(each)]
    if not offered:
        raise _not_offered()
    return _page(request, "write.html", offered=offered, today=calendar.today())


def _not_offered() -> Forbidden:
    return Forbidden(Message("role_required", "This page is for a user with another role."))


def _empty_form(declaration: Declaration) -> Callable[..., Response]:
    def form(request: Request) -> Response:
        """A remedy's link fills some of it in."""
        if not principal_of(request).is_offered(declaration):
            raise _not_offered()
        return _form_page(request, declaration, Sent.of_query(request))

    return form


def _form_page(request: Request, declaration: Declaration, sent: Sent, status: int = 200, **context: Any) -> Response:
    context = {"faults": (), "result": None, "values": _texts(sent), **context}
    return _page(request, "form.html", status, operation=declaration, **context)


def _page(request: Request, template: str, status: int = 200, /, **context: object) -> Response:
    return HTMLResponse(render(template, links=Links.without_clocks(request), **context), status)


def _refusal(request: Request, declaration: Declaration, sent: Sent, refused: Refused) -> Response:
    """The form comes back with what was typed in it."""
    if isinstance(refused, Forbidden | Unidentified):
        raise refused
    return _form_page(request, declaration, sent, 400, faults=refused.faults)


def _query(declaration: Declaration) -> Callable[..., Response]:
    def answer(request: Request, sent: Annotated[Sent, Depends(_from_anyone)]) -> Response:
        try:
            result = perform_sent(principal_of(request).ledger, declaration, sent)
        except Refused as refused:
            return _refusal(request, declaration, sent, refused)
        return _form_page(request, declaration, sent, result=result)

    return answer


def _change(declaration: Declaration, step: str = "preview") -> Callable[..., Response]:
    def write(request: Request, sent: UsersForm) -> Response:
        chosen = choice("preview", "book", "propose").checked("step", sent.take("step") or step)
        sent.fields |= {name: [str(value)] for name, value in request.path_params.items()}
        try:
            receipt = _take_step(request, declaration, sent, chosen)
        except Refused as refused:
            return _refusal(request, declaration, sent, refused)
        return _receipt_page(request, declaration, sent, receipt)

    return write


def _take_step(request: Request, declaration: Declaration, sent: Sent, step: str) -> Receipt:
    def perform(**how: bool) -> Receipt:
        receipt: Receipt = perform_sent(principal_of(request).ledger, declaration, sent, **how)
        return receipt

    if step != "preview":
        return perform(propose=True) if step == "propose" else perform()
    if issubclass(declaration, Write):
        try:
            return perform(dry_run=True, propose=True)  # This shows all that an approver would see.
        except Refused as refused:
            if refused.code not in ("proposal_too_large", "token_hash_required"):
                raise
    return perform(dry_run=True)


def _draft(request: Request, sent: UsersForm) -> Response:
    """From an uploaded notice, or from the draft as it was edited. Its faults are shown beside it."""
    if not principal_of(request).is_offered(imports.Import):
        raise _not_offered()
    name, text = sent.take("name") or "notice.toml", sent.take("text") or ""
    notes: list[str] = []
    if sent.uploads:
        name, text, notes = _drafted(sent.uploads[0])
    elif not text:
        raise missing("notice")
    filled = Sent(sent.fields, [Upload("files", name, text.replace("\r\n", "\n").encode())])
    draft = {"name": name, "text": text, "notes": notes, "fields": _texts(sent)}
    try:
        receipt = _take_step(request, imports.Import, filled, "preview")
    except Refused as refused:
        return _page(request, "draft.html", draft=draft, faults=refused.faults)
    return _receipt_page(request, imports.Import, filled, receipt, draft=draft)


def _drafted(upload: Upload) -> tuple[str, str, list[str]]:
    """The action file's name and text, and where the notice contradicts itself."""
    with as_sent(imports.Import), TemporaryDirectory(prefix=UPLOAD_FOLDER_PREFIX) as folder:
        path = save(upload, Path(folder, "0"))
        if path.suffix.lower() == ".toml":
            return path.name, read_text(path, LARGEST_TEXT), []
        found = read_notice(path)
        return f"{path.stem}.toml", found.text, list(found.contradictions)


def _nominate(request: Request, sent: UsersForm) -> Response:
    principal = principal_of(request)
    row = {name: sent.take(name) for name in ("notice", "account")}
    if unknown := [*sent.fields, *(each.field for each in sent.uploads)]:
        raise Refused(Fault(unknown[0], unknown_argument(list(row))))
    receipt = principal.ledger.import_rows([{"date": calendar.today(), "member": principal.member, **row}])
    back = Links.without_clocks(request).to_operation(queries.ActionWorksheet, notice=row["notice"])
    return _receipt_page(request, imports.Import, sent, receipt, back_to_notice=back)


def _receipt_page(request: Request, declaration: Declaration, sent: Sent, receipt: Receipt, **more: object) -> Response:
    # A page with no script cannot fill in a file field, so a preview carries its files on as hidden fields.
    carried = [*_texts(sent).items(), *((_CARRIED, _packed(each)) for each in sent.uploads)] if receipt.dry_run else []
    context = {"draft": None, "back_to_notice": None, "warnings": warnings_of(receipt), "carried": carried, **more}
    return _page(request, "receipt.html", operation=declaration, receipt=receipt, **context)


def _texts(sent: Sent) -> dict[str, str]:
    return {} if sent.is_json else {name: " ".join(texts) for name, texts in sent.fields.items() if any(texts)}


def _packed(upload: Upload) -> str:
    parts = upload.field.encode(), upload.name.encode(), upload.content
    return ":".join(base64.urlsafe_b64encode(part).decode() for part in parts)


def _unpacked(text: str) -> Upload:
    try:
        field, name, content = map(base64.urlsafe_b64decode, text.split(":"))
        return Upload(field.decode(), name.decode(), content)
    except ValueError:
        template = "A file was damaged on its way from the preview. Upload it again."
        raise Refused(Message("malformed_request", template)) from None
