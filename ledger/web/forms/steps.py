"""What a form's buttons do. A write is previewed, and then booked or proposed only if its preview still holds."""

import hashlib
from collections.abc import Sequence
from typing import Any, cast

from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from ledger.importing.hints import NO_HINTS, as_understood, layout_text
from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message
from ledger.operations.arguments import choice
from ledger.operations.declaration import Write
from ledger.operations.receipt import Receipt
from ledger.operations.writing import warnings_of
from ledger.web.downloads import download
from ledger.web.forms.form import Form
from ledger.web.guard import Guard
from ledger.web.links import Links
from ledger.web.rendering import render
from ledger.web.requests import operation_of

AS_PROPOSED = "as proposed"  # in place of a seal. Approval itself compares a proposal with the preview that it stored.

_DOWNLOADS = "csv", "xlsx"
_STEPS = choice("preview", "book", "propose", "read", "as_form", "forget", "layout", *_DOWNLOADS)
_CHANGED = Message("preview_outdated", "The form or the ledger has changed since your preview. Check this new one.")
_UNCONFIRMED = Message("not_confirmed", "To go on, tick the box at the end of the preview.")

# What to confirm before a write that appends one of these types of event.
_CAUTIONS = {
    "processing_advanced": "Processing to {receipt.processed_to} cannot be taken back.",
    "day_closed": "These payments become official. Once a later day is closed, this close cannot be undone.",
    "balance_recorded": "The ledger's positions will be set to the file's figures. To only compare them, reconcile.",
    "user_removed": "The user's token will stop working for good.",
    "token_renewed": "The user's old token will stop working for good.",
}


def page(
    request: Request, form: Form, status: int = 200, /, *, faults: Sequence[Fault] = (), **outcome: Any
) -> Response:
    marked = {form.field_at(fault): fault for fault in reversed(faults)}
    context = {"form": form, "faults": faults, "marked": marked, "receipt": None, "result": None, **outcome}
    return HTMLResponse(render(form.TEMPLATE, links=Links.without_clocks(request), **context), status)


def take(request: Request, form: Form, step: str) -> Response:
    previewed, is_confirmed = form.sent.take("previewed"), bool(form.sent.take("confirmed"))
    if form.edit(step):
        return page(request, form)
    step = _STEPS.checked("step", step)
    if step == "forget":
        form.forget_hints()
    if step == "layout":
        return _layout(form)
    if not form.is_change:
        return _answer(request, form, step)
    guard: Guard = request.app.state.guard
    last = guard.sessions.last_booking(form.principal.form_key)
    with last.lock:
        sent = _hash_of(form, form.path, step, previewed)
        if sent == last.form:
            return HTMLResponse(last.receipt)
        last.form = last.receipt = ""  # After a new preview, the same form is a new request.
        if preview := _preview_first(request, form, step, previewed, is_confirmed):
            return preview
        receipt = form.perform(propose=True) if step == "propose" else form.perform()
        context = {"form": form, "receipt": receipt, "warnings": warnings_of(receipt)}
        html = render("receipt.html", links=Links.without_clocks(request), **context)
        if previewed:
            last.form, last.receipt = sent, html
        return HTMLResponse(html)


def _preview_first(
    request: Request, form: Form, step: str, previewed: str | None, is_confirmed: bool
) -> Response | None:
    """None if the write may go ahead."""
    if step not in ("book", "propose"):
        return _preview_page(request, form, _preview(form))
    if previewed:
        tried = _preview(form)
        if previewed not in (AS_PROPOSED, _seal(form, tried)):
            return _preview_page(request, form, tried, _CHANGED)
        if step == "book" and _cautions(form, tried) and not is_confirmed:
            return _preview_page(request, form, tried, None if previewed == AS_PROPOSED else _UNCONFIRMED)
    return None


def _answer(request: Request, form: Form, step: str) -> Response:
    result = form.perform()
    if step in _DOWNLOADS and hasattr(result, "rows"):
        return download(form.declaration.NAME, step, result, {})
    return page(request, form, result=result)


def _preview(form: Form) -> Receipt:
    """A trial proposal shows all that an approver would see. What cannot be proposed gets a plain dry run."""
    if issubclass(form.declaration, Write) and not form.principal.member:
        try:
            return cast(Receipt, form.perform(dry_run=True, propose=True))
        except Refused as refused:
            if refused.code not in ("proposal_too_large", "token_hash_required"):
                raise
            tried: Receipt = form.perform(dry_run=True)
            if tried.needs_approval:
                raise
            return tried
    return cast(Receipt, form.perform(dry_run=True))


def _preview_page(request: Request, form: Form, tried: Receipt, objection: Message | None = None) -> Response:
    faults = [Fault("", objection)] if objection else []
    outcome = {"warnings": warnings_of(tried), "seal": _seal(form, tried), "cautions": _cautions(form, tried)}
    return page(request, form, faults=faults, receipt=tried, **outcome)


def _seal(form: Form, tried: Receipt) -> str:
    """A hash of the form, and of what it would do."""
    money = tried.payments, tried.voided, tried.margin_effect
    return _hash_of(form, tried.appended, tried.restated, money, tried.preview and tried.preview.fingerprint)


def _hash_of(form: Form, *more: object) -> str:
    files = [(each.field, each.name, hashlib.sha256(each.content).hexdigest()) for each in form.sent.uploads]
    return hashlib.sha256(ascii((sorted(form.values().items()), files, more)).encode()).hexdigest()


def _cautions(form: Form, tried: Receipt) -> list[str]:
    cautions = [text.format(receipt=tried) for type, text in _CAUTIONS.items() if type in tried.appended]
    if tried.undone.counts or tried.reinstated.counts or tried.voided:
        cautions.append("An undo cannot itself be undone.")
    if form.principal.member:
        cautions.append("Only the clearing house can take a nomination back.")
    return cautions


def _layout(form: Form) -> Response:
    """The answers, with what the tables settled for themselves, as a file to give with tomorrow's tables."""
    readings = form.perform(dry_run=True).readings if form.is_change else ()
    with operation_of(form.declaration, form.sent) as operation:
        text = layout_text(as_understood(operation.arguments().get("hints") or NO_HINTS, readings))
    headers = {"Content-Disposition": 'attachment; filename="layout.toml"'}
    return Response(text, headers=headers, media_type="application/toml")
