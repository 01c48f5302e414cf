"""The Hanoi experiments of Casillas et al. 2013 (projection) and 2015 (signature space)."""

import pandas as pd

from leakcore.common.progress import Progress, silent
from leakcore.hydraulics.leaks import Leaks
from leakcore.hydraulics.library import leak_library
from leakcore.localization.evaluation import evaluate
from leakcore.localization.lss import best_pivot
from leakcore.localization.noise import Noise
from leakcore.network.read import load_network
from leakcore.papers import COLUMNS
from leakcore.placement.criterion import Tuning
from leakcore.placement.search import place_sensors

BEST_PAIR = ("13", "22")  # in both papers
EMITTERS = Leaks(emitters=(2, 3, 4, 5, 6, 7, 8))  # both papers' sizes, at one instant
# The 2015 paper's 0.5%. Read as a share of the pressure, its efficiencies are out of reach.
LSS_NOISE = Noise(0, residual_share=0.005)
ROBUST_LEAKS = Leaks(leak_lps=(20, 30, 40, 50, 60, 70, 80), hours=25)  # 2013, section 6.3


def rerun_lss(seed: int = 0, progress: Progress = silent) -> pd.DataFrame:
    """Casillas 2015, tables 1 and 3."""
    hanoi, rows = load_network("hanoi"), []
    library = leak_library(hanoi, EMITTERS)
    for loggers, overlaps, efficiency in (
        (BEST_PAIR, 5, 0.931),
        (("13", "22", "30"), 1, 0.986),
        (("2", "13", "22", "30"), 0, 1.0),
    ):
        n, names = len(loggers), ", ".join(loggers)
        progress((n - 2) / 3, f"{n} loggers")
        best = place_sensors(hanoi, n, "lss", "exhaustive", leaks=EMITTERS)
        _, own = best_pivot(library.drop_m[..., hanoi.junction_index(loggers)])
        test = evaluate(hanoi, loggers, "lss", leaks=EMITTERS, noise=LSS_NOISE, seed=seed)
        rows += [
            (f"Best {n} loggers", names, ", ".join(best.sensors)),
            (f"Fewest overlaps with {n}", str(overlaps), f"{best.objective:g}"),
            (f"Overlaps at {names}", str(overlaps), f"{own:g}"),
            (f"Leaks found at {names}", f"{efficiency:.1%}", f"{test.accuracy:.1%}"),
        ]
        for name, optimizer in (("GA", "casillas-ga"), ("PSO", "casillas-pso")):
            found = place_sensors(hanoi, n, "lss", optimizer, leaks=EMITTERS, seed=seed)
            rows.append(
                (f"Overlaps that {name} reaches with {n}", str(overlaps), f"{found.objective:g}")
            )
    return pd.DataFrame(rows, columns=COLUMNS)


def rerun_projection(seed: int = 0, progress: Progress = silent) -> pd.DataFrame:
    """Casillas 2013, sections 4.2 and 6.3. Nothing in it is random."""
    hanoi, rows = load_network("hanoi"), []
    for done, (form, n, leaks, goal, loggers, error) in enumerate(
        (
            ("One instant", 2, EMITTERS, "miss", "13, 22", 0.131),
            ("Robust", 2, ROBUST_LEAKS, "distance", "13, 22", 0.061),
            ("Robust", 3, ROBUST_LEAKS, "distance", "13, 15, 22", 0.011),
        )
    ):
        progress(done / 3, f"{n} loggers")
        best = place_sensors(hanoi, n, "projection", "exhaustive", leaks=leaks, tuning=Tuning(goal))
        rows += [
            (f"{form}: best {n} loggers", loggers, ", ".join(best.sensors)),
            (f"{form}: error index with {n}", f"{error:.3f}", f"{best.objective:.3f}"),
        ]
    return pd.DataFrame(rows, columns=COLUMNS)


def rerun_likelihood(seed: int = 0, progress: Progress = silent) -> pd.DataFrame:
    """Four loggers under 2 cm of noise: the 2015 paper's layout and method, against Leakcore's."""
    hanoi, theirs, rows = load_network("hanoi"), ("2", "13", "22", "30"), []
    for done, any_size in enumerate((False, True)):
        progress(done / 2, "Placing and testing")
        leaks = Leaks(emitters=EMITTERS.emitters, any_size=any_size)
        ours = place_sensors(hanoi, 4, leaks=leaks, seed=seed).sensors
        before = evaluate(hanoi, theirs, "lss", leaks=leaks, seed=seed).accuracy
        after = evaluate(hanoi, ours, leaks=leaks, seed=seed).accuracy
        sizes = "Any size from 2 to 8" if any_size else "The seven listed sizes"
        rows.append((f"{sizes}: loggers", ", ".join(theirs), ", ".join(ours)))
        rows.append((f"{sizes}: leaks found", f"{before:.1%}", f"{after:.1%}"))
    return pd.DataFrame(rows, columns=["figure", "signature_space", "likelihood"])


def pair_drops(progress: Progress = silent) -> pd.DataFrame:
    """The drops of each leak at the two junctions of `BEST_PAIR`, as `x_m` and `y_m`."""
    hanoi = load_network("hanoi")
    drop_m = leak_library(hanoi, EMITTERS).drop_m[0][..., hanoi.junction_index(BEST_PAIR)]
    rows = pd.MultiIndex.from_product(
        [EMITTERS.emitters, hanoi.junction_ids], names=["size", "junction"]
    )
    return pd.DataFrame(drop_m.reshape(-1, 2), rows, ["x_m", "y_m"]).reset_index()
