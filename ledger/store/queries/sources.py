# shim
from ledger.store.queries.log_search import Trace as Trace
from ledger.store.queries.log_search import recorded_sources as recorded_sources
from ledger.store.queries.log_search import undone_counts as undone_counts
from ledger.store.queries.log_search import traces as traces
