"""The fork server imports this. What every command would do again is then done once: imports, and compiling SQL."""

import importlib
import pkgutil
from pathlib import Path
from tempfile import TemporaryDirectory

import shortcuts
from made_up import LATER
from workloads import Market

from ledger import Ledger, cli

for module in pkgutil.walk_packages(cli.__path__, "ledger.cli."):
    importlib.import_module(module.name)

shortcuts.share_compiled_sql()
with TemporaryDirectory() as folder, Ledger(Market(Path(folder)).db) as ledger:
    ledger.process(LATER)
