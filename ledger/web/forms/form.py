"""One operation's form, with all that was typed or uploaded in it. Its fields come from the declaration.

A page runs no script, so the form holds its whole state, and every button sends it back.
"""

import base64
import json
import re
from functools import cached_property
from typing import Any, ClassVar

from fastapi import Request

from ledger.importing.hints import SHIPPED_LAYOUTS
from ledger.model import calendar
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.messages import Message, Remedy
from ledger.operations.arguments import DATE
from ledger.operations.declaration import FILTERS, Change, Declaration, Parameter, Read, missing
from ledger.web.controls import Field, Group, Question, answered
from ledger.web.guard import principal_of
from ledger.web.links import page_of
from ledger.web.menu import title_of
from ledger.web.requests import LAYOUT, Sent, Upload, json_object, parameters_of, perform_sent, typed_date

_CARRIED = "carried_file"
_REPLY = "reply to "  # and then the answer that it completes
_SET_BY_BUTTONS = ("dry_run", "propose")
_SELDOM_NEEDED = ("hints", "known_at", "correct", "balances_on", "symbols")


class Form:
    # By default these three are the operation's own.
    PATH: ClassVar[str] = ""
    TITLE: ClassVar[str] = ""
    HELP: ClassVar[str] = ""
    TEMPLATE: ClassVar[str] = "form.html"

    def __init__(self, request: Request, declaration: Declaration, sent: Sent) -> None:
        self.principal = principal_of(request)
        self.ledger = self.principal.ledger
        self.declaration, self.sent = declaration, sent
        self.path = self.PATH or page_of(declaration)
        self.title, self.help = self.TITLE or title_of(declaration), self.HELP or declaration.help()
        self.answers: dict[str, Any] = {}  # what the user has said so far about how to read the tables
        self.is_change = issubclass(declaration, Change)

    # What a form of its own may change

    def is_offered(self) -> bool:
        return self.principal.is_offered(self.declaration)

    def start(self) -> None:
        """Fills in whatever follows from the link that opened the form. A date that is required starts as today."""
        for name, parameter in self.parameters.items():
            if parameter.kind is DATE and parameter.is_required and not self.value(name):
                self.fill({name: str(calendar.today())})

    def edit(self, step: str) -> bool:
        """Takes a step that only changes the form. Returns whether to show it again, with no preview."""
        return False

    def groups(self) -> list[Group]:
        parameters = [each for each in self.parameters.values() if each.kind.shape != "data" and each.name != "source"]
        return [
            Group("", [Field.of(each) for each in parameters if not self._is_seldom_needed(each)]),
            Group("More options", [Field.of(each) for each in parameters if self._is_seldom_needed(each)], True),
        ]

    def buttons(self) -> dict[str, str]:
        """The words for each step that `edit` takes."""
        return {}

    def perform(self, **how: object) -> Any:
        uploaded = {each.field for each in self.sent.uploads}
        for name, parameter in self.parameters.items():
            if parameter.kind.shape == "upload" and name not in uploaded:
                raise missing(name)
        return perform_sent(self.ledger, self.declaration, self.sent, **how)

    # Its fields and their values

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return {name: each for name, each in parameters_of(self.declaration).items() if name not in _SET_BY_BUTTONS}

    def _is_seldom_needed(self, parameter: Parameter) -> bool:
        is_filter = issubclass(self.declaration, Read) and parameter.name in FILTERS and parameter.name != "member"
        is_option = parameter.kind.shape == "flag" and not parameter.is_required
        return is_filter or is_option or parameter.name in _SELDOM_NEEDED

    def field(self, name: str, **changes: Any) -> Field:
        """The field for one of the operation's parameters."""
        return Field.of(self.parameters[name])._replace(**changes)

    def fields(self) -> dict[str, Field]:
        return {field.name: field for group in self.groups() for field in group.fields}

    def value(self, name: str) -> str:
        return " ".join(self.sent.fields.get(name, ())).replace("\r\n", "\n").strip()

    def values(self) -> dict[str, str]:
        return {name: value for name in self.sent.fields if (value := self.value(name))}

    def fill(self, values: dict[str, str]) -> None:
        self.sent.fields |= {name: [value] for name, value in values.items()}

    def take_in(self) -> None:
        """Brings back the files and the answers that an earlier page carried, and writes dates in one way."""
        chosen = {each.field for each in self.sent.uploads}
        carried = map(_unpacked, self.sent.fields.pop(_CARRIED, ()))
        self.sent.uploads += [each for each in carried if each.field not in chosen]
        self._take_answers()
        for name, field in self.fields().items():
            if field.control == "date" and name in self.sent.fields:
                self.sent.fields[name] = list(map(typed_date, self.sent.fields[name]))

    def carried(self) -> list[tuple[str, str]]:
        """A page with no script cannot fill in a file field, so the files go on as hidden fields."""
        hints = [("hints", self.value("hints"))] if self.answers else []
        return [*hints, *((_CARRIED, _packed(each)) for each in self.sent.uploads)]

    # Refusals and questions

    def field_at(self, fault: Fault) -> str | None:
        """The name of the field that a fault is about."""
        if fault.place in self.fields():
            return fault.place
        return next((each.field for each in self.sent.uploads if fault.place.startswith(each.name)), None)

    def place_of(self, fault: Fault) -> str:
        for group in self.groups():
            for field in group.fields:
                if field.name == fault.place:
                    return f"{group.title}, {field.label}" if ", " in field.name else field.label
        return fault.place

    def question(self, remedy: Remedy) -> Question | None:
        """None unless the remedy is to send this form again, with something that it can hold."""
        layout = remedy.arguments.get("hints", {}).get(LAYOUT)  # A form cannot name a file on the server.
        if remedy.operation or not remedy.arguments or layout not in (None, *SHIPPED_LAYOUTS):
            return None
        names = {LAYOUT if name == "hints" else self._called(name) for name in remedy.arguments}
        in_sight = {field.name for group in self.groups() if not group.is_folded for field in group.fields}
        is_asked_already = names <= in_sight and ... in remedy.arguments.values()
        return Question.of(remedy) if names <= self.fields().keys() and not is_asked_already else None

    def forget_hints(self) -> None:
        self.sent.fields.pop("hints", None)
        self.answers = {}
        self.sent.uploads = [each for each in self.sent.uploads if each.field != LAYOUT]

    def _called(self, name: str) -> str:
        return next((each.called for each in self.parameters.values() if each.name == name), name)

    def _take_answers(self) -> None:
        """A reply that was typed counts, whichever button was pressed."""
        self.answers = json_object(self.value("hints").encode() or b"{}", "hints")
        replies = dict.fromkeys(self.sent.fields.pop("answer", ()), "")
        for name in [name for name in self.sent.fields if name.startswith(_REPLY)]:
            if typed := [text.strip() for text in self.sent.fields.pop(name) if text.strip()]:
                replies[name.removeprefix(_REPLY)] = typed[0]
        for answer, reply in replies.items():
            for name, value in answered(answer, reply).items():
                if name == "hints":
                    self.answers = _merged(self.answers, value if isinstance(value, dict) else {})
                    value = json.dumps(self.answers, default=str)
                self.sent.fields[self._called(name)] = list(map(str, value if isinstance(value, list) else [value]))


class ImportForm(Form):
    """Its own fields become what is imported. Any other field is one of the import's options."""

    def arguments(self) -> dict[str, object]:
        raise NotImplementedError

    def source(self) -> str:
        """The name that the log gives to it."""
        return "typed rows"

    def perform(self, **how: object) -> Any:
        fields, faults = self.fields(), Faults()
        for name, field in fields.items():
            if field.is_required and not self.value(name):
                faults.extend(missing(name).faults)
        faults.refuse_if_any()
        options = {
            name: texts for name, texts in self.sent.fields.items() if name in self.parameters or name not in fields
        }
        try:
            return self.perform_with(options, **how)
        except Refused as refused:
            places = (re.sub(rf"^{re.escape(self.source())}(, |$)", "", each.place) for each in refused.faults)
            messages = (each.message for each in refused.faults)
            raise type(refused)(*dict.fromkeys(map(Fault, map(self.place_in_form, places), messages))) from None

    def place_in_form(self, place: str) -> str:
        """From a place in what was imported, such as "row 2, price"."""
        return place

    def perform_with(self, options: dict[str, Any], **how: object) -> Any:
        arguments = {"source": self.source(), **self.arguments(), **how}
        return perform_sent(self.ledger, self.declaration, Sent(options), **arguments)


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {name: _merged(old.get(name), value) for name, value in new.items()}
    if isinstance(old, list) and isinstance(new, list):
        return old + [each for each in new if each not in old]
    return new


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
