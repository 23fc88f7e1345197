# shim
from ledger.reports.actions import Holding as Holding
from ledger.reports.actions import new_series_of as new_series_of
