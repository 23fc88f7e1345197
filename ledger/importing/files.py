# shim
from ledger.importing.sources import find_files as find_files
from ledger.importing.sources import sha256_of as sha256_of
