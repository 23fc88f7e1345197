# shim
from ledger.booking.validating import announce as announce
