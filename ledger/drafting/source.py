# shim
from ledger.drafting import LARGEST_TEXT as LARGEST_TEXT
