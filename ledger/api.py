# shim
from ledger.operations.api import Ledger as Ledger
