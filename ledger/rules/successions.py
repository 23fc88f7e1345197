# shim
from ledger.rules.reorganisations import Takeover as Takeover
