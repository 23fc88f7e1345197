# shim
from ledger.reports.explain import Change as Change
from ledger.reports.explain import between as between
from ledger.reports.explain import changes as changes
from ledger.reports.explain import is_resized as is_resized
