# shim
from ledger.reports.proposals import User as User
from ledger.reports.proposals import user_row as user_row
from ledger.reports.proposals import has_role as has_role
from ledger.reports.proposals import users as users
from ledger.reports.proposals import approval_is_on as approval_is_on
