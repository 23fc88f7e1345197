"""Results as rows of a Markdown table, and the machine that they come from."""

import os
import platform
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

HEADER = "| Work | Database | Figure | Rival's figure | Ratio | Target | Result |\n|---|---|--:|---|--:|---|---|"

_PACKAGES = "position-ledger", "eventsourcing", "sqlalchemy", "psycopg", "msgspec"


class Result(NamedTuple):
    work: str
    figure: str
    rival: str = ""
    ratio: str = ""
    target: str = ""
    met: bool = True

    def row(self, database: str) -> str:
        verdict = ("met" if self.met else "MISSED") if self.target else ""
        return f"| {' | '.join((self.work, database, self.figure, self.rival, self.ratio, self.target, verdict))} |"


def duration(work: str, seconds: float, under: float | None = None) -> Result:
    if under is None:
        return Result(work, _time(seconds))
    return Result(work, _time(seconds), target=f"under {_time(under)}", met=seconds < under)


def memory(work: str, megabytes: float, under: int) -> Result:
    return Result(work, f"{megabytes:.0f} MB", target=f"under {under} MB", met=megabytes < under)


def speed(work: str, seconds: float, rival: str, theirs: float, at_least: float | None = None) -> Result:
    ratio, target = theirs / seconds, f"at least {at_least}x" if at_least else ""
    met = not at_least or ratio >= at_least
    return Result(work, _time(seconds), f"{rival}: {_time(theirs)}", f"{ratio:.2f}x the speed", target, met)


def rate(work: str, per_second: float, rival: str, theirs: float, at_least: float) -> Result:
    ratio, figures = per_second / theirs, (f"{per_second:,.0f} trades/s", f"{rival}: {theirs:,.0f} trades/s")
    return Result(work, *figures, f"{ratio:.2f}x the rate", f"at least {at_least}x", ratio >= at_least)


def growth(work: str, seconds: float, base: str, before: float, at_most: float) -> Result:
    ratio, figures = seconds / before, (_time(seconds), f"{base}: {_time(before)}")
    return Result(work, *figures, f"{ratio:.2f}x the time", f"at most {at_most}x", ratio <= at_most)


def setting(databases: Iterable[str]) -> str:
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    machine = f"{_processor()}, {os.cpu_count()} cores, {gigabytes:.0f} GiB, {platform.system()} {platform.machine()}"
    software = ", ".join([f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in _PACKAGES)])
    return "".join(f"- {line}\n" for line in (machine, software, *databases))


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return model[1] if model else platform.processor()


def _time(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.2f} s"
