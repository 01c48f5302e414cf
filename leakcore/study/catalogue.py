"""The only functions and types that a study file can name.

A name such as `hydraulics.survey.Survey` is looked up where it says, and failing that by its last
part, so that old studies outlive a move to another module.
"""

import pkgutil
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from enum import Enum
from importlib import import_module
from typing import Any

from leakcore.study.model import Upload

# Jobs check their own arguments and limits, and write no files.
JOBS = frozenset(
    {
        *("survey", "leak_effect"),
        *("place_sensors", "sensor_front", "signature_space"),
        *("try_leak", "evaluate", "noise_sweep", "blind_spots"),
        *("compare_methods", "compare_optimizers", "criterion_against_accuracy", "size_robustness"),
        *("rerun_lss", "rerun_projection", "rerun_classifier", "rerun_likelihood"),
        *("locate_leak", "simulate_example"),
        *("suggest_scenario", "simulate_surge", "design_excitation", "pnsos"),
        *("simulate_trace", "invert_trace"),
        *("suggested_brief", "size_pipes", "trade_off"),
        *("check_design", "break_check", "pressures_with_pipe_closed"),
    }
)
# The dataclasses, named tuples and enumerations of these packages hold data and nothing else.
_PACKAGES = (
    "field",
    "files",
    "hydraulics",
    "localization",
    "optimize",
    "placement",
    "sizing",
    "transient",
)


class Unknown(Exception):
    """A value that a study cannot hold, or a name that it may not use."""


def name_of(thing: Any) -> str:
    if not (_is_job(thing) or _is_data(thing)):
        raise Unknown(f"a study cannot hold {getattr(thing, '__name__', thing)}")
    return f"{thing.__module__.removeprefix('leakcore.')}.{thing.__name__}"


def find_job(name: str) -> Callable[..., Any]:
    job: Callable[..., Any] = _find(name, _is_job)
    return job


def find_type(name: str) -> Any:
    return Upload if name == name_of(Upload) else _find(name, _is_data)


def _is_ours(thing: Any) -> bool:
    root, package, *_ = [*str(getattr(thing, "__module__", "")).split("."), ""]
    return root == "leakcore" and package in _PACKAGES


def _is_job(thing: Any) -> bool:
    return _is_ours(thing) and getattr(thing, "__name__", None) in JOBS


def _is_data(thing: Any) -> bool:
    is_class = isinstance(thing, type) and (_is_ours(thing) or thing is Upload)
    return is_class and (is_dataclass(thing) or issubclass(thing, Enum | tuple))


def _find(name: str, allowed: Callable[[Any], bool]) -> Any:
    home, _, last = name.rpartition(".")
    package = home.partition(".")[0]
    for module in sorted(_modules(), key=lambda at: (at != home, not at.startswith(f"{package}."))):
        if allowed(found := vars(import_module(f"leakcore.{module}")).get(last)):
            return found
    raise Unknown(f"it names {name[:80]}, which is not one of Leakcore's jobs or results")


def _modules() -> Iterator[str]:
    for package in _PACKAGES:
        for module in pkgutil.iter_modules(import_module(f"leakcore.{package}").__path__):
            yield f"{package}.{module.name}"
