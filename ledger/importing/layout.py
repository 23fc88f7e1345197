# shim
from ledger.importing.hints import is_layout as is_layout
