# shim
from ledger.model.facts import TABLES as SHAPES
