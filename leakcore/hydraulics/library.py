"""The leak library: the pressure drop at every junction for a leak at every junction."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from leakcore.common.arguments import checked
from leakcore.common.arrays import Bools, Floats, Ints
from leakcore.common.display import Displayed
from leakcore.common.progress import Progress, silent
from leakcore.compute.cache import cached
from leakcore.errors import LeakcoreError, listed
from leakcore.hydraulics.batch import BatchSolver, hourly_solvers
from leakcore.hydraulics.health import require_real_diameters
from leakcore.hydraulics.leaks import Leaks
from leakcore.hydraulics.snapshot import simulate, snapshot_warnings
from leakcore.hydraulics.tables import WIDTH
from leakcore.machine.limits import check_job
from leakcore.machine.parallel import cores, parallel_map
from leakcore.network.model import Network
from leakcore.network.pattern import DAILY_PATTERN_NOTE

_PIECE = 250_000  # heads per piece of work: enough to outweigh Python, few enough to stay in cache
_MOST_GROWTH = 4.0  # of a leak, beyond which the smaller one's solution is no guide
_PIECE_IN_EPANET = 8  # junctions, for an hour that is left to EPANET, which is far slower
# A leak may take the pressure from this share of the consumers, since most models have a few that
# barely have any. Beyond it the demands could not be met, and the drops would be fiction.
_MOST_DRAINED = 0.05


@dataclass(frozen=True, eq=False)
class LeakLibrary(Displayed):
    """What `leak_library` returns.

    Attributes
    ----------
    leaks : Leaks
        With the sizes that were used.
    leak_junctions, observed : array of int
        Positions in `network.junction_ids`.
    drop_m : array [hour, size, leak junction, observed junction]
        In metres. It is NaN where there is no honest answer: for a junction that is cut off, and
        for a leak that leaves its own junction, or over 5% of the consumers, without pressure.
    inflow_m3s : array [hour, size, leak junction]
        The rise in the flow from all reservoirs and tanks, in m3/s.
    warnings : tuple of str
    """

    leaks: Leaks
    leak_junctions: Ints
    observed: Ints
    drop_m: Floats  # [hour, size, leak junction, observed junction], float32
    inflow_m3s: Floats  # [hour, size, leak junction]: the rise in the network's inflow
    warnings: tuple[str, ...]

    @property
    def usable(self) -> Bools:
        """The leak junctions that have a signature at every hour and size."""
        return np.asarray(~np.isnan(self.inflow_m3s).any(axis=(0, 1)))

    def select(self, rows: Ints, columns: Ints) -> "LeakLibrary":
        """Some of the leak junctions and observed junctions, by position."""
        drop = self.drop_m
        for axis, wanted in ((3, columns), (2, rows)):
            if not np.array_equal(wanted, np.arange(drop.shape[axis])):
                drop = drop.take(wanted, axis=axis)
        return replace(
            self,
            leak_junctions=self.leak_junctions[rows],
            observed=self.observed[columns],
            drop_m=drop,
            inflow_m3s=self.inflow_m3s[:, :, rows],
        )


def solve_seconds(network: Network, scenarios: float) -> float:
    """A cautious estimate of the wall time that the batched solver needs."""
    return scenarios * network.n_links * 1.5e-7 / cores()


@checked
def leak_library(
    network: Network,
    leaks: Leaks = Leaks(),
    *,
    leak_junctions: Ints | None = None,
    observed: Ints | None = None,
    progress: Progress = silent,
) -> LeakLibrary:
    """The pressure drop at each junction, for a leak at each junction, size and hour.

    Tanks stay at their leak-free levels, as when these are measured. Pumps, valves and pressure
    controls respond as in EPANET. The result comes from the cache if it was built before.

    Parameters
    ----------
    network : Network, path or sample name
    leaks : Leaks, optional
        The sizes and hours; by default, sizes that suit the network, at time zero.
    leak_junctions, observed : array of int, optional
        Where leaks are put and where drops are kept, as positions in `network.junction_ids`. All
        junctions by default.
    progress : callable, optional
        Called with the share done and a few words. It cancels the work by raising.

    Returns
    -------
    LeakLibrary

    References
    ----------
    Todini and Pilati (1988), A gradient algorithm for the analysis of pipe networks.

    Examples
    --------
    >>> import leakcore
    >>> library = leakcore.leak_library("two-loop", leakcore.Leaks(leak_lps=[10, 20]))
    >>> library.drop_m.shape
    (1, 2, 6, 6)
    """
    require_real_diameters(network)
    leaks = leaks.suited_to(network)
    rows, columns = (
        _positions(network, "leak_junctions", leak_junctions),
        _positions(network, "observed", observed),
    )
    scenarios = leaks.hours * len(leaks.sizes) * len(rows)
    check_job(
        "the leak library",
        memory_mb=scenarios * len(columns) * 4 / 1e6,
        seconds=solve_seconds(network, scenarios),
        remedy="Lower the hours or the number of leak sizes.",
    )
    day = leaks.day_of(network)
    key = (
        "library",
        leaks.leak_lps,
        leaks.emitters,
        leaks.hours,
        rows.tobytes(),
        columns.tobytes(),
    )
    drop, inflow = cached(day, key, partial(_build, day, leaks, rows, columns, progress))
    warnings = [DAILY_PATTERN_NOTE] if day != network else []
    warnings += snapshot_warnings(day, simulate(day, leaks.hours))
    library = LeakLibrary(leaks, rows, columns, drop, inflow, ())
    if not library.usable.all():
        ids = listed(network.junction_ids[j] for j in rows[~library.usable])
        warnings.append(
            f"Leaks at {ids} have no signature: the junction is cut off, or the leak leaves it or "
            "many consumers without pressure. Smaller leaks may have one."
        )
    return replace(library, warnings=tuple(warnings))


def _positions(network: Network, name: str, given: Ints | None) -> Ints:
    if given is None:
        return np.arange(network.n_junctions)
    positions = np.asarray(given)
    count = network.n_nodes if name == "observed" else network.n_junctions  # a tank has a head too
    if (
        positions.ndim != 1
        or positions.dtype.kind not in "iuf"
        or not np.isin(positions, np.arange(count)).all()
    ):
        raise LeakcoreError(
            f"`{name}` must be positions from 0 to {network.n_junctions - 1}. "
            "network.junction_index(ids) finds those of IDs."
        )
    return positions.astype(np.int64)


def _build(
    network: Network, leaks: Leaks, rows: Ints, columns: Ints, progress: Progress
) -> tuple[Floats, Floats]:
    progress(0, "Running the leak-free day")
    solvers = hourly_solvers(network, leaks.hours)
    shape = (leaks.hours, len(leaks.sizes), len(rows))
    drop, inflow = np.empty((*shape, len(columns)), dtype=np.float32), np.empty(shape)
    step = max(_PIECE // (network.n_nodes * len(leaks.sizes)) // WIDTH, 1) * WIDTH
    steps = [step if solver.reproduces else _PIECE_IN_EPANET for solver in solvers]
    pieces = [(h, slice(i, i + n)) for h, n in enumerate(steps) for i in range(0, len(rows), n)]
    work = [(solvers[hour], rows[part]) for hour, part in pieces]
    results = parallel_map(partial(_piece, leaks, columns), work, progress, "Simulating leaks")
    for result, (hour, part) in zip(results, pieces, strict=True):
        drop[hour, :, part], inflow[hour, :, part] = result
    return drop, inflow


def _piece(leaks: Leaks, columns: Ints, work: tuple[BatchSolver, Ints]) -> tuple[Floats, Floats]:
    solver, rows = work
    snapshot, network, n = solver.snapshot, solver.network, solver.network.n_junctions
    served = np.flatnonzero(
        (snapshot.demand_m3s > 0) & (snapshot.pressure_m > 0) & ~snapshot.cut_off
    )
    bearable = np.full(n, np.inf, dtype=np.float32)  # the drop that leaves a consumer dry
    bearable[served] = snapshot.pressure_m[served]
    # Each set of lanes takes its junctions through all sizes, starting each from the last.
    sizes, sets = leaks.sizes, -(-len(rows) // WIDTH)
    shape = (sets, len(sizes), WIDTH)
    at = np.broadcast_to(np.resize(rows, (sets, 1, WIDTH)), shape).ravel()
    growth = np.tile(np.append(0, sizes[1:] / sizes[:-1]), sets)
    changes = leaks.at(at, np.broadcast_to(sizes[:, None], shape).ravel())
    solution = solver.solve(changes, growth=np.where(growth <= _MOST_GROWTH, growth, 0))
    drop = np.empty((len(at), network.n_nodes), dtype=np.float32)
    np.subtract(solver.head_m, solution.head_m, out=drop, casting="same_kind")
    honest = (
        solution.head_m[np.arange(len(at)), at] > network.elevation_m[at]
    ) & ~snapshot.cut_off[at]
    if (dry := drop[:, :n] >= bearable).any():
        honest &= dry.sum(axis=1) <= _MOST_DRAINED * len(served)
    drop[:, np.flatnonzero(snapshot.cut_off)] = np.nan
    drop[~honest] = np.nan
    inflow = np.where(honest, solution.inflow_m3s - solver.inflow_m3s, np.nan)
    drop = drop[:, :n] if np.array_equal(columns, np.arange(n)) else drop.take(columns, axis=1)
    by_size = np.arange(len(at)).reshape(shape).swapaxes(0, 1).reshape(len(sizes), -1)
    return drop[by_size[:, : len(rows)]], inflow[by_size[:, : len(rows)]]
