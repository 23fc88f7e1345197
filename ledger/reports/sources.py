# shim
from ledger.reports.events import Source as Source
from ledger.reports.events import sources as sources
