# shim
from ledger.store.sql import AnySelect as AnySelect
from ledger.store.sql import Row as Row
from ledger.store.sql import fetch as fetch
from ledger.store.sql import fetch_among as fetch_among
from ledger.store.sql import fetch_nested as fetch_nested
from ledger.store.sql import one_of as one_of
from ledger.store.sql import stored as stored
