# shim
from ledger.access.member_view import MemberView as MemberView
from ledger.access.member_view import closed_to as closed_to
