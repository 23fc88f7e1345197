# shim
from ledger.store.queries.movements import balances_in as balances_in
from ledger.store.queries.movements import unexplained_at as unexplained_at
from ledger.store.queries.movements import moved_at_close as moved_at_close
from ledger.store.queries.movements import first_unprocessed as first_unprocessed
