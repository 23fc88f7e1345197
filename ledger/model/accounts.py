# shim
from ledger.model.timeline import Accounts as Accounts
from ledger.model.timeline import MembershipPeriod as MembershipPeriod
