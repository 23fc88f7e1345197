"""Some imports list series by what is live, so a notice that comes or goes afterwards changes what they would list."""

from collections.abc import Iterable, Iterator

from ledger.booking.context import WriteContext
from ledger.booking.unlisted import first_few
from ledger.model.facts import ActionAnnounced
from ledger.model.messages import Message, Remedy, correct
from ledger.rules.plan import resizes_in_place
from ledger.store.queries.daily_files import daily_files_from, listed_as_missing_from


def files_to_import_again(write: WriteContext) -> Iterator[Message]:
    """For each underlying whose notices this write changes, the daily files from the first ex-date on."""
    if not write.changes.notices:
        return
    in_this_write = {table.origin.sha256 for table, _ in write.rows_booked if table.kind == "daily" and table.origin}
    before = write.view.before(write.changes.began_at)
    for first in _first_on_each_underlying(_changed_notices(write)):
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


def sizes_to_check(write: WriteContext) -> Iterator[Message]:
    """A missing series took its size from the others of its code, and no notice of an earlier date changes it."""
    if not write.changes.notices:
        return
    before = write.view.before(write.changes.began_at)
    for first in _first_on_each_underlying(each for each in _changed_notices(write) if resizes_in_place(each.action)):
        if listed := listed_as_missing_from(before, first.underlying, first.date):
            yield Message(
                "sizes_to_check",
                "Notice {notice} bears on the sizes of {underlying} from {date}. Series that were listed as missing "
                "since that date keep the size that they were given ({count:,} in all): {series}.",
                Remedy("Compare their sizes with the others", "contracts", underlying=first.underlying),
                correct("If one is wrong, correct it in a contracts table, with its first day as valid_from"),
                notice=first.notice,
                underlying=first.underlying,
                date=first.date,
                count=len(listed),
                series=first_few(f"{each.series} of size {each.size} from {each.date}" for each in listed),
            )


def _changed_notices(write: WriteContext) -> list[ActionAnnounced]:
    changes = write.changes
    announced = write.view.notices(changes.notices).announced.values()
    withdrawn = (each for each in changes.withdrawn if isinstance(each, ActionAnnounced))
    return [each for each in (*announced, *withdrawn) if each.notice in changes.notices]


def _first_on_each_underlying(notices: Iterable[ActionAnnounced]) -> Iterable[ActionAnnounced]:
    latest_first = sorted(notices, key=lambda each: each.date, reverse=True)
    return {each.underlying: each for each in latest_first}.values()
