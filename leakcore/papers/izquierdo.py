"""The swarm of Izquierdo et al. on Hanoi. Their other networks are not public, and they give no
least cost for this one, so the yardstick is the best design known.
"""

from functools import partial

import pandas as pd

from leakcore.common.progress import Progress, part, silent
from leakcore.compute.cache import cached
from leakcore.network.model import Network
from leakcore.network.read import load_network
from leakcore.sizing.brief import SizingBrief
from leakcore.sizing.least_cost import size_pipes
from leakcore.sizing.prices import default_prices

SEARCHES = {"izquierdo": "The chapter's swarm", "auto": "With Leakcore's local search"}
BEST_KNOWN = 6_081_151  # dollars
SOLUTIONS = 50_000  # steady states for each search: under a second
_PRESSURE_M = 30


def swarm_histories(seed: int = 0, progress: Progress = silent) -> pd.DataFrame:
    """Each `search`'s best feasible cost (`fitness`) against its `solutions`, on equal budgets."""
    hanoi = load_network("hanoi")
    return cached(hanoi, ("swarm histories", seed), partial(_search, hanoi, seed, progress)).copy()


def _search(hanoi: Network, seed: int, progress: Progress) -> pd.DataFrame:
    histories = []
    for done, (optimizer, title) in enumerate(SEARCHES.items()):
        found = size_pipes(
            hanoi, default_prices(hanoi), SizingBrief(_PRESSURE_M), optimizer,
            solutions=SOLUTIONS, seed=seed, progress=part(progress, done / 2, (done + 1) / 2),
        )  # fmt: skip
        histories.append(found.history.assign(search=title))
    return pd.concat(histories, ignore_index=True)


def rerun_swarm(seed: int = 0, progress: Progress = silent) -> pd.DataFrame:
    """The least cost of each search, beside the best known."""
    costs = swarm_histories(seed, progress).groupby("search", sort=False)["fitness"].min()
    return pd.DataFrame(
        {
            "search": costs.index,
            "least cost ($)": costs.map("{:,.0f}".format).to_numpy(),
            "above the best known": (costs / BEST_KNOWN - 1)
            .clip(0)
            .map("{:.1%}".format)
            .to_numpy(),
        }
    )
