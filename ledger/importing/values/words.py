# shim
from ledger.importing.cells import FUTURE as FUTURE
from ledger.importing.cells import NOTHING as NOTHING
