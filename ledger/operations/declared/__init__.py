"""The declarations. Every module here is loaded, so a new one needs no entry in any list.

The help and the console's menu follow the order of loading, so those that are imported by name come first.
"""

import pkgutil
from importlib import import_module

from ledger.operations.declaration import OPERATIONS
from ledger.operations.declared import imports, queries, users, whole_log, writes  # noqa: F401

__all__ = ["OPERATIONS"]

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
