"""The fork server imports this. It does once what every command would do again: importing, and compiling SQL."""

import importlib
import os
import pkgutil
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import shortcuts
import typer.main
from made_up import LATER
from workloads import Market

from ledger import Ledger, cli

for module in pkgutil.walk_packages(cli.__path__, "ledger.cli."):
    importlib.import_module(module.name)
typer.main.get_command = cache(typer.main.get_command)
typer.main.get_command(cli.app)

shortcuts.share_compiled_sql()
with TemporaryDirectory() as folder:
    market = Market(Path(folder))
    for db in filter(None, (f"{folder}/warm.db", os.environ["LEDGER_TEST_WARM_UP"])):
        with Ledger(db) as ledger:
            ledger.import_files(market.reference)
            ledger.import_files(market.trades)
            ledger.process(LATER)
