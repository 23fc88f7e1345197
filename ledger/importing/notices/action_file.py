# shim
from ledger.importing.action_files import read_action as read_action
