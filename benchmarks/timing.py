"""Two ways to time work: as a whole process, and as a call."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run(module: str, *arguments: object) -> Cost:
    """`python -m module`, from start to exit. A failure stops the benchmark."""
    stopwatch = [sys.executable, "-I", "-S", str(Path(__file__).with_name("stopwatch.py"))]
    command = [*stopwatch, sys.executable, "-m", module, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{module} exited with {done.returncode}:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    seconds, peak = done.stdout.split()[-2:]
    return Cost(float(seconds), int(peak) / 1e6)


def medians(*calls: Callable[[], object], runs: int = 9) -> list[float]:
    """The median seconds of each call. They take turns, so that a busy moment slows them all alike."""
    rounds = [[_seconds(call) for call in calls] for _ in range(runs)]
    return [median(times) for times in zip(*rounds, strict=True)]


def _seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start
