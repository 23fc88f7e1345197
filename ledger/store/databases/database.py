# shim
from ledger.store.database import Database as Database
from ledger.store.database import Schema as Schema
