# shim
from ledger.audit.backup import rebuild as rebuild
