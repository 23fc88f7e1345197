# shim
from ledger.importing.sources import take_action as take_action
from ledger.importing.sources import take_rows as take_rows
