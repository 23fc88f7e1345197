# shim
from ledger.importing.cells import LONGEST_CODE as LONGEST_CODE
