"""The answer to "is there a leak, and where do I send the crew?"."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from leakcore.common.display import Displayed
from leakcore.common.units import SI, UnitSystem
from leakcore.files.times import DAY_S

NO_REFERENCE = "there is no reference period, so an error of the model could hide one"
_NEAR_BLIND = 0.5  # of a blind guess's search area
_LOUD_ODDS, _STRONG_ODDS = 1000, 100


@dataclass(frozen=True, eq=False)
class LeakSearch(Displayed):
    """The result of `locate_leak`.

    Size, probabilities and area hold if there is one new leak, so read `status` first.

    Attributes
    ----------
    source, method : str
        The name of the readings, and the method that ranked the places.
    leak_detected : bool
        Whether the odds of a leak exceed `Priors.detection_odds`.
    log_odds : float
        The natural log of the Bayes factor of one new leak against none.
    size_lps, size_range_lps
        The leak's median flow while it runs, and its 90% range, in L/s. A growing leak's is that
        of its final opening, at the period's mean pressure.
    visible_lps : float
        A steady leak of this size, in L/s, would be detected at half of the junctions or more.
    junctions, pipes : DataFrame
        Ranked, with `probability`. `in_area` marks the fewest junctions, and the fewest pipes, that
        hold the leak with 90% probability. A junction stands for the nearer half of its pipes.
    area_length_m : float
        The length of the pipes that are `in_area`.
    loggers, meters : DataFrame
        The period's mean `measured_drop_m` or `measured_rise_lps`, and the parts of it that the
        leak and that demand, pumps and tanks explain.
    next_logger : str or None
        The junction where one more logger would best tell the candidates apart.
    has_reference : bool
    warnings : tuple of str
    course : str
        "steady", "starts", "stops", "starts and stops" or "grows".
    onset, end : str or None
        The ISO times at which the leak began and stopped. None if it ran before or after the
        period, if no leak is detected, or if the readings have no dates.
    onset_s, end_s : float or None
        The same in seconds on the readings' own time axis, with or without dates.
    timeline : DataFrame
        For each few hours, the `leak_lps` at the likely places, from `low_lps` to `high_lps` (90%).
    start_junction : str or None
        The junction whose expected distance to the leak is least.
    expected_distance_m, blind_distance_m : float
        That distance along the pipes, and the same for a blind guess.
    blind_length_m : float
        The `area_length_m` of a blind guess.
    caveat : str
        Why a leak cannot be ruled out although none is detected; empty if it can.
    inferred : tuple of str
        The levels and states that were not logged.
    best_measurement : str or None
        A sentence on the level or flow whose logging would help most.
    closed_pipes : tuple of str
        Pipes that are open in the model, but were taken as closed.
    error_sizes : DataFrame
        By prior: its `prior` value, and the one `fitted` to these readings.
    """

    source: str
    method: str
    leak_detected: bool
    log_odds: float
    size_lps: float
    size_range_lps: tuple[float, float]
    visible_lps: float
    junctions: pd.DataFrame
    pipes: pd.DataFrame
    area_length_m: float
    loggers: pd.DataFrame
    meters: pd.DataFrame
    next_logger: str | None
    has_reference: bool
    warnings: tuple[str, ...]
    course: str = "steady"
    onset: str | None = None
    end: str | None = None
    onset_s: float | None = None
    end_s: float | None = None
    timeline: pd.DataFrame = field(default_factory=pd.DataFrame)
    start_junction: str | None = None
    expected_distance_m: float = np.nan
    blind_distance_m: float = np.nan
    blind_length_m: float = np.nan
    caveat: str = ""
    inferred: tuple[str, ...] = ()
    best_measurement: str | None = None
    closed_pipes: tuple[str, ...] = ()
    error_sizes: pd.DataFrame = field(default_factory=pd.DataFrame)

    _shown = ("status", "size_lps", "onset", "area_length_m", "search_area", "pipes")

    @property
    def search_area(self) -> tuple[str, ...]:
        """The fewest junctions that hold the leak with 90% probability, best first."""
        return tuple(self.junctions["junction"][self.junctions["in_area"]])

    @property
    def status(self) -> str:
        """One of "leak", "none" and "inconclusive". Only "none" is an all-clear."""
        if self.leak_detected:
            return "leak"
        return "none" if self.has_reference and not self.caveat else "inconclusive"

    @property
    def near_blind(self) -> bool:
        """Whether the search area is little smaller than it would be with no readings at all."""
        return bool(self.area_length_m > _NEAR_BLIND * self.blind_length_m)

    def verdict(self, units: UnitSystem = SI) -> str:
        """Whether there is evidence of a leak, and where, in a few sentences."""
        if self.status == "inconclusive":
            return f"No leak is detected, but none is ruled out: {self.caveat or NO_REFERENCE}."
        if self.status == "none":
            return (
                "No evidence of a new leak: demand and logger error can explain the readings. "
                f"A steady leak of {units.text(self.visible_lps, 'flow')} would have stood out at "
                "half of the junctions; a smaller one, or one far from the loggers, may be hidden."
            )
        odds = np.exp(min(self.log_odds, 10))
        times = f"over {_LOUD_ODDS:,}" if odds > _LOUD_ODDS else f"{odds:.0f}"
        low, high = (units.text(end, "flow") for end in self.size_range_lps)
        place = (
            ""
            if self.near_blind or self.pipes.empty
            else f", likeliest on pipe {self.pipes['pipe'].iloc[0]}"
        )
        sentences = [
            f"{'Strong' if odds > _STRONG_ODDS else 'Moderate'} evidence of a leak{place}: the "
            f"readings are {times} times likelier with one than without."
            if self.has_reference
            else f"A possible leak{place}: the readings depart from the model as one would.",
            f"It loses about {units.text(self.size_lps, 'flow')} (90% range {low} to {high}).",
            self._course(),
        ]
        if self.near_blind:
            sentences.append(
                "Its place is little better known than by a blind guess, because the loggers feel "
                "leaks at most places alike."
            )
        if not self.has_reference:
            sentences.append(
                "With no reference period, it may be old, or an error of the model, which can "
                "also put it outside the search area. Compare with a leak-free day before digging."
            )
        return " ".join(filter(None, sentences))

    def _course(self) -> str:
        began, ended = _when(self.onset, self.onset_s), _when(self.end, self.end_s)
        if self.course == "grows":
            return f"It has grown to that since about {began}." if began else "It is growing."
        parts = [f"began at about {began}"] * bool(began) + [f"stopped at about {ended}"] * bool(
            ended
        )
        return f"It {' and '.join(parts)}." if parts else ""


def _when(iso: str | None, time_s: float | None) -> str:
    if iso:
        return f"{iso[11:16]} on {iso[:10]}"
    return "" if time_s is None else f"hour {time_s / 3600:.{int(time_s < 2 * DAY_S)}f}"
