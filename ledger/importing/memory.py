"""Mappings and data frames to tables. They are read to the end here, before any lock is taken."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

from ledger.importing.formats.grid import Grid, place
from ledger.importing.formats.spool import Spool, cells_of
from ledger.importing.found import Found
from ledger.importing.hints import Hints
from ledger.importing.notices.action_file import action_from_mapping
from ledger.importing.notices.action_table import ActionTable
from ledger.importing.tables.finder import TableFinder
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.events import encode
from ledger.model.tables import Origin

_CHUNK = 1000  # rows
_WANTED = "Give a list of mappings, one for each row, or a pandas, polars or pyarrow frame."


def take_rows(tables: Sequence[object], source: str | None, hints: Hints, faults: Faults) -> Found:
    """Rows count from 1. A table with no rows and no keys is passed over, as a feed may have nothing to say."""
    finder = TableFinder(hints)
    if not tables:
        faults.add("rows", f"There is no table. {_WANTED}")
    for number, table in enumerate(tables, 1):
        name = source or "rows"
        spool = Spool(f"{name}, table {number}" if len(tables) > 1 else name, hashed=source is not None)
        try:
            _fill(spool, table)
        except Refused as refused:
            faults.extend(refused.faults)
            continue
        if spool.keys or spool.size:
            finder.take([spool], partial(_origin, spool, name, hints), may_be_prose=False)
    return finder.finish(faults)


def take_action(mapping: object, source: str | None, faults: Faults) -> Found:
    name = source or "action"
    try:
        action = action_from_mapping(mapping, name)
    except Refused as refused:
        faults.extend(refused.faults)
        return Found()
    origin = None if source is None else Origin(source, hashlib.sha256(encode(action)).hexdigest())
    return Found([ActionTable(name, lambda: action, lambda: origin)])


def _origin(spool: Spool, name: str, hints: Hints, grid: Grid) -> Origin | None:
    return Origin(name, spool.digest.hexdigest(), None, hints.as_options()) if spool.digest else None


def _fill(spool: Spool, table: object) -> None:
    if hasattr(table, "__arrow_c_stream__"):
        from ledger.importing.formats.arrow import spool_frame  # needs an extra, and is slow to import

        spool_frame(table, spool)
        return
    if isinstance(table, Mapping):
        raise Refused(Fault(spool.name, f"This is one mapping, not a table. {_WANTED}"))
    if isinstance(table, str | bytes) or not isinstance(table, Iterable):
        message = f"This is of type {type(table).__name__}, not a table. {_WANTED} A file goes to import_files."
        raise Refused(Fault(spool.name, message))
    rows = _copies(table, spool.name)
    while some := list(islice(rows, _CHUNK)):
        keys = dict.fromkeys(chain.from_iterable(some))
        for key in keys:
            if not isinstance(key, str):
                number = next(number for number, row in enumerate(some, spool.size + 1) if key in row)
                message = f"A key is of type {type(key).__name__}. Give each value under its column's name, as text."
                raise Refused(Fault(place(spool.name, number), message))
        spool.append({str(key): cells_of([row.get(key, "") for row in some]) for key in keys}, len(some))


def _copies(rows: Iterable[Any], name: str) -> Iterator[dict[Any, Any]]:
    """A generator may yield one dict again and again, changed each time."""
    for number, row in enumerate(rows, 1):
        if not hasattr(row, "keys"):
            message = f"The row is of type {type(row).__name__}, not a mapping. {_WANTED}"
            raise Refused(Fault(place(name, number), message))
        yield dict(row)
