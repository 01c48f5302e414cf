"""Repeatable runs of deap and pyswarms, which draw from the global random generators."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_TURN = threading.RLock()


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed `random` and NumPy's global generator for this block alone, one thread at a time.

    Keep the block to the library's own operators, and evaluate objectives outside it.
    """
    with _TURN:
        python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
        random.seed(int(seed))
        np.random.seed(int(seed) % 2**32)  # noqa: NPY002
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002
