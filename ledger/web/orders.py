"""What a request can ask to have written. The API's JSON and the console's forms are both read into these."""

from typing import Any

import msgspec

from ledger.api import Ledger
from ledger.importing.hints import Hints
from ledger.model.errors import Fault, Refused
from ledger.receipt import Receipt
from ledger.web.bodies import Body, Upload
from ledger.web.uploads import saved


class Order(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    dry_run: bool = False

    def place(self, ledger: Ledger, uploads: list[Upload]) -> Receipt:
        raise NotImplementedError


class Proposable(Order, kw_only=True):
    propose: bool = False


class Import(Proposable, kw_only=True):
    """Rows of one kind, an action with an action file's keys, or uploaded files. `correct` is the reason."""

    rows: list[dict[str, Any]] | None = None
    action: dict[str, Any] | None = None
    source: str | None = None
    process_to: str | None = None
    correct: str | None = None
    keep_series: bool = False
    balances_on: str | None = None

    def place(self, ledger: Ledger, uploads: list[Upload]) -> Receipt:
        options = msgspec.structs.asdict(self)
        rows, action, source = options.pop("rows"), options.pop("action"), options.pop("source")
        files = [each for each in uploads if each.field != "layout"]
        if [rows is not None, action is not None, bool(files)].count(True) != 1:
            raise Refused("Give rows, an action or files: one of the three.")
        if action is not None:
            if options.pop("balances_on"):
                raise Refused(Fault("balances_on", "it goes with a table of positions. Leave it out."))
            return ledger.import_action(action, source=source, **options)
        if rows is not None:
            return ledger.import_rows(rows, source=source, **options)
        layouts = [each for each in uploads if each.field == "layout"]
        if layouts[1:]:
            raise Refused(Fault("layout", "it is given more than once."))
        with saved([*(_renamed(each, source, len(files)) for each in files), *layouts]) as on_disk:
            hints = Hints(layout=on_disk.paths[-1]) if layouts else None
            return on_disk.reworded_in(ledger.import_files(*on_disk.paths[: len(files)], hints=hints, **options))


class Process(Proposable, kw_only=True):
    to: str | None = None

    def place(self, ledger: Ledger, uploads: list[Upload]) -> Receipt:
        return ledger.process(**msgspec.structs.asdict(self))


class Reverse(Proposable, kw_only=True):
    ref: str
    reason: str

    def place(self, ledger: Ledger, uploads: list[Upload]) -> Receipt:
        return ledger.reverse(**msgspec.structs.asdict(self))


class Cancel(Proposable, kw_only=True):
    notice: str
    reason: str
    keep_series: bool = False

    def place(self, ledger: Ledger, uploads: list[Upload]) -> Receipt:
        return ledger.cancel(**msgspec.structs.asdict(self))


class Undo(Proposable, kw_only=True):
    seq: int
    reason: str
    whole_write: bool = False
    keep_series: bool = False

    def place(self, ledger: Ledger, uploads: list[Upload]) -> Receipt:
        return ledger.undo(**msgspec.structs.asdict(self))


class Acknowledge(Proposable, kw_only=True):
    """`ids` is a list, or one text with spaces between them."""

    reason: str
    ids: list[str] | str = ""
    kind: str | None = None

    def place(self, ledger: Ledger, uploads: list[Upload]) -> Receipt:
        ids = self.ids.split() if isinstance(self.ids, str) else self.ids
        return ledger.acknowledge(*ids, reason=self.reason, kind=self.kind, dry_run=self.dry_run, propose=self.propose)


class Approve(Order, kw_only=True):
    id: int

    def place(self, ledger: Ledger, uploads: list[Upload]) -> Receipt:
        return ledger.approve(**msgspec.structs.asdict(self))


class Reject(Order, kw_only=True):
    id: int
    reason: str

    def place(self, ledger: Ledger, uploads: list[Upload]) -> Receipt:
        return ledger.reject(**msgspec.structs.asdict(self))


WRITES: dict[str, type[Order]] = {
    "import": Import,
    "process": Process,
    "reverse": Reverse,
    "cancel": Cancel,
    "undo": Undo,
    "acknowledge": Acknowledge,
}


def place(kind: type[Order], body: Body, ledger: Ledger) -> Receipt:
    if body.uploads and kind is not Import:
        raise Refused(Fault(body.uploads[0].field, "this takes no file."))
    try:
        order = msgspec.convert(body.fields, kind, strict=not body.is_form)
    except msgspec.ValidationError as error:
        message, _, where = str(error).partition(" - at `$.")
        raise Refused(Fault(where.rstrip("`") or "body", f"{message}.")) from None
    return order.place(ledger, body.uploads)


def _renamed(upload: Upload, source: str | None, count: int) -> Upload:
    """A file is recorded under its own name, unless `source` gives another. An action file is known by its ending."""
    if source is None:
        return upload
    name = source if count == 1 else f"{source}, {upload.name}"
    is_action = upload.name.lower().endswith(".toml")
    return upload._replace(name=f"{name.removesuffix('.toml')}.toml" if is_action else name)
