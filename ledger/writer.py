"""One write: its arguments are checked and made into a command, which goes through the door or is proposed.

Only a write imports this, so a query does not wait for the readers of files, or for booking.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ledger import arguments as given
from ledger.access import four_eyes, user_changes
from ledger.access.door import Door
from ledger.access.tokens import hash_of, new_token
from ledger.arguments import DateLike, ImportOptions, PathLike
from ledger.audit import backup
from ledger.audit.rebuild import rebuild
from ledger.audit.verify import outdated
from ledger.booking import commands
from ledger.booking.acknowledging import Acknowledge
from ledger.booking.imports import Import
from ledger.importing.files import find_files
from ledger.importing.found import Found
from ledger.importing.hints import Hints
from ledger.importing.memory import take_action, take_rows
from ledger.model import calendar
from ledger.model.chain import Checkpoint
from ledger.model.errors import Faults, Refused
from ledger.receipt import Receipt
from ledger.store.databases.database import Schema
from ledger.store.view import LedgerView


@dataclass(frozen=True)
class Writer:
    door: Door
    dry_run: bool
    propose: bool

    def upgrade(self) -> Receipt:
        command = commands.Recalculate(partial(outdated, progress=self.door.progress))
        return self.door.upgrade(command, self.dry_run)

    def import_files(self, paths: Sequence[PathLike], hints: Hints | None, options: ImportOptions) -> Receipt:
        return self._import(partial(find_files, map(given.as_path, paths), given.as_hints(hints)), options)

    def import_rows(
        self, tables: Sequence[object], source: str | None, hints: Hints | None, options: ImportOptions
    ) -> Receipt:
        name = given.optional(given.as_text, "source", source)
        return self._import(partial(take_rows, tables, name, given.as_hints(hints)), options)

    def import_action(self, mapping: Mapping[str, object], source: str | None, options: ImportOptions) -> Receipt:
        name = given.optional(given.as_text, "source", source)
        return self._import(partial(take_action, mapping, name), options)

    def process(self, to: DateLike | None) -> Receipt:
        day = given.as_date_to_process_to(calendar.today() if to is None else to, self.dry_run)
        return self._write(commands.Process(day))

    def reverse(self, ref: str, reason: str) -> Receipt:
        return self._write(commands.Reverse(given.as_code("ref", ref), given.as_text("reason", reason)))

    def cancel(self, notice: str, reason: str, keep_series: bool) -> Receipt:
        notice, reason = given.as_code("notice", notice), given.as_text("reason", reason)
        return self._write(commands.Cancel(notice, reason, given.as_flag("keep_series", keep_series)))

    def undo(self, seq: int, reason: str, whole_write: bool, keep_series: bool) -> Receipt:
        seq, reason = given.as_count("seq", seq), given.as_text("reason", reason)
        whole_write, keep_series = given.as_flag("whole_write", whole_write), given.as_flag("keep_series", keep_series)
        return self._write(commands.Undo(seq, reason, whole_write, keep_series))

    def acknowledge(self, ids: Sequence[str], reason: str, kind: str | None) -> Receipt:
        if not ids and kind is None:
            raise Refused("Give the ids of the checks to accept, from ledger checks, or a --kind.")
        ids = tuple(given.as_text("id", each).lower() for each in ids)
        kind = given.optional(given.as_kind_of_check, "kind", kind)
        return self._write(Acknowledge(ids, given.as_text("reason", reason), kind))

    def add_user(self, name: str, roles: Sequence[str], member: str | None, token_hash: str | None) -> Receipt:
        name, member = given.as_user_name("name", name), given.optional(given.as_code, "member", member)
        command = partial(user_changes.AddUser, name, given.as_roles("role", roles), member)
        return self._with_token(token_hash, lambda hash: self._write(command(hash), schema="create"))

    def remove_user(self, name: str) -> Receipt:
        return self._write(user_changes.RemoveUser(given.as_user_name("name", name)))

    def renew_token(self, name: str, token_hash: str | None) -> Receipt:
        command = partial(user_changes.RenewToken, given.as_user_name("name", name))
        return self._with_token(token_hash, lambda hash: self._write(command(hash)))

    def recover_user(self, name: str, role: str, reason: str, token_hash: str | None) -> Receipt:
        (lost,) = given.as_roles("role", [given.as_choice("role", role, "admin", "approver")])
        name, reason = given.as_user_name("name", name), given.as_text("reason", reason)
        command = partial(user_changes.RecoverUser, name, lost, reason)
        return self._with_token(token_hash, lambda hash: self.door.recover(command(hash), self.dry_run))

    def policy(self, approval: bool) -> Receipt:
        return self._write(user_changes.SetPolicy(given.as_flag("approval", approval)))

    def approve(self, id: int) -> Receipt:
        return four_eyes.approve(self.door, given.as_count("id", id), self.dry_run)

    def reject(self, id: int, reason: str) -> Receipt:
        return four_eyes.reject(self.door, given.as_count("id", id), given.as_text("reason", reason), self.dry_run)

    def restore(self, path: PathLike) -> Checkpoint:
        export, progress = given.as_path(path), self.door.progress
        return self.door.database.write(
            lambda connection: backup.restore(LedgerView(connection), export, progress), schema="create"
        )

    def rebuild(self) -> Checkpoint:
        return self.door.upkeep(lambda view: rebuild(view, self.door.progress))

    def _import(self, find: Callable[[Faults], Found], options: ImportOptions) -> Receipt:
        to = None if options.process_to is None else given.as_date_to_process_to(options.process_to, self.dry_run)
        reason = given.optional(given.as_text, "reason", options.correct)
        keep_series = given.as_flag("keep_series", options.keep_series)
        balances_on = given.optional(given.as_date, "balances_on", options.balances_on)
        faults = Faults()
        found = find(faults)
        faults.refuse_if_any()
        return self._write(Import(found.tables, to, reason, keep_series, balances_on), found, "create")

    def _write(self, command: commands.Command, found: Found | None = None, schema: Schema = "require") -> Receipt:
        if self.propose:
            return four_eyes.propose(self.door, command, found or Found(), self.dry_run)
        return self.door.write(command, found or Found(), self.dry_run, schema)

    def _with_token(self, token_hash: str | None, write: Callable[[str], Receipt]) -> Receipt:
        """Unless a hash is given, a token is made, and the receipt holds it."""
        if token_hash is not None:
            return write(given.as_token_hash("token_hash", token_hash))
        if self.propose:
            raise Refused("A proposal takes --token-hash, so that only its user holds the token. It runs ledger token.")
        token = new_token()
        receipt = write(hash_of(token))
        return receipt if receipt.dry_run else replace(receipt, token=token)
