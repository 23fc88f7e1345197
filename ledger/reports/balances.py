# shim
from ledger.reports.book import Balance as Balance
from ledger.reports.book import balances as balances
