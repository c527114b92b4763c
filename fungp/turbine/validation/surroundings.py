"""The neighbours that a placebo sets a turbine against, chosen and corrected for north as in a run."""

from collections import defaultdict
from datetime import datetime

import polars as pl

from fungp.turbine.analyses import AnalysisSettings
from fungp.turbine.model import north
from fungp.turbine.model.hours import daily_readings, hourly_means
from fungp.turbine.model.references import choose_neighbours
from fungp.turbine.states.decide import decide_alone
from fungp.turbine.validation.deals import YEAR
from preprocessing.vocabulary import Asset, PowerUnit


class Surroundings:
    """Takes a fleet's turbines one at a time, and keeps only their means."""

    def __init__(self, settings: AnalysisSettings) -> None:
        self._settings = settings
        self._days: dict[str, dict[Asset, pl.DataFrame]] = defaultdict(dict)
        self._hours: dict[tuple[str, str], pl.DataFrame] = {}

    def add(self, asset: Asset, power_unit: PowerUnit, frame: pl.DataFrame) -> None:
        """Filter a turbine's rows by calendar year, and average them."""
        by_year = frame.with_columns(period=pl.col("timestamp").dt.year().cast(pl.String))
        rows = decide_alone(by_year, asset=asset, power_unit=power_unit, options=self._settings.filters)
        self._days[asset.site][asset] = daily_readings(rows, 0)
        self._hours[asset.site, asset.turbine] = hourly_means(rows)

    def hours_around(self, asset: Asset, start: datetime) -> dict[str, pl.DataFrame]:
        """Each neighbour's `hourly_means` in the year from `start`, once all turbines are added."""
        site, options, found = self._days[asset.site], self._settings.neighbours, {}
        chosen = choose_neighbours(list(site), list(site.values()), options)
        for name in chosen.filter(turbine=asset.turbine)["neighbour"]:
            theirs = {each: self._hours[asset.site, each] for each in chosen.filter(turbine=name)["neighbour"]}
            turns = north.daily_turns(own := self._hours[asset.site, name], theirs)
            year = own.filter(pl.col("timestamp").is_between(start, start + YEAR, closed="left"))
            found[name] = north.correct(year, north.find_offsets(turns, options.min_north_step_deg))
        return found
