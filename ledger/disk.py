# shim
from ledger.store.disk import is_database as is_database
from ledger.store.disk import open_for_reading as open_for_reading
from ledger.store.disk import sync_folder as sync_folder
