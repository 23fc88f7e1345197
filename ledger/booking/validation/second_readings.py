"""A file that comes again with other options, such as without its layout, may give its trades other refs.

Nothing in such rows says that they are booked already. The record of the file's first reading does.
"""

from collections.abc import Sequence

from ledger.model import tracing
from ledger.model.events import RowSpan, SourceRecorded
from ledger.model.facts import TradeRecorded
from ledger.model.tables import Origin
from ledger.store.queries.sources import recorded_sources
from ledger.store.queries.versions import current, versions
from ledger.store.view import LedgerView


def booked_twice(view: LedgerView, origin: Origin, spans: Sequence[RowSpan]) -> tuple[int, str] | None:
    """A row that these spans book under a second ref, and the mend. Only the row where each reading starts is tried."""
    for recorded in recorded_sources(view, origin.sha256):
        earlier = recorded.event
        if not isinstance(earlier, SourceRecorded) or earlier.sheet != origin.sheet:
            continue
        row = max(earlier.spans[0].row, spans[0].row)
        old, new = _trade_from(view, earlier.spans, row), _trade_from(view, spans, row)
        if old and new and old.ref != new.ref and (old.date, old.account) == (new.date, new.account):
            options = f"the options {earlier.options}" if earlier.options else "no options"
            return row, (
                f"this row is booked already as trade {old.ref}, and would be booked again as {new.ref}. The same file "
                f"was read with {options}. Read it so again or, if that was wrong, first run "
                f"ledger undo {recorded.seq} --whole-write --reason TEXT, and import all the files of that write again."
            )
    return None


def _trade_from(view: LedgerView, spans: Sequence[RowSpan], row: int) -> TradeRecorded | None:
    """If it stands."""
    seq = tracing.seq_of(spans, row)
    found = versions(view, TradeRecorded, seq=[current(view, seq)]) if seq else []
    return next((each.fact for each in found if each.stands), None)
