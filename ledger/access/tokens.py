# shim
from ledger.access.users import hash_of as hash_of
