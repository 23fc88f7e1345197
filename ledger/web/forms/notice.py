"""A notice as a form, beside its text. The fields are an action file's keys, so a new type of step needs no edit."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, get_args

from msgspec.structs import asdict

from ledger import drafting
from ledger.drafting.draft import Draft, Marked
from ledger.importing.action_files import FILL_IN, MOST_STEPS, read_action
from ledger.importing.formats.text import read_text
from ledger.model import calendar
from ledger.model.actions import Action, Rounding
from ledger.model.labels import label
from ledger.model.messages import Message
from ledger.operations.arguments import wrong
from ledger.reports.formats import cell
from ledger.rules.plan import RULEBOOKS, RULES, published_keys
from ledger.rules.rule import Day
from ledger.web.controls import Field, Group, labelled
from ledger.web.forms.form import ImportForm
from ledger.web.requests import UPLOAD_FOLDER_PREFIX, Sent, Upload, as_sent, perform_sent, save

_STEP = re.compile(r"step ([0-9]{1,2}), (.+)")
_PUBLISHED = "published, "
_USUAL = (
    Field("notice", "Notice number", is_required=True),
    Field("underlying", "Underlying share", is_required=True),
    Field("name", "Company", "long"),
    Field("last_day_to_trade", "Last day to trade", "date"),
    Field("ex_date", "Ex-date", "date", is_required=True),
    Field("spot", label("spot"), help="Leave it empty to use the ledger's price."),
    Field("replaces", "Replaces notice"),
    Field("new_codes", "New contract codes", help="Such as ITUQ = ITXQ, with commas between pairs."),
)
_CHOICES = {"rounding": labelled(*get_args(Rounding)), "rulebook": labelled(*RULEBOOKS)}
_LABELS = {
    "excluded": "Entitlements that new shares lack",
    "held": "For every so many held",
    "into": "New underlying share",
    "new": "New shares",
    "ordinary": "Ordinary dividend",
}
_HELP = {
    "after": "Another notice of the same ex-date, which comes first.",
    "override": "Why to use a published figure that the terms do not give.",
    "ratio": "Shares after for each share before, such as 2 or 12/13.",
}
_OTHERS = tuple(
    Field(key, label(key), "select" if key in _CHOICES else "text", _HELP.get(key, ""), _CHOICES.get(key, {}))
    for key in Action.__struct_fields__
    if key != "steps" and key not in {each.name for each in _USUAL}
)
_TOP = [each.name for each in (*_USUAL, *_OTHERS)]
_PROCESSING = "Processing cannot be taken back. It applies every notice and expiry up to this date."

Values = Mapping[str, str]


def values_of(action: Action) -> dict[str, str]:
    steps = [
        {"type": step.type, **step.terms, **{f"published.{key}": value for key, value in step.published.items()}}
        for step in action.steps
    ]
    return {name: _text(value) for name, value in _by_field(asdict(action), steps) if name != "steps"}


def _by_field(top: Mapping[str, Any], steps: list[Any]) -> Iterator[tuple[str, Any]]:
    yield from top.items()
    for number, step in enumerate(steps, 1):
        yield from ((f"step {number}, {key.replace('.', ', ')}", value) for key, value in step.items())


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{old} = {new}" for old, new in value.items())
    return FILL_IN if isinstance(value, Marked) else cell(value)


def _steps(values: Values) -> list[dict[str, str]]:
    steps: dict[int, dict[str, str]] = {}
    for found in filter(None, map(_STEP.fullmatch, values)):
        steps.setdefault(int(found[1]), {})[found[2]] = values[found[0]]
    return [step for _, step in sorted(steps.items())]


def groups_of(values: Values, spare_steps: int = 0) -> list[Group]:
    steps = [*_steps(values), *[{}] * spare_steps] or [{}]
    rulebook = values.get("rulebook") if values.get("rulebook") in RULEBOOKS else "jse"
    return [
        Group("Terms", list(_USUAL)),
        *(
            Group(f"Step {n}", list(_step_fields(f"step {n}, ", each, str(rulebook))))
            for n, each in enumerate(steps, 1)
        ),
        Group("Other terms", list(_OTHERS), is_folded=True),
    ]


def _step_fields(place: str, step: Values, rulebook: str) -> Iterator[Field]:
    type = step.get("type", "")
    yield Field(place + "type", "Type", "select", choices=labelled(*RULES), is_required=True)
    terms = RULES[type].terms() if type in RULES else {}
    for key, (kind, is_required) in terms.items():
        choices = labelled(*kind) if isinstance(kind, tuple) else {}
        field = Field(
            place + key,
            _LABELS.get(key) or label(key),
            "select" if choices else "text",
            _HELP.get(key, ""),
            choices,
            is_required,
        )
        yield field._replace(control="date") if kind is Day else field
    published = [_PUBLISHED + key for key in published_keys(type, rulebook)] if type in RULES else []
    for key in published:
        yield Field(place + key, f"{label(key.removeprefix(_PUBLISHED))}, as published")
    # When the type is changed, the old one's terms are shown until they are cleared, and never dropped unseen.
    for key in step.keys() - {"type", *terms, *published}:
        yield Field(place + key, label(key), help="This type of step has no such term. Clear it.")


@lru_cache(maxsize=8)
def _draft_of(text: str) -> Draft:
    return drafting.draft_of(text[: drafting.LARGEST_TEXT])


class NoticeForm(ImportForm):
    """It holds either the terms, or the same thing as the `text` of an action file. It never holds both."""

    PATH = "/write/notice"
    TEMPLATE = "notice_form.html"
    TITLE = "Enter a notice"
    HELP = "Have the terms read from the notice, or type them in. Then check each against the notice's own text."

    spare_steps = 0

    def start(self) -> None:
        if notice := self.sent.take("corrects"):
            self._set_terms(values_of(self.ledger.action(notice).action))
            self.fill({"is_correction": "true"})

    def edit(self, step: str) -> bool:
        has_terms = self.value("text") or self._terms()
        if self.sent.uploads:
            self._read(self.sent.uploads.pop())
        elif self.value("notice_text") and (step == "read" or not has_terms):
            self._read(Upload("file", self.value("name_of_file") or "notice.txt", self.value("notice_text").encode()))
        elif step == "as_file" and not self.value("text"):
            action = self._action()
            self._set_terms({"text": Draft(action, action.pop("step")).text})
        elif step == "as_form" and self.value("text"):
            self._read(self._action_file())
        elif not self.value("text"):
            self._set_terms(self._terms())
        self.spare_steps = int(step == "add_step" and len(_steps(self.values())) < MOST_STEPS)
        return step in ("as_file", "add_step", "show_terms")

    def buttons(self) -> dict[str, str]:
        if self.value("text"):
            return {"as_form": "Show as a form"}
        return {
            "show_terms": "Show each step's terms",
            "add_step": "Add a step",
            "as_file": "Edit as an action file",
        }

    def groups(self) -> list[Group]:
        if self.value("text"):
            terms = [Group("", [Field("text", "The action file", "lines")])]
        else:
            terms = [self._with_advice(each) for each in groups_of(self.values(), self.spare_steps)]
        correction = self.field("correct", help="Only if the ledger already has this notice, with other terms.")
        if self.value("is_correction"):
            correction = correction._replace(help="Why it was wrong. It is recorded.", is_required=True)
        source = [
            Field("file", "A JSE notice as PDF or text, or an action file", "file"),
            Field("notice_text", "Or paste its text", "lines"),
            *(Field(name, "", "hidden") for name in ("name_of_file", "is_correction")),
        ]
        booking = [self.field("process_to", help=_PROCESSING), correction, self.field("keep_series")]
        return [Group("The notice", source), *terms, Group("Booking", booking)]

    def contradictions(self) -> list[Message]:
        return _draft_of(self.value("notice_text")).contradictions if self.value("notice_text") else []

    def _with_advice(self, group: Group) -> Group:
        """Beside each value that the notice did not settle, it says why."""
        draft = _draft_of(self.value("notice_text"))
        advice = {name: each.advice for name, each in _by_field(draft.top, draft.steps) if isinstance(each, Marked)}
        return group._replace(
            fields=[
                each._replace(help=advice.get(each.name, each.help)) if self.value(each.name) == FILL_IN else each
                for each in group.fields
            ]
        )

    # From the notice to the form

    def _read(self, upload: Upload) -> None:
        with as_sent(self.declaration), TemporaryDirectory(prefix=UPLOAD_FOLDER_PREFIX) as folder:
            path = save(upload, Path(folder, "0"))
            if path.suffix.lower() == ".toml":
                self._set_terms({"text": read_text(path, drafting.LARGEST_TEXT)})  # It stays so, if it has faults.
                self.fill({"name_of_file": path.name})
                self._set_terms(values_of(read_action(path)))
            else:
                draft = drafting.read_notice(path)
                self._set_terms({name: _text(value) for name, value in _by_field(draft.top, draft.steps)})
                self.fill({"name_of_file": path.name, "notice_text": drafting.notice_text(path)})
        self._suggest_processing()

    def _suggest_processing(self) -> None:
        """Up to the ex-date and no further, if that has come and is not processed yet."""
        ex_date, processed_to = self.value("ex_date"), self.ledger.status().processed_to
        if not self.value("process_to") and str(processed_to or calendar.BEGINNING) < ex_date <= str(calendar.today()):
            self.fill({"process_to": ex_date})

    def _terms(self) -> dict[str, str]:
        """Without the steps that are blank, and with the others numbered afresh."""
        values = self.values()
        return dict(_by_field({name: values[name] for name in _TOP if name in values}, _steps(values)))

    def _set_terms(self, values: dict[str, str]) -> None:
        fields = self.sent.fields
        for name in [name for name in fields if name in (*_TOP, "text") or _STEP.fullmatch(name)]:
            del fields[name]
        self.fill(values)

    # From the form to the import

    def source(self) -> str:
        if self.value("text"):
            return f"{Path(self.value('name_of_file') or 'notice').stem}.toml"
        return self.value("name_of_file") or "a typed notice"

    def _action_file(self) -> Upload:
        return Upload("files", self.source(), self.value("text").encode() + b"\n")

    def _action(self) -> dict[str, Any]:
        """The terms, with an action file's keys. A published figure has its dotted key."""
        values = self.values()
        action: dict[str, Any] = {name: values[name] for name in _TOP if name in values}
        if "new_codes" in action and action["new_codes"] != FILL_IN:
            action["new_codes"] = _codes(action["new_codes"])
        return action | {"step": [{key.replace(", ", "."): each[key] for key in each} for each in _steps(values)]}

    def perform_with(self, options: dict[str, Any], **how: object) -> Any:
        options.pop("notice_text", None)
        how["notice_text"] = self.value("notice_text").replace("\0", " ") or None
        if self.value("text"):
            return perform_sent(self.ledger, self.declaration, Sent(options, [self._action_file()]), **how)
        return super().perform_with(options, **how)

    def arguments(self) -> dict[str, object]:
        action = self._action()
        for step in action["step"]:
            dotted = [key for key in step if key.startswith("published.")]
            step["published"] = {key.removeprefix("published."): step.pop(key) for key in dotted}
        return {"action": action}


def _codes(text: str) -> dict[str, str]:
    pairs = [[code.strip() for code in pair.split("=")] for pair in text.split(",") if pair.strip()]
    if any(len(pair) != 2 for pair in pairs) or len({pair[0] for pair in pairs}) < len(pairs):
        raise wrong(text, "each old code once, with its new one, such as ITUQ = ITXQ", "new_codes")
    return {pair[0]: pair[1] for pair in pairs}
