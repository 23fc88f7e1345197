"""The declarations. Every module here is loaded, so a new one needs no entry in any list."""

import pkgutil
from importlib import import_module

from ledger.operations.declaration import OPERATIONS

__all__ = ["OPERATIONS"]

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
