"""The programs that some tests need, and what a run says when it has had to do without them.

`python -m tests.programs` prints the Debian packages of those that are missing, for `make test` to install.
"""

import shutil
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from benchmarks import postgres


class Program(NamedTuple):
    name: str
    package: str
    find: Callable
    other_way: str

    @property
    def advice(self):
        return (
            f"{self.name} is not installed.\n"
            f"  On Debian: sudo apt-get install {self.package}\n"
            f"  Elsewhere: {self.other_way}"
        )

    def require(self):
        """Gives its path, or else skips the test."""
        import pytest  # `.ci/run` asks what is missing before pytest is installed

        return self.find() or pytest.skip(self.advice)


def _find_chromium():
    """The build without a window is preferred, since it needs much less CPU."""
    return next(filter(None, map(shutil.which, ("chromium-headless-shell", "chromium", "chromium-browser"))), None)


POSTGRESQL = Program("PostgreSQL", "postgresql", postgres.programs, "install its server, and put initdb on the PATH.")
CHROMIUM = Program("Chromium", "chromium-headless-shell", _find_chromium, "install it, and put chromium on the PATH.")


def left_out(skipped):
    """A paragraph for each reason in pytest's reports of skipped tests."""
    reasons = Counter(report.longrepr[-1].removeprefix("Skipped: ") for report in skipped)
    return [f"Left out {count} test{'s' * (count > 1)}, because {reason}" for reason, count in reasons.items()]


if __name__ == "__main__":
    print(*(each.package for each in (POSTGRESQL, CHROMIUM) if not each.find()))
