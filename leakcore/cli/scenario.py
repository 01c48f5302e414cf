"""The options that say which leaks and which noise to simulate."""

import argparse
from typing import TYPE_CHECKING

from leakcore.cli.command import add_network, number, numbers

if TYPE_CHECKING:
    from leakcore.hydraulics.leaks import Leaks
    from leakcore.localization.noise import Noise

_NOISE = {
    "noise_m": (0.02, "standard deviation of each reading, in m"),
    "pressure_share": (0.0, "the same, as a fraction of the pressure"),
    "residual_share": (0.0, "the same, as a fraction of the drop"),
    "resolution_m": (0.0, "the step to which a logger rounds, in m"),
    "demand_uncertainty": (0.0, "each junction's demand is off by up to this fraction"),
    "pattern_uncertainty": (0.0, "all demands together are off by up to this fraction"),
    "inflow_share": (0.005, "standard deviation of the inflow meter, as a fraction"),
}


def add_scenario(parser: argparse.ArgumentParser) -> None:
    add_network(parser)
    group = parser.add_argument_group("scenario")
    sizes = group.add_mutually_exclusive_group()
    sizes.add_argument("--emitters", type=numbers, default=(), help="leak sizes in L/s per m^0.5")
    sizes.add_argument("--leak-lps", type=numbers, default=(), help="leak sizes in L/s")
    group.add_argument("--any-size", action="store_true", help="allow sizes between those listed")
    group.add_argument("--hours", type=int, default=1, help="hourly readings (default 1)")
    group.add_argument("--flat-demand", action="store_true", help="lend no daily pattern")
    for name, (default, text) in _NOISE.items():
        flag, described = f"--{name.replace('_', '-')}", f"{text} (default {default:g})"
        group.add_argument(flag, type=number, default=default, metavar="X", help=described)
    group.add_argument("--inflow-measured", action="store_true", help="the inflow is metered too")


def scenario(arguments: argparse.Namespace) -> tuple["Leaks", "Noise"]:
    from leakcore.hydraulics.leaks import Leaks
    from leakcore.localization.noise import Noise

    leaks = Leaks(
        leak_lps=arguments.leak_lps,
        emitters=arguments.emitters,
        hours=arguments.hours,
        daily_pattern=not arguments.flat_demand,
        any_size=arguments.any_size,
    )
    levels = {name: getattr(arguments, name) for name in _NOISE}
    return leaks, Noise(**levels, inflow_measured=arguments.inflow_measured)
