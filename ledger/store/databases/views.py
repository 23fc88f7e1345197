# shim
from ledger.store.audit_views import VIEWS as VIEWS
