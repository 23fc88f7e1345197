# shim
from ledger.rules.listings import live_together as live_together
from ledger.rules.listings import overlapping as overlapping
