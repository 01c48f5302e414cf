"""What a benchmark is, and how it measures."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
_DATA = Path(os.environ.get("LEAKCORE_DATA", ROOT.parent / "shared" / "data"))


@dataclass(frozen=True)
class Row:
    """One line of a table in docs/benchmarks. `met` is None where a figure is only reported."""

    what: str
    target: str
    measured: str
    met: bool | None = None


class Skipped(Exception):
    """The benchmark cannot run here; the message says why."""


def public_data(name: str) -> Path:
    """A file that belongs to others, and so is not in the repository."""
    if not (_DATA / name).exists():
        raise Skipped(f"{name} is third-party data; set LEAKCORE_DATA to a folder that holds it")
    return _DATA / name


def less_or_more(share_less: float) -> str:
    return f"{abs(share_less):.0%} {'less' if share_less >= 0 else 'more'}"


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result, and the best wall time of `repeats` calls in seconds."""
    best = float("inf")
    for _ in range(repeats):
        started = time.perf_counter()
        result = function()
        best = min(best, time.perf_counter() - started)
    return result, best


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    """The result, seconds and peak MB of a call in a new process that has no disk cache."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, function, arguments).result()


def _measure(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float, float]:
    from leakcore.compute.cache import use_cache

    with use_cache(False):
        result, seconds = timed(lambda: function(*arguments))
    if sys.platform == "linux":  # ru_maxrss would include the parent's peak
        status = Path("/proc/self/status").read_text()
        return result, seconds, int(status.split("VmHWM:")[1].split()[0]) / 1024
    return result, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2
