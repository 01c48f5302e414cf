"""Timing a computation without its start-up: the clock stands while code is loaded or compiled."""

import builtins
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class _Pauses(event.Listener):
    """The time during which at least one thread is between `on_start` and `on_end`."""

    def __init__(self) -> None:
        self.seconds, self._open, self._since = 0.0, 0, 0.0
        self._lock = threading.RLock()

    def on_start(self, _: Any = None) -> None:
        with self._lock:
            if not self._open:
                self._since = time.perf_counter()
            self._open += 1

    def on_end(self, _: Any = None) -> None:
        with self._lock:
            self._open -= 1
            if not self._open:
                self.seconds += time.perf_counter() - self._since


@contextmanager
def stopwatch() -> Iterator[Callable[[], float]]:
    """Yields a function that reads the seconds so far."""
    pauses, plain_import = _Pauses(), builtins.__import__

    def paused_import(*arguments: Any, **options: Any) -> Any:
        pauses.on_start()
        try:
            return plain_import(*arguments, **options)
        finally:
            pauses.on_end()

    started = time.perf_counter()
    builtins.__import__ = paused_import
    try:
        with event.install_listener("numba:compiler_lock", pauses):
            yield lambda: time.perf_counter() - started - pauses.seconds
    finally:
        builtins.__import__ = plain_import
