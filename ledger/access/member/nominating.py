"""The one write that a member may make: its own nomination."""

from ledger.booking.commands import Command
from ledger.booking.context import WriteContext
from ledger.booking.imports import Import
from ledger.model.errors import Fault, Forbidden, Refused
from ledger.receipt import Receipt


def nominate(write: WriteContext, command: Command, member: str) -> None:
    only_its_own = Forbidden(f"A user of {member} may nominate for {member}, and write nothing else.")
    if not isinstance(command, Import) or command != Import(command.tables):
        raise only_its_own
    for table in command.tables:
        if table.kind != "nominations":
            raise only_its_own
        if any(each.member != member for chunk in table.rows(write.faults) for _, each in chunk):
            raise only_its_own
    try:
        command.run(write)
    except Refused as refused:
        # A fault anywhere but in its own rows is about the rest of the book.
        places = tuple(table.name for table in command.tables)
        faults = [each for each in refused.faults if each.place.startswith(places)]
        raise Refused(*faults or [Fault("", "The nomination cannot be taken now. Ask the clearing house.")]) from None


def own_part(whole: Receipt, warnings: list[str]) -> Receipt:
    return Receipt(
        dry_run=whole.dry_run,
        appended=whole.appended,
        skipped=whole.skipped,
        head=whole.head,
        processed_to=whole.processed_to,
        applied=[],
        waiting=[],
        restated=[],
        worksheets=[],
        warnings=warnings,
        skipped_because=whole.skipped_because,
        readings=whole.readings,
    )
