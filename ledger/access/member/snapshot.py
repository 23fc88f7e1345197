# shim
from ledger.access.member.screening import HELD_UP as HELD_UP
from ledger.access.member.screening import ScreenedView as ScreenedView
