# shim
from ledger.checks.context import Focus as Focus
