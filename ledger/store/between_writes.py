# shim
from ledger.store.view import BetweenWrites as BetweenWrites
