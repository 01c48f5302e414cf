"""What a field trial found, beside what was forecast."""

from dataclasses import dataclass, field

import pandas as pd

from leakcore.common.display import Displayed
from leakcore.common.units import SI, UnitSystem
from leakcore.localization.scores import Evaluation, summarize

_SCORES = ["detected", "median_distance_m", "mean_distance_m", "area_coverage", "area_length_m"]


@dataclass(frozen=True, eq=False)
class FieldTrial(Displayed):
    """How `locate_leak` did in simulated towns.

    Attributes
    ----------
    trials : DataFrame
        A row for each town with a leak. The truth is its `pipe`, the `position` along it from 0 to
        1, the nearest junction (`leak`) and the mean flow (`leak_lps`). The answer is whether it
        was `detected`, its `estimated_lps`, whether the true flow was `in_range`, the `estimate`,
        the `links` and `distance_m` from there to the leak, the same distance from the likeliest
        junction (`likeliest_m`), whether the leak was `in_area`, and the pipe in that 90% area of
        junctions (`area_m`). `in_pipes` and `pipes_m` are the same for the list of whole pipes
        that a crew gets. Readings that are refused count as a leak missed.
    false_alarms, leak_free : int
        How many of how many towns without a leak raised an alarm.
    forecast : Evaluation
        What `evaluate` expects under the same conditions.
    warnings : tuple of str
    rivals : DataFrame
        As `trials`, for each other `method` that was asked for.
    """

    trials: pd.DataFrame
    false_alarms: int
    leak_free: int
    forecast: Evaluation
    warnings: tuple[str, ...] = ()
    rivals: pd.DataFrame = field(default_factory=pd.DataFrame)

    _shown = ("false_alarms", "leak_free", "scores")

    @property
    def scores(self) -> pd.DataFrame:
        """The same as `table`."""
        return self.table()

    def table(self) -> pd.DataFrame:
        """Each score in the `trial`, with the `low` and `high` ends of its 95% interval, beside the
        `forecast` and a `blind` guess. Every leak counts in the distances, detected or not.
        """
        table = summarize(self.trials).rename(columns={"value": "trial"})
        expected = self.forecast.table
        table = table.assign(forecast=expected["value"], blind=expected["blind"])
        return table.loc[[*_SCORES, "accuracy"]]

    def verdict(self, units: UnitSystem = SI) -> str:
        """The outcome in two or three sentences."""
        trials, forecast = self.trials, self.forecast
        found, expected, blind = (
            units.text(metres, "length")
            for metres in self.table().loc["median_distance_m", ["trial", "forecast", "blind"]]
        )
        alarms = f" {self.false_alarms} of {self.leak_free} towns without a leak raised an alarm."
        return (
            f"{trials['detected'].sum()} of {len(trials)} leaks were detected "
            f"({forecast.detected:.0%} forecast), and the 90% search area held "
            f"{trials['in_area'].sum()}. Half of the estimates were within {found} "
            f"({expected} forecast, {blind} for a blind guess)." + alarms * (self.leak_free > 0)
        )
