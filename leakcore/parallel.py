"""The one way to use several cores, or a cluster: joblib.

Work is cut into the same pieces, with the same seeds, however many workers there are, so results
do not depend on them. Threads are the default, since the kernels release the GIL; a surrounding
`joblib.parallel_config` sends the same pieces elsewhere.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from joblib import Parallel, cpu_count, delayed

from leakcore.progress import Progress, silent

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_jobs: ContextVar[int] = ContextVar("jobs", default=-1)


@contextmanager
def use_cores(jobs: int) -> Iterator[None]:
    """Within this block, use `jobs` cores; -1 means all."""
    token = _jobs.set(jobs)
    try:
        yield
    finally:
        _jobs.reset(token)


def cores() -> int:
    """How many cores work may use here."""
    return int(cpu_count()) if _jobs.get() < 0 else _jobs.get()


def parallel_map(
    function: Callable[[_Item], _Result],
    items: Sequence[_Item],
    progress: Progress = silent,
    message: str = "",
) -> Iterator[_Result]:
    """Yield `function(item)` in order. A call made from inside a piece runs on that piece's core.

    Starting and ending costs about 10 ms, so give it pieces that are worth more than that.
    """
    results: Iterator[_Result]
    if len(items) == 1 or _jobs.get() == 1:
        results = map(function, items)
    else:
        run = Parallel(n_jobs=_jobs.get(), prefer="threads", return_as="generator")
        results = run(delayed(_on_one_core)(function, item) for item in items)
    for done, result in enumerate(results, 1):
        progress(done / len(items), message)
        yield result


def _on_one_core(function: Callable[[_Item], _Result], item: _Item) -> _Result:
    with use_cores(1):
        return function(item)
