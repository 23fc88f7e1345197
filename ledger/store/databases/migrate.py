# shim
from ledger.store.ddl import migrate as migrate
