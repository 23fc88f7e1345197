# shim
from ledger.reports.actions import Worksheet as Worksheet
from ledger.reports.actions import action as action
from ledger.reports.actions import narrowed as narrowed
from ledger.reports.actions import on_paper as on_paper
from ledger.reports.actions import worksheet as worksheet
