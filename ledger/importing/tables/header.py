# shim
from ledger.importing.header import count_headings as count_headings
from ledger.importing.header import LAST_HEADER_ROW as MOST_ROWS_ABOVE
