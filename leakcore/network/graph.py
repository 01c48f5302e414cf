"""Distances and reachability along the pipes."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from leakcore.common.arrays import Bools, Floats, Ints
from leakcore.network.model import Network


def distances_m(network: Network, origins: Ints, targets: Ints | None = None) -> Floats:
    """Shortest way along the pipes, [origin, target], with all nodes as the default targets."""
    return _shortest(network, np.maximum(network.length_m, 1e-6), origins, targets)


def distances_through_m(network: Network, links: Ints, origins: Ints) -> Floats:
    """As `distances_m`, through `links` alone; infinite where they give no way."""
    weight = np.full(network.n_links, np.inf)
    weight[links] = np.maximum(network.length_m[links], 1e-6)
    return np.asarray(csgraph.dijkstra(_graph(network, weight), indices=origins))


def hops(network: Network, origins: Ints, targets: Ints | None = None) -> Floats:
    """Topological distance: the fewest links between two nodes, [origin, target]."""
    return _shortest(network, np.ones(network.n_links), origins, targets)


def between(network: Network, a: Ints, b: Ints) -> tuple[Floats, Floats]:
    """The links and the metres between a[i] and b[i], without a table of all pairs."""
    links, metres = np.zeros(len(a)), np.zeros(len(a))
    origins = np.unique(a[a != b])
    for first in range(0, len(origins), 1024):
        block = origins[first : first + 1024]
        pairs = np.flatnonzero(np.isin(a, block))
        cells = (np.searchsorted(block, a[pairs]), b[pairs])
        links[pairs], metres[pairs] = (
            hops(network, block)[cells],
            distances_m(network, block)[cells],
        )
    return links, metres


def _shortest(network: Network, weight: Floats, origins: Ints, targets: Ints | None) -> Floats:
    """Nodes with no way between them count as the longest way found, so that means stay finite."""
    graph = _graph(network, weight)
    columns = np.arange(network.n_nodes) if targets is None else targets
    result = np.empty((len(origins), len(columns)), dtype=np.float32)
    for row in range(0, len(origins), 256):
        found = csgraph.dijkstra(graph, indices=origins[row : row + 256])
        result[row : row + 256] = found[:, columns]
    apart = np.isinf(result)
    if apart.any():
        result[apart] = result[~apart].max(initial=0) or weight.sum()
    return result


def _graph(network: Network, weight: Floats) -> sparse.csr_array:
    pairs = np.sort(np.column_stack([network.start, network.end]), axis=1).astype(np.int32)
    by_weight = np.argsort(weight)
    _, first = np.unique(pairs[by_weight], axis=0, return_index=True)  # of parallel links
    kept = by_weight[first]
    graph = sparse.csr_array((weight[kept], tuple(pairs[kept].T)), shape=(network.n_nodes,) * 2)
    return graph + graph.T


def spread_out(network: Network, among: Ints, count: int) -> Ints:
    """`count` of the nodes `among`, each as far along the pipes as it can be from those before."""
    graph = _graph(network, np.maximum(network.length_m, 1e-6))
    chosen = [among[csgraph.dijkstra(graph, indices=among[0])[among].argmax()]]
    gap = np.full(len(among), np.inf)
    while len(chosen) < count:
        gap = np.minimum(gap, csgraph.dijkstra(graph, indices=chosen[-1], limit=gap.max())[among])
        chosen.append(among[gap.argmax()])
    return np.array(chosen)


def cut_off(network: Network, is_open: Bools) -> Bools:
    """Junctions that no reservoir or tank reaches through the open links."""
    ends = np.stack([network.start[is_open], network.end[is_open]]).astype(np.int32)
    return _cut_off(network.n_junctions, network.n_nodes, ends.tobytes()).copy()


@lru_cache(maxsize=16)  # few links open or close in a run
def _cut_off(junctions: int, nodes: int, ends: bytes) -> Bools:
    start, end = np.frombuffer(ends, np.int32).reshape(2, -1)
    graph = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(nodes, nodes))
    _, piece = csgraph.connected_components(graph, directed=False)
    return ~np.isin(piece[:junctions], piece[junctions:])


def pipe_length_m(network: Network) -> Floats:
    """The pipe that belongs to each node: half of every pipe that ends there."""
    ends = np.concatenate([network.start, network.end])
    return np.bincount(ends, np.tile(network.length_m / 2, 2), network.n_nodes).astype(float)
