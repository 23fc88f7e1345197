"""Every kind of check. A new one is a function marked with `finds`, in any module of this package."""

import importlib
import pkgutil

from ledger.checks.check import Finder


def discover() -> list[Finder]:
    """The gravest first."""
    modules = (importlib.import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__))
    finders = dict.fromkeys(each for module in modules for each in vars(module).values() if isinstance(each, Finder))
    return sorted(finders, key=lambda finder: finder.rank)


FINDERS = discover()
KINDS = tuple(dict.fromkeys(finder.kind for finder in FINDERS))
