# shim
from ledger.reports.formats import replacing as replacing
