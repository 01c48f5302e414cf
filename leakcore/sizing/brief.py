"""What a design must do, and how it is judged."""

import math
from dataclasses import dataclass, field, fields

from leakcore.errors import LeakcoreError


@dataclass(frozen=True)
class Failures:
    """The constants of the reliability cost (eq. 9). The defaults are illustrative.

    A pipe fails `rate` L d^-`exponent` times a year, with L and d in metres.
    """

    rate: float = 3.5e-5  # a
    exponent: float = 1.27  # u
    repair_days: float = 2.0  # t_f
    repair_cost_per_day: float = 500.0  # c_f
    water_cost_per_m3: float = 2.0  # c_a

    def __post_init__(self) -> None:
        _check_numbers(self)
        if self.exponent > 10:
            raise LeakcoreError("The failure exponent must be 10 or less; about 1 is usual.")


@dataclass(frozen=True)
class SizingBrief:
    """The engineer's requirements. Whatever is None does not apply."""

    min_pressure_m: float
    demand_only: bool = False  # ask for pressure only at junctions that draw water
    pipes: tuple[str, ...] | None = None  # those that may change; None for all
    hour: int = 0  # of the demands to design for
    max_velocity_ms: float | None = None  # in the pipes that may change
    break_pressure_m: float | None = None  # to be kept with any one pipe closed
    pressure_penalty: float | None = None  # alpha of eq. 10, per metre; None forbids any lack
    reliability_weight: float = 0.0  # beta of eq. 10: the years of failures that count
    failures: Failures = field(default_factory=Failures)

    def __post_init__(self) -> None:
        _check_numbers(self)
        if self.max_velocity_ms == 0:
            raise LeakcoreError("The velocity limit must be above zero. Raise it, or leave it out.")
        if self.pipes is not None and len(self.pipes) == 0:
            raise LeakcoreError("No pipe may change. Choose at least one.")
        if self.hour > 24 * 31:
            raise LeakcoreError(f"Hour {self.hour} is over a month away. Choose an earlier one.")


def _check_numbers(settings: SizingBrief | Failures) -> None:
    for setting in fields(settings):
        value = getattr(settings, setting.name)
        if isinstance(value, int | float) and not (math.isfinite(value) and 0 <= value <= 1e12):
            raise LeakcoreError(
                f"{setting.name} is {value:g}. Give a number of 0 or more, up to 10^12."
            )
