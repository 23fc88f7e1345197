# shim
from ledger.booking.validation import announce as announce
