# shim
from ledger.importing.hints import Reading as Reading
