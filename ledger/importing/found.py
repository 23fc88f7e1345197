# shim
from ledger.importing.finder import Found as Found
