# shim
from ledger.store.queries.movements import DateRange as Stretch
from ledger.store.queries.movements import ranges_on_other_underlyings as stretches_elsewhere
