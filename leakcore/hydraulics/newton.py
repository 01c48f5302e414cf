"""Newton's method on heads and flows (Todini and Pilati 1988), for many scenarios at once.

    head[start] - head[end] = loss(flow)    on every link
    inflow - outflow = demand(head)         at every junction

Each step linearizes the links into conductances and solves for the change of head. What a step
leaves wrong on a link is its second-order term, which is known without another step. No head can
be off by more than the sum of those, so the method stops when that sum is small.

`WIDTH` scenarios share every instruction. Each is written out at the step at which it converges,
so its result does not depend on which others it was solved with, unless it starts from theirs.
"""

import math

from leakcore.common.arrays import exact_kernel, inner_kernel
from leakcore.hydraulics.devices import linearize_devices, settle_devices
from leakcore.hydraulics.lanes import exp2, if_less, load, log2, store
from leakcore.hydraulics.outlets import linearize_outlets, settle_outlets
from leakcore.hydraulics.spans import spans
from leakcore.hydraulics.tables import (
    LEAST_GRADIENT,
    LOCKED,
    OPEN,
    SHUT_RESISTANCE,
    WIDTH,
    Batch,
    Devices,
    Friction,
    Laws,
    Plan,
    Work,
)

_STEPS = 100
_LOG10 = math.log10(2)
_LEAST_ROOT = 1e-3  # of an emitter's pressure


@exact_kernel
def solve_batch(
    plan: Plan, laws: Laws, devices: Devices | None, friction: Friction, batch: Batch, work: Work
) -> None:
    """Fill in the batch's results. A scenario that does not converge is left unsolved.

    With no `devices`, head loss must be a power law. Numba then leaves out the code for the rest,
    which halves the time to compile for the first network that a visitor sees.
    """
    p, g, b, w, f = spans(plan), spans(laws), spans(batch), spans(work), spans(friction)
    if devices is not None:
        d = spans(devices)
    first, ground = 0, len(p.neighbour)
    while first < len(b.solved):
        lanes = left = WIDTH if first + WIDTH <= len(b.solved) else len(b.solved) - first
        _begin(g, f, b, w, first, lanes)
        step = 0
        while left and step < _STEPS:
            _place_demands(g, b, w, first, lanes, ground)
            if devices is not None and f.darcy:
                _darcy_weisbach(g, f, w)
            else:
                _power_law(g, f, w)
            _linearize_pipes(g, f, b, w)
            if devices is not None:
                linearize_devices(g, d, w, lanes, ground)
                for lane in range(lanes):
                    linearize_outlets(d, b, w, first + lane, lane, step, ground)
            _solve_heads(p, g, w)
            _advance(g, w)
            for lane in range(lanes):
                if b.solved[first + lane]:
                    continue
                _follow_emitter(g, b, w, first + lane, lane)
                if devices is not None:
                    settle_outlets(d, w, lane)
                    settle_devices(g, d, b.tolerance_m, w, lane, step)
                if w.error[0, lane] < b.tolerance_m:
                    _write_out(g, b, w, first + lane, lane)
                    left -= 1
            step += 1
        first += WIDTH


@inner_kernel
def _begin(laws: Laws, f: Friction, batch: Batch, work: Work, first: int, lanes: int) -> None:
    """Put scenarios `first` onward into the lanes, repeating the last one. They start from the
    unchanged state or, if their leaks are those of the last lanes grown, from those extrapolated.
    """
    grows = batch.growth[first // WIDTH]
    pipes_differ = first == 0 or len(batch.diameter_m) > 1 or len(batch.roughness) > 1
    for lane in range(WIDTH):
        scenario = first + lane if lane < lanes else first + lanes - 1
        if pipes_differ:
            sized = scenario if len(batch.diameter_m) > 1 else 0
            aged = scenario if len(batch.roughness) > 1 else 0
            for k in range(len(work.flow)):
                work.diameter[k, lane] = batch.diameter_m[sized, k]
                work.roughness[k, lane] = batch.roughness[aged, k]
        if len(batch.demand_m3s) > 1:
            for i in range(len(work.demand)):
                work.demand[i, lane] = batch.demand_m3s[scenario, i]
    for k in range(len(work.flow)):
        if pipes_differ:
            power = f.a * log2(load(work.roughness, k)) + f.b * log2(load(work.diameter, k))
            store(work.resistance, k, f.scale * laws.length_m[k] * exp2(power))
        own = laws.flow_m3s[k]
        store(work.flow, k, if_less(0.0, grows, own + grows * (load(work.flow, k) - own), own))
        if first == 0 or not batch.always_open[k]:
            store(work.state, k, laws.state[k])
    for i in range(len(work.head)):
        own = laws.head_m[i]
        store(work.head, i, if_less(0.0, grows, own + grows * (load(work.head, i) - own), own))
    for lane in range(lanes):
        at, closed = batch.leak_junction[first + lane], batch.closed_link[first + lane]
        work.root[0, lane] = math.sqrt(abs(work.head[at, lane] - laws.elevation_m[at])) + 1e-9
        if closed >= 0:
            work.state[closed, lane] = LOCKED


@inner_kernel
def _place_demands(
    laws: Laws, batch: Batch, work: Work, first: int, lanes: int, ground: int
) -> None:
    """Start the equations afresh, with what leaves at each junction."""
    for slot in range(len(work.slots)):
        store(work.slots, slot, 0.0)
    for i in range(len(work.demand)):
        if len(batch.demand_m3s) > 1:
            store(work.surplus, i, 0.0 - load(work.demand, i))
        else:
            store(work.surplus, i, -batch.demand_m3s[0, i])
    for lane in range(lanes):
        at, c = batch.leak_junction[first + lane], batch.leak_emitter[first + lane]
        pressure, root = work.head[at, lane] - laws.elevation_m[at], work.root[0, lane]
        work.surplus[at, lane] -= batch.leak_m3s[first + lane] + c * (root + pressure / root) / 2
        work.slots[ground + at, lane] = c / (2 * root)


@inner_kernel
def _power_law(laws: Laws, f: Friction, work: Work) -> None:
    """Leave each pipe's loss over its flow in `miss`, and the loss's slope in `conductance`.

    Two short loops keep more pipes in the processor's pipeline than one long one.
    """
    for k in range(len(work.flow)):
        store(work.miss, k, (f.n - 1.0) * log2(abs(load(work.flow, k))))
    for k in range(len(work.flow)):
        per_flow = load(work.resistance, k) * exp2(load(work.miss, k))
        store(work.miss, k, per_flow)
        store(work.conductance, k, f.n * per_flow)


@inner_kernel
def _darcy_weisbach(laws: Laws, f: Friction, work: Work) -> None:
    """As `_power_law`: laminar below Re 2000, Swamee-Jain above 4000, Dunlop's cubic between."""
    for k in range(len(work.flow)):
        re = abs(load(work.flow, k)) * f.reynolds / load(work.diameter, k)
        store(work.miss, k, re + 1e-12)
        store(work.conductance, k, -0.9 * log2(if_less(re, 4000.0, 4000.0, re)))
    for k in range(len(work.flow)):
        store(work.conductance, k, 5.74 * exp2(load(work.conductance, k)))
    for k in range(len(work.flow)):
        re, viscous = load(work.miss, k), load(work.conductance, k)
        y = load(work.roughness, k) / (3.7 * load(work.diameter, k)) + viscous
        inverse = 1.0 / (log2(y) * _LOG10)
        fa = 0.25 * inverse * inverse
        slope = 0.78173 * fa * viscous * inverse / y  # Re df/dRe
        x, fb = re * 5e-4, 2.0 * fa + slope
        c1, c2 = 0.128 - 17.0 * fa + 2.5 * fb, 13.0 * fa - 0.128 - 2.0 * fb
        c3 = 0.032 - 3.0 * fa + 0.5 * fb
        factor = if_less(x, 2.0, 7.0 * fa - fb + x * (c1 + x * (c2 + x * c3)), fa)
        slope = if_less(x, 2.0, x * (c1 + x * (2.0 * c2 + x * 3.0 * c3)), slope)
        laminar = 64.0 / re
        factor = if_less(x, 1.0, laminar, factor)
        scale = load(work.resistance, k) * abs(load(work.flow, k))
        store(work.miss, k, scale * factor)
        store(work.conductance, k, scale * if_less(x, 1.0, laminar, 2.0 * factor + slope))


@inner_kernel
def _linearize_pipes(laws: Laws, f: Friction, batch: Batch, work: Work) -> None:
    """Add minor losses and closures to the friction, and set `conductance` and `miss`."""
    for n in range(len(laws.pipes)):
        k = laws.pipes[n]
        q, per_flow = load(work.flow, k), load(work.miss, k)
        gradient = load(work.conductance, k) + LEAST_GRADIENT
        if laws.minor_loss[k] > 0:
            d = load(work.diameter, k)
            minor = f.minor * laws.minor_loss[k] * abs(q) / (d * d * d * d)
            per_flow, gradient = per_flow + minor, gradient + 2.0 * minor
        if not batch.always_open[k]:
            per_flow = if_less(load(work.state, k), OPEN, SHUT_RESISTANCE, per_flow)
        # No pipe resists more than a shut one, which keeps placeholder diameters within reach.
        gradient = if_less(per_flow, SHUT_RESISTANCE, gradient, SHUT_RESISTANCE)
        per_flow = if_less(per_flow, SHUT_RESISTANCE, per_flow, SHUT_RESISTANCE)
        fall = load(work.head, laws.start[k]) - load(work.head, laws.end[k])
        store(work.miss, k, fall - per_flow * q)
        store(work.conductance, k, 1.0 / gradient)


@inner_kernel
def _solve_heads(plan: Plan, laws: Laws, work: Work) -> None:
    """Turn `surplus` into changes of head. Only sums of positive terms form the pivots, so
    conductances from 1e-9 to 1e8 lose no digits (Grassmann, Taksar and Heyman 1985)."""
    slots, surplus, ground, pair = work.slots, work.surplus, len(plan.neighbour), 0
    for k in range(len(work.flow)):
        start, end, conductance = laws.start[k], laws.end[k], load(work.conductance, k)
        q = load(work.flow, k) + conductance * load(work.miss, k)
        store(slots, plan.link_slot[k], load(slots, plan.link_slot[k]) + conductance)
        store(surplus, start, load(surplus, start) - q)
        store(surplus, end, load(surplus, end) + q)
    for step in range(len(plan.pivot)):
        node, first, last = plan.pivot[step], plan.first[step], plan.first[step + 1]
        total = fixed = load(slots, ground + node)
        for a in range(first, last):
            total = total + load(slots, a)
        inverse, inflow = 1.0 / total, load(surplus, node)
        store(surplus, node, inflow * inverse)
        for a in range(first, last):
            other, share = plan.neighbour[a], load(slots, a) * inverse
            store(slots, a, share)
            store(slots, ground + other, load(slots, ground + other) + share * fixed)
            store(surplus, other, load(surplus, other) + share * inflow)
            for b in range(a + 1, last):
                store(slots, plan.mesh[pair], load(slots, plan.mesh[pair]) + share * load(slots, b))
                pair += 1
    for node in range(len(plan.pivot), len(surplus)):
        store(surplus, node, 0.0)
    for back in range(len(plan.pivot)):
        step = len(plan.pivot) - 1 - back
        node = plan.pivot[step]
        change = load(surplus, node)
        for a in range(plan.first[step], plan.first[step + 1]):
            change = change + load(slots, a) * load(surplus, plan.neighbour[a])
        store(surplus, node, change)
        store(work.head, node, load(work.head, node) + change)


@inner_kernel
def _advance(laws: Laws, work: Work) -> None:
    """Move the flows, and sum the second-order terms: for a loss r q^n with n <= 2, at most half
    the change of the loss times the relative change of the flow."""
    error = load(work.surplus, 0) * 0.0
    for k in range(len(work.flow)):
        q = load(work.flow, k)
        fall = load(work.surplus, laws.start[k]) - load(work.surplus, laws.end[k])
        loss_change = load(work.miss, k) + fall
        flow_change = load(work.conductance, k) * loss_change
        store(work.flow, k, q + flow_change)
        error = error + loss_change * flow_change / (abs(q) + 1e-12)
    store(work.error, 0, 0.5 * error)


@inner_kernel
def _follow_emitter(laws: Laws, batch: Batch, work: Work, scenario: int, lane: int) -> None:
    """Heron's step for the root of the leak's pressure, which cannot overshoot zero."""
    if batch.leak_emitter[scenario] > 0:
        at, root = batch.leak_junction[scenario], work.root[0, lane]
        pressure = work.head[at, lane] - laws.elevation_m[at]
        root = (root + pressure / root) / 2
        work.root[0, lane] = root = root if root > _LEAST_ROOT else _LEAST_ROOT
        work.error[0, lane] += abs(root * root - pressure) + (pressure < 0)


@inner_kernel
def _write_out(laws: Laws, batch: Batch, work: Work, scenario: int, lane: int) -> None:
    batch.solved[scenario] = True
    for i in range(len(work.head)):
        batch.head_m[scenario, i] = work.head[i, lane]
    for k in range(len(work.flow) if len(batch.flow_m3s) else 0):
        batch.flow_m3s[scenario, k] = work.flow[k, lane]
    for n in range(len(laws.sources)):
        k = laws.sources[n]
        batch.inflow_m3s[scenario] += laws.source_sign[k] * work.flow[k, lane]
