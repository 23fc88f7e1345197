"""The port or the balance that a derived movement carries out."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from sqlalchemy import select

from ledger.model.derived import PositionPorted, PositionUnexplained
from ledger.model.events import Recorded
from ledger.model.facts import BalanceRecorded, Fact, PortRecorded
from ledger.store.schema import TABLE_OF, reversals
from ledger.store.view import LedgerView

# Each of these movements has the fields of its instruction's key.
_INSTRUCTION_OF: dict[type, type[Fact]] = {PositionPorted: PortRecorded, PositionUnexplained: BalanceRecorded}


def instructions_behind(view: LedgerView, moves: Sequence[Recorded]) -> dict[int, int]:
    """For each such movement, the number of the instruction that was active when the movement was recorded."""
    found = {}
    for moved, kind in _INSTRUCTION_OF.items():
        wanted: dict[tuple[Hashable, ...], list[int]] = defaultdict(list)
        for each in moves:
            if isinstance(each.event, moved):
                wanted[_key(view, kind, each.event)].append(each.seq)
        if not wanted:
            continue
        table = TABLE_OF[kind]
        columns = [table.c[name] for name in kind.KEY]
        query = select(table.c.seq, reversals.c.seq, *columns)
        query = query.outerjoin_from(table, reversals, reversals.c.reverses == table.c.seq)
        among = map(view.one_of, columns, map(set, zip(*wanted, strict=True)))
        for seq, reversal, *key in view.connection.execute(query.where(*among)):
            found |= {move: seq for move in wanted.get(tuple(key), ()) if seq < move < (reversal or move + 1)}
    return found


def _key(view: LedgerView, kind: type[Fact], movement: object) -> tuple[Hashable, ...]:
    """As its table holds it, with a series as its number."""
    values = ((name, getattr(movement, name)) for name in kind.KEY)
    return tuple(view.numbered([value])[0] if name == "series" else value for name, value in values)
