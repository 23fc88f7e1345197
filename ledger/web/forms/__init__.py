"""The console's forms. Each is made from its declaration, and a few that earn it have a class of their own."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import HTMLResponse
from starlette.exceptions import HTTPException

from ledger.model.errors import Fault, Forbidden, Refused, Unidentified
from ledger.model.messages import Message
from ledger.operations.arguments import wrong
from ledger.operations.declaration import Change, Declaration, Task, Write
from ledger.operations.declared import OPERATIONS, imports, users, whole_log, writes
from ledger.web.api import served
from ledger.web.forms import steps
from ledger.web.forms.corrections import AcceptForm, UndoForm
from ledger.web.forms.form import Form
from ledger.web.forms.notice import NoticeForm
from ledger.web.forms.rows import CorrectionForm, GiveUpForm, NominationForm, RowsForm
from ledger.web.forms.verifying import VerifyForm
from ledger.web.guard import Guard, principal_of, require_form_key
from ledger.web.links import Links, page_of
from ledger.web.rendering import render
from ledger.web.requests import LARGEST_BODY, Sent, read_body
from ledger.web.results import method_of

LARGEST_UPLOAD = LARGEST_BODY * 5 // 8  # so that the files still fit when a page carries them on as text

_OWN_FORMS: dict[Declaration, type[Form]] = {
    writes.Acknowledge: AcceptForm,
    writes.Undo: UndoForm,
    whole_log.Verify: VerifyForm,
}
_SESSION_ENDED = Message("form_expired", "Your session had ended. Here is the form as you sent it, to send again.")


def router(writable: bool) -> APIRouter:
    routes = APIRouter(default_response_class=HTMLResponse)

    def add(path: str, declaration: Declaration, kind: type[Form] = Form, step: str = "preview") -> None:
        routes.get(path)(_opening(declaration, kind))
        routes.post(path)(_sending(declaration, kind, step))

    for declaration in served(writable):
        # Verifying a large ledger is slow, so it starts from a button and never from a link.
        if method_of(declaration) == "POST" or declaration is whole_log.Verify:
            add(page_of(declaration), declaration, _OWN_FORMS.get(declaration, Form))
    if writable:
        routes.get("/write")(_all_forms)
        for kind in (NoticeForm, RowsForm, CorrectionForm, GiveUpForm, NominationForm):
            add(kind.PATH, imports.Import, kind)
        add("/draft", imports.Import, NoticeForm)
        add("/proposals/{id}/approve", users.Approve, step="book")
        add("/proposals/{id}/reject", users.Reject, step="book")
    return routes


def _all_forms(request: Request) -> Response:
    principal = principal_of(request)
    offered = [each for each in OPERATIONS.values() if issubclass(each, Write) and principal.is_offered(each)]
    if not offered:
        raise _not_offered()
    tasks = {task.value: [each for each in offered if each.TASK is task] for task in Task}
    return HTMLResponse(render("write.html", links=Links.without_clocks(request), tasks=tasks))


def _not_offered() -> Forbidden:
    return Forbidden(Message("role_required", "This page is for a user with another role."))


def _form(request: Request, declaration: Declaration, kind: type[Form], sent: Sent) -> Form:
    sent.fields |= {name: [str(value)] for name, value in request.path_params.items()}
    form = kind(request, declaration, sent)
    if not form.is_offered():
        raise _not_offered()
    return form


def _opening(declaration: Declaration, kind: type[Form]) -> Callable[..., Response]:
    def endpoint(request: Request) -> Response:
        """A link may fill some of the form in. After signing in again, it comes back as it was sent."""
        guard: Guard = request.app.state.guard
        unsent = guard.sessions.take_unsent(guard.cookie_of(request), request.scope["path"])
        form = _form(request, declaration, kind, unsent or Sent.of_query(request))
        try:
            if unsent:
                form.take_in()
            else:
                form.start()
        except Refused as refused:
            return steps.page(request, form, 400, faults=refused.faults)
        return steps.page(request, form, faults=[Fault("", _SESSION_ENDED)] if unsent else ())

    return endpoint


def _sending(declaration: Declaration, kind: type[Form], usual_step: str) -> Callable[..., Response]:
    async def read(request: Request) -> Sent:
        if issubclass(declaration, Change) and not principal_of(request).user:
            template = "The server's own token only reads. Sign in with a user's token."
            raise Forbidden(Message("token_required", template))
        sent = await read_body(request)
        if sent.is_json and sent.fields:
            raise wrong("JSON", "a form", "body")
        return Sent(sent.fields, sent.uploads)

    def endpoint(request: Request, sent: Annotated[Sent, Depends(read)]) -> Response:
        form = _form(request, declaration, kind, sent)
        try:
            form.take_in()
            _require_small_files(sent)
            key = sent.take("form_key")
            if form.is_change:  # A query changes nothing, so its form needs no key.
                require_form_key(key, form.principal.form_key)
            return steps.take(request, form, sent.take("step") or usual_step)
        except HTTPException as error:
            return steps.page(request, form, error.status_code, faults=[Fault("", error.detail)])  # type: ignore[arg-type]
        except Unidentified:
            raise
        except Refused as refused:
            return steps.page(request, form, 403 if isinstance(refused, Forbidden) else 400, faults=refused.faults)

    return endpoint


def _require_small_files(sent: Sent) -> None:
    if sum(len(each.content) for each in sent.uploads) > LARGEST_UPLOAD:
        sent.uploads.clear()
        template = "The files are larger than {limit}. Upload them in parts."
        raise HTTPException(413, Message("request_too_large", template, limit=f"{LARGEST_UPLOAD // 2**20} MiB"))
