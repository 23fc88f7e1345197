# shim
from ledger.importing.cells import did_you_mean as did_you_mean
from ledger.importing.cells import quoted as quoted
