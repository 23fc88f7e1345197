# shim
from ledger.importing.hints import as_understood as as_understood
from ledger.importing.hints import layout_text as layout_text
