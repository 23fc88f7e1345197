# shim
from ledger.importing.cells import parse_number as parse_number
