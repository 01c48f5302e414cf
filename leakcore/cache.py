"""The disk cache for leak libraries and other costly arrays, on joblib."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import joblib
import platformdirs

from leakcore.network.model import Network

_Result = TypeVar("_Result")
_enabled: ContextVar[bool] = ContextVar("cache", default=True)


@contextmanager
def use_cache(enabled: bool) -> Iterator[None]:
    """Within this block, read and write the cache, or leave it alone."""
    token = _enabled.set(enabled)
    try:
        yield
    finally:
        _enabled.reset(token)


def cache_folder() -> Path:
    return Path(os.environ.get("LEAKCORE_CACHE_DIR") or platformdirs.user_cache_dir("leakcore"))


@cache
def code_version() -> str:
    """A fingerprint of the code that computes what is cached."""
    digest = hashlib.sha256()
    for package in ("network", "hydraulics", "localization"):
        for path in sorted((Path(__file__).parent / package).glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def cached(network: Network, key: tuple[Any, ...], compute: Callable[[], _Result]) -> _Result:
    """`compute()`, or its stored result for this network's content, `key` and code version."""
    if not _enabled.get():
        return compute()
    memory = joblib.Memory(cache_folder(), verbose=0)
    stored = memory.cache(_call, ignore=["compute"])
    return cast(_Result, stored((network.digest, code_version(), key), compute))


def _call(key: tuple[Any, ...], compute: Callable[[], Any]) -> Any:
    return compute()
