"""The one error that users are meant to see."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

_Choice = TypeVar("_Choice")


class LeakcoreError(ValueError):
    """Bad input or an impossible request. The message names the cause and the remedy."""


def listed(ids: Iterable[object], most: int = 8) -> str:
    """IDs for a message: 'a, b, c and 12 more'."""
    names = [str(name) for name in ids]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def choose(table: Mapping[str, _Choice], name: str, what: str) -> _Choice:
    """Look a user's choice up in a table, or list what there is to choose from."""
    if name not in table:
        raise LeakcoreError(f"There is no {what} {name!r}. Choose from {', '.join(table)}.")
    return table[name]
