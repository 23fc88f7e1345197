"""Where the port or the balance behind a derived movement came from."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import Column, select

from ledger.model.derived import PositionPorted, PositionUnexplained
from ledger.model.events import Recorded
from ledger.store.queries.log_search import Trace, traces
from ledger.store.schema import balances, ports, reversals
from ledger.store.view import LedgerView


def traces_of_instructions(view: LedgerView, moves: Sequence[Recorded]) -> dict[int, Trace]:
    """For each movement of a port or a balance, the file and row of that instruction."""
    ported = [each for each in moves if isinstance(each.event, PositionPorted)]
    unexplained = [each for each in moves if isinstance(each.event, PositionUnexplained)]
    own_row = {move.seq: port.seq for move, port in _active_at(view, ports.c.from_account, ported)}
    same_file = {}  # A complete statement also sets the series that it has no row for.
    for move, balance in _active_at(view, balances.c.account, unexplained):
        if view.numbered([move.event.series]) == [balance.series]:
            own_row[move.seq] = balance.seq
        elif balance.complete_for:
            same_file[move.seq] = balance.seq
    traced = traces(view, {*same_file.values(), *own_row.values()})
    return {
        move: traced[seq] if move in own_row else traced[seq]._replace(row=None)
        for move, seq in (same_file | own_row).items()
        if seq in traced
    }


def _active_at(view: LedgerView, account: Column[str], moves: list[Recorded]) -> Iterator[tuple[Any, Any]]:
    """Each movement, with each row for its account and date that was active when the movement was recorded."""
    table, wanted = account.table, defaultdict(list)
    for move in moves:
        wanted[getattr(move.event, account.name), move.event.date].append(move)
    if not wanted:
        return
    query = (
        select(table, reversals.c.seq.label("reversal"))
        .outerjoin_from(table, reversals, reversals.c.reverses == table.c.seq)
        .where(view.one_of(account, {name for name, _ in wanted}))
        .where(view.one_of(table.c.date, {day for _, day in wanted}))
    )
    for row in view.connection.execute(query).all():
        for move in wanted.get((getattr(row, account.name), row.date), ()):
            if row.seq < move.seq and (row.reversal is None or row.reversal > move.seq):
                yield move, row
