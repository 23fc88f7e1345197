"""Two forms that show what they are about, where the operation takes only a number or an id."""

from contextlib import suppress
from functools import cached_property

from ledger.model.errors import Refused
from ledger.model.labels import label
from ledger.operations.arguments import SEQ
from ledger.web.controls import Group, wording
from ledger.web.forms.form import Form


class UndoForm(Form):
    def groups(self) -> list[Group]:
        first, *others = super().groups()
        return [first._replace(title=self._subject), *others]

    @cached_property
    def _subject(self) -> str:
        with suppress(Refused):  # The operation itself says what is wrong with the number.
            seq = SEQ.checked("seq", self.value("seq"))
            for event in self.ledger.events(after=seq - 1, before=seq + 1):
                return f"{label(event.type)}: {event.detail}"
        return ""


class AcceptForm(Form):
    def groups(self) -> list[Group]:
        return [
            Group("", [self.field("ids", control="ticks", help="", choices=self._checks), self.field("reason")]),
            Group("Or accept a whole kind", [self.field("kind")], is_folded=True),
        ]

    @cached_property
    def _checks(self) -> dict[str, str]:
        """Those that were ticked or, if none was, all that are open."""
        described = {each.id: f"{label(each.kind)}: {wording(each.detail)}" for each in self.ledger.checks()}
        ticked = self.value("ids").split()
        return {id: described.get(id, "The check that you chose") for id in ticked} or described
