# shim
from ledger.importing.table import GridTable as GridTable
from ledger.importing.table import _BATCH as _BATCH
