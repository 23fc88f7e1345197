"""The console's writes. A form is previewed first, and the preview carries it on to be booked or proposed."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import HTMLResponse
from starlette.exceptions import HTTPException

from ledger.drafting.source import LARGEST_TEXT
from ledger.importing.formats.text import read_text
from ledger.model import calendar
from ledger.model.errors import Fault, Forbidden, Refused
from ledger.notice_files import read_notice
from ledger.receipt import Receipt
from ledger.web import orders, uploads
from ledger.web.bodies import LARGEST_BODY, Body, Upload, read_body
from ledger.web.guard import Principal, require_form_key
from ledger.web.rendering import render
from ledger.web.view import unpinned

LARGEST_UPLOAD = LARGEST_BODY * 5 // 8  # so that it still fits when the preview carries it on as text

_STEPS = {"preview": {"propose": True, "dry_run": True}, "propose": {"propose": True}, "book": {}}

router = APIRouter(default_response_class=HTMLResponse, include_in_schema=False)


async def _form(request: Request) -> Body:
    visitor: Principal = request.state.visitor
    if not visitor.user:
        raise Forbidden("The server's own token only reads. Sign in with a user's.")
    body = await read_body(request)
    require_form_key(body.fields.pop("form_key", None), visitor.form_key)
    body.uploads += uploads.take_carried(body.fields)
    if sum(len(each.content) for each in body.uploads) > LARGEST_UPLOAD:
        raise HTTPException(413, f"The files are larger than {LARGEST_UPLOAD // 2**20} MiB. Use ledger import.")
    return body


Form = Annotated[Body, Depends(_form)]


@router.get("/write")
def write_page(request: Request) -> str:
    view = unpinned(request)
    if not view.visitor.can_act_as("operator"):
        raise Forbidden("This page is for an operator.")
    return render("write.html", view=view, today=calendar.today(), largest=LARGEST_UPLOAD // 2**20)


@router.post("/write/{name}")
def write(request: Request, name: str, form: Form) -> str:
    if name not in orders.WRITES:
        raise HTTPException(404)
    step = str(form.fields.pop("step", "preview"))
    if step not in _STEPS:
        raise Refused(Fault("step", f"give one of {', '.join(_STEPS)}."))
    receipt = _place(request, orders.WRITES[name], form.having(**_STEPS[step]))
    return _receipt_page(request, receipt, name, form)


@router.post("/draft")
def draft(request: Request, form: Form) -> Response:
    """From an uploaded notice, or from the draft as it was edited. Its faults are shown beside it, to be mended."""
    if not request.state.visitor.can_act_as("operator"):
        raise Forbidden("This page is for an operator.")
    name, text = str(form.fields.pop("name", "notice.toml")), str(form.fields.pop("text", ""))
    notes: list[str] = []
    if form.uploads:
        name, text, notes = _drafted(form.uploads[0])
    elif not text:
        raise Refused("Choose a notice to upload.")
    filled = Body(form.fields, [Upload("files", name, text.replace("\r\n", "\n").encode())], is_form=True)
    about = {"name": name, "text": text, "notes": notes, "fields": form.fields}
    try:
        receipt = _place(request, orders.Import, filled.having(**_STEPS["preview"]))
    except Refused as refused:
        return HTMLResponse(render("draft.html", view=unpinned(request), draft=about, faults=refused.faults))
    return HTMLResponse(_receipt_page(request, receipt, "import", filled, draft=about))


@router.post("/nominate")
def nominate(request: Request, form: Form) -> str:
    row = {"date": calendar.today(), "member": request.state.visitor.member, **form.fields}
    return _receipt_page(request, _place(request, orders.Import, Body({"rows": [row]})), "nominate", form)


@router.post("/proposals/{id}/approve")
def approve(request: Request, id: int, form: Form) -> str:
    return _receipt_page(request, _place(request, orders.Approve, form.having(id=id)), "approve", form)


@router.post("/proposals/{id}/reject")
def reject(request: Request, id: int, form: Form) -> str:
    return _receipt_page(request, _place(request, orders.Reject, form.having(id=id)), "reject", form)


def _place(request: Request, kind: type[orders.Order], body: Body) -> Receipt:
    return orders.place(kind, body, request.state.visitor.ledger)


def _drafted(upload: Upload) -> tuple[str, str, list[str]]:
    """The action file's name and text, and where the notice contradicts itself."""
    with uploads.saved([upload]) as on_disk:
        (path,) = on_disk.paths
        if path.suffix.lower() == ".toml":
            return path.name, read_text(path, LARGEST_TEXT), []
        found = read_notice(path)
        return f"{path.stem}.toml", found.text, found.contradictions


def _receipt_page(request: Request, receipt: Receipt, name: str, form: Body, draft: Any = None) -> str:
    carried = form.fields | uploads.carried(form.uploads) if receipt.dry_run else {}
    return render(
        "receipt.html", view=unpinned(request), receipt=receipt, name=name, form=form, carried=carried, draft=draft
    )
