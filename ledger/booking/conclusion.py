# shim
from ledger.booking.restatement import conclude as conclude
