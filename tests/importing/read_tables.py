"""Reads tables with no ledger, for the tests of file formats."""

from ledger.importing.hints import Hints
from ledger.importing.sources import find_files, take_rows
from ledger.model.errors import Faults


def find(*paths, **hints):
    found = find_files(paths, Hints(**hints), faults := Faults())
    faults.refuse_if_any()
    return found


def _values(found, faults):
    values = [value for table in found.tables for rows in table.rows(faults) for _, value in rows]
    faults.refuse_if_any()
    return values


def read_files(*paths, **hints):
    return _values(find(*paths, **hints), Faults())


def read_rows(table, **hints):
    return _values(take_rows([table], None, Hints(**hints), faults := Faults()), faults)
