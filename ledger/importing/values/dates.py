# shim
from ledger.importing.dates import parse_date as parse_date
