# shim
from ledger.importing.finder import TableFinder as TableFinder
