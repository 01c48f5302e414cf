"""Valve tests to start from: the two of Lin (2017), and one made to suit any network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from leakcore.network.model import Network
from leakcore.network.read import load_network
from leakcore.network.samples import SAMPLES, sample_of
from leakcore.transient.excitation import Excitation
from leakcore.transient.inputs import GRAVITY, LIN_PHYSICS, PipeLeak
from leakcore.transient.solver.system import build_system
from leakcore.transient.trace import echo_times

_PIPES_IN_REACH = 16  # of a network with more than three times as many


@dataclass(frozen=True)
class Scenario:
    sample: str  # the network's name
    excitation: Excitation
    leaks: tuple[PipeLeak, ...]
    duration_s: float = 30.0
    candidates: tuple[str, ...] = ()  # junctions at which a valve could be worked
    noise_m: float = 0.01


LIN_SCENARIOS = {
    1: Scenario(
        "lin-a",
        Excitation("Valve", 1.0),
        (PipeLeak("P6", 300.0, 2.5e-4), PipeLeak("P6", 310.0, 2.5e-4)),
        candidates=("Valve",),
        noise_m=0.0,
    ),
    2: Scenario(
        "lin-b",
        Excitation("N8", 2.7, -0.043),
        (PipeLeak("P11", 300.0, 2.5e-4), PipeLeak("P7", 250.0, 1e-4)),
        candidates=("N2", "N8", "N9"),
    ),
}


def suggest_scenario(network: Network) -> Scenario:
    """A gentle pulse at a junction where a valve makes a strong wave, and a leak within its reach.

    The record is long enough for the echoes of the nearest pipes. Lin's networks get Lin's
    scenarios.
    """
    for scenario in LIN_SCENARIOS.values():
        if sample_of(network) is SAMPLES[scenario.sample] and network == load_network(
            scenario.sample
        ):
            return scenario
    system, n = build_system(network, LIN_PHYSICS), network.n_junctions
    pressure = (system.nodes["head"] - system.nodes["elevation"])[:n]
    admittance = np.array([system.admittance(j) for j in range(n)])
    rise_m = np.where(system.is_live & (pressure > 0), system.demand_m3s / admittance, -np.inf)
    order = np.argsort(-rise_m, kind="stable")
    node, index = network.junction_ids[order[0]], order[0]
    echo = echo_times(system, Excitation(node, 1.0), (node,)).max(axis=1)
    is_small = len(echo) <= 3 * _PIPES_IN_REACH
    nearest = np.argsort(echo, kind="stable")[: None if is_small else _PIPES_IN_REACH]
    nearest = nearest[: max(np.isfinite(echo[nearest]).sum(), 1)]
    duration_s = float(np.clip(np.ceil(2.2 * echo[nearest[-1]]) / 2, 1.5, 40))
    swing_m = np.clip(pressure[index] / 4, 0.5, 15)
    change = swing_m * admittance[index]
    if rise_m[index] > swing_m / 3:
        change = -min(change, system.demand_m3s[index])
    pulse = Excitation(node, round(max(duration_s / 20, 0.2), 1), _rounded(change))
    near = nearest[: max(len(nearest) // 3, 1)]
    pipe = int(near[system.length_m[near].argmax()])
    leak = system.leak((pipe, 0.4, _rounded(0.003 * system.bore_m2[pipe])))
    leak = PipeLeak(leak.pipe, float(np.floor(leak.distance_m)), leak.cda_m2)
    candidates = tuple(network.junction_ids[j] for j in order[:3] if system.is_live[j])
    return Scenario(network.name, pulse, (leak,), duration_s, candidates)


def flow_per_cda(network: Network, envelope: pd.DataFrame, pipe: str, distance_m: float) -> float:
    """The m3/s that each m2 of CdA loses there, from a `Surge.envelope` without leaks."""
    (link,) = network.link_index([pipe])
    pressure = (envelope["steady_head_m"] - envelope["elevation_m"]).to_numpy()
    ends = np.array([network.start[link], network.end[link]])
    ends = np.where(ends < network.n_junctions, ends, min(*ends, network.n_junctions - 1))
    here = np.interp(distance_m, (0, network.length_m[link]), pressure[ends])
    return float(np.sqrt(2 * GRAVITY * max(here, 1.0)))


def _rounded(value: float) -> float:
    """Two digits, towards zero."""
    unit = 10.0 ** (np.floor(np.log10(abs(value))) - 1)
    return float(f"{np.trunc(value / unit) * unit:.2g}")
