"""The `ledger` command, which prints at its end the seconds that it spent finding the checks that its write opened."""

import atexit
import time

from ledger import cli
from ledger.booking.context import WriteContext
from ledger.operations import receipt

_find, _spent = receipt._opened, list[float]()


def _timed(write: WriteContext) -> object:
    start = time.perf_counter()
    opened = _find(write)
    _spent.append(time.perf_counter() - start)
    return opened


if __name__ == "__main__":
    atexit.register(lambda: print(sum(_spent) if _spent else "untimed"))
    vars(receipt)["_opened"] = _timed
    cli.main()
