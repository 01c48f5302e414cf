"""A daily demand pattern for files that have none."""

import re
from dataclasses import replace
from functools import lru_cache

import numpy as np

from leakcore.network.extract import extract
from leakcore.network.model import Network

# An illustrative residential day, hour by hour from the evening peak. It never exceeds 1, since
# the demands of a model without patterns are usually design peaks, and it starts at 1, so that
# hour 0 is the state that the file describes.
DAILY_PATTERN = (
    *(1.00, 0.95, 0.85, 0.72, 0.58, 0.47, 0.40, 0.36, 0.35, 0.38, 0.48, 0.68),
    *(0.90, 0.97, 0.92, 0.86, 0.83, 0.84, 0.82, 0.78, 0.76, 0.79, 0.86, 0.95),
)
DAILY_PATTERN_NOTE = (
    "The file has no demand pattern, so a built-in daily one is used: hour 0 is the evening peak "
    "at the file's demands, and the night falls to 35% of them."
)


@lru_cache(maxsize=4)
def with_daily_pattern(network: Network) -> Network:
    """The network with `DAILY_PATTERN` as its default pattern, unless its demands already vary."""
    if network.has_demand_pattern:
        return network
    step = network.times.pattern_step
    hours = (np.arange(max(86400 // step, 1)) * step - network.times.pattern_start) // 3600
    rows = "".join(f"leakcore-daily {DAILY_PATTERN[hour % 24]}\n" for hour in hours)
    body = re.split(r"(?im)^\s*\[END\]", network.inp)[0]
    inp = f"{body}\n[PATTERNS]\n{rows}[OPTIONS]\nPattern leakcore-daily\n[END]\n"
    return replace(extract(inp, network.name, network.repairs), xy=network.xy)
