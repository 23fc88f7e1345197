# shim
from ledger.booking.restatement import enforce as check_lives_do_not_overlap  # noqa: F401
