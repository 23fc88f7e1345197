"""A daily file lists only what is not live, so a notice that comes or goes afterwards changes what it would list."""

from collections.abc import Iterator

from ledger.booking.context import WriteContext
from ledger.model.facts import ActionAnnounced
from ledger.model.messages import Message, Remedy
from ledger.store.queries.daily_files import daily_files_from


def files_to_import_again(write: WriteContext) -> Iterator[Message]:
    """For each underlying whose notices this write changes, the daily files from the first ex-date on."""
    changes = write.changes
    if not changes.notices:
        return
    announced = write.view.notices(changes.notices).announced.values()
    withdrawn = (each for each in changes.withdrawn if isinstance(each, ActionAnnounced))
    changed = [each for each in (*announced, *withdrawn) if each.notice in changes.notices]
    latest_first = sorted(changed, key=lambda each: each.date, reverse=True)
    in_this_write = {table.origin.sha256 for table, _ in write.rows_booked if table.kind == "daily" and table.origin}
    before = write.view.before(changes.began_at)
    for first in {each.underlying: each for each in latest_first}.values():
        sources = daily_files_from(before, first.underlying, first.date)
        if names := list(dict.fromkeys(each.name for each in sources if each.sha256 not in in_this_write)):
            yield Message(
                "import_daily_files_again",
                "Notice {notice} bears on which series of {underlying} are live from {date}, "
                "and these daily files were read before this: {files}.",
                Remedy("Import them again with their layout, together with the notice if it is refused alone"),
                notice=first.notice,
                underlying=first.underlying,
                date=first.date,
                files=", ".join(names),
            )
