# shim
from ledger.access.member.screening import WITHHELD as WITHHELD
from ledger.access.member.screening import Ownership as Ownership
