"""What the Newton kernel reads and writes: flat tables, and the constants that label them.

The kernel imports nothing else of the package's, so that it is compiled again only when it must be.
"""

from typing import NamedTuple

from leakcore.common.arrays import Bools, Floats, Ints

LOCKED, SHUT, OPEN, ACTIVE = -1.0, 0.0, 1.0, 2.0  # a link's state; a locked link stays shut
PIPE, LOSS, PUMP, POWER_PUMP, CURVE_PUMP, CURVE_VALVE, PRV, PSV, FCV, PBV = range(10)
NO_BACKFLOW, BACKFLOW, DEMAND = 0.0, 1.0, 2.0  # kinds of outlet
SHUT_RESISTANCE = 1.0764e9  # m per m3/s: EPANET's 1e8 ft per ft3/s
WIDTH = 8  # scenarios that share each instruction; they fill an AVX-512 register
LEAST_GRADIENT = 1.0764e-5  # keeps still water solvable; also the resistance of an open valve
HEAD_TOLERANCE_M = 1.524e-4  # EPANET's, for changes of status
# The far end of a valve that holds a pressure learns of its flow one step late. It may be so many
# m3/s behind when the solver stops.
LAG_M3S = 2e-7


class Plan(NamedTuple):
    """Junctions are removed one by one, each star of conductances becoming a mesh.

    Conductances live in slots: one for each entry of `neighbour`, then one for each node's
    conductance to fixed heads.
    """

    pivot: Ints  # [step]: the junction removed
    first: Ints  # [step + 1]: where its entries of `neighbour` begin
    neighbour: Ints
    mesh: Ints  # the slot of each pair of neighbours, step after step
    link_slot: Ints  # [link]


class Friction(NamedTuple):
    """h = scale L roughness^a d^b q^n + minor K q^2 / d^4, times f for Darcy-Weisbach."""

    darcy: bool
    scale: float
    a: float
    b: float
    n: float
    minor: float
    reynolds: float  # Re = reynolds q / d


class Laws(NamedTuple):
    """What every network has, and the state that each scenario starts from."""

    start: Ints
    end: Ints
    pipes: Ints
    sources: Ints  # links that end at a reservoir or a tank
    source_sign: Floats  # [link]: +1 where flow leaves a reservoir or tank
    length_m: Floats
    minor_loss: Floats
    elevation_m: Floats
    head_m: Floats
    flow_m3s: Floats
    state: Floats


class Devices(NamedTuple):
    """Pumps, valves, check valves and outlets."""

    law: Ints  # [link]
    links: Ints  # those that are not pipes
    switches: Ints  # links whose state may change
    terms: Floats  # [link, 3]: (h0, r, n) for pumps; (setting, open resistance, lag) for valves
    direction: Floats  # [link]: +1 or -1 where water may pass one way only
    curve_first: Ints  # [link + 1], into `curve`
    curve: Floats  # [point, 2]
    outlet_node: Ints
    outlet: Floats  # [outlet, 4]: q = c (head - h0)^e as (c, h0, e, kind)


class Batch(NamedTuple):
    """Inputs and results by scenario. An input table with a single row holds for all of them."""

    leak_junction: Ints
    leak_m3s: Floats
    leak_emitter: Floats
    closed_link: Ints
    demand_m3s: Floats
    diameter_m: Floats
    roughness: Floats
    growth: Floats  # [set of lanes]: its leaks over those of the set before, or 0 if unrelated
    always_open: Bools  # [link]
    tolerance_m: float  # of the errors of all head losses together
    head_m: Floats
    flow_m3s: Floats
    inflow_m3s: Floats
    solved: Bools


class Work(NamedTuple):
    """Scratch rows, with one lane for each of the scenarios that are solved together."""

    head: Floats  # [node]
    surplus: Floats  # net inflow, which the solve turns into the change of head
    demand: Floats  # [junction]
    outlet_slope: Floats  # [outlet]
    delivered: Floats  # the share of a pressure-driven demand
    flow: Floats  # [link]
    miss: Floats  # the fall of head, less the loss at the present flow
    state: Floats
    conductance: Floats
    resistance: Floats
    diameter: Floats
    roughness: Floats
    slots: Floats  # see `Plan`
    error: Floats  # one row
    root: Floats  # one row: the square root of the pressure at an emitter leak
