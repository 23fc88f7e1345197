# shim
from ledger.store.cache import remembered as remembered
from ledger.store.cache import remembered_by_key as remembered_by_key
