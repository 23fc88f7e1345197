# shim
from ledger.importing.formats.text import read_toml as read_toml
