"""Two ways to time work: as a whole process, and as a call."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

_PROJECT = Path(__file__).parent.parent


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # at the peak, child processes included


def run(module: str, *arguments: object, source: Path = _PROJECT, worst_exit: int = 0) -> Cost:
    """`python -m module` from the folder `source`, from start to exit. A failure stops the benchmark."""
    stopwatch = [sys.executable, "-I", "-S", str(Path(__file__).with_name("stopwatch.py"))]
    command, together = [*stopwatch, sys.executable, "-m", module, *map(str, arguments)], 0
    with subprocess.Popen(command, cwd=source, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        while True:
            try:
                output, errors = process.communicate(timeout=0.2)
                break
            except subprocess.TimeoutExpired:
                together = max(together, _bytes_below(process.pid))
    if not 0 <= process.returncode <= worst_exit or "Traceback" in errors:
        raise RuntimeError(f"{module} exited with {process.returncode}:\n{output[-2000:]}{errors[-2000:]}")
    *_, seconds, alone = output.split()
    return Cost(float(seconds), max(int(alone), together) / 1e6)


def _bytes_below(pid: int) -> int:
    """The system keeps the peak of each process, but not of several together, so their sum is sampled."""
    with suppress(psutil.NoSuchProcess):
        return sum(child.memory_info().rss for child in psutil.Process(pid).children(recursive=True))
    return 0


def medians(*calls: Callable[[], object], runs: int = 9) -> list[float]:
    """The median seconds of each call. They take turns, so that a busy moment slows them all alike."""
    rounds = [[seconds_of(call) for call in calls] for _ in range(runs)]
    return [median(times) for times in zip(*rounds, strict=True)]


def seconds_of(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start
