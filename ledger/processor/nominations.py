# shim
from ledger.processor.adjustment import house_account as house_account
