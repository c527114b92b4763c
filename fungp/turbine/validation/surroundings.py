"""The neighbours that a placebo sets a turbine against, chosen and corrected for north as in a run."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from fungp.turbine.analyses import AnalysisSettings
from fungp.turbine.model import north
from fungp.turbine.model.blocks import block_means
from fungp.turbine.model.hours import hourly_means
from fungp.turbine.model.references import choose_neighbours, daily_means
from fungp.turbine.states.decide import decide_alone
from fungp.turbine.validation.deals import YEAR
from preprocessing.vocabulary import Asset, PowerUnit


@dataclass(frozen=True)
class _Means:
    asset: Asset
    days: pl.DataFrame
    hours: pl.DataFrame
    blocks: pl.DataFrame


class Surroundings:
    """Takes a fleet's turbines one at a time, and keeps only their means."""

    def __init__(self, settings: AnalysisSettings) -> None:
        self._settings = settings
        self._sites: dict[str, dict[str, _Means]] = defaultdict(dict)
        self._neighbours: dict[str, pl.DataFrame] = {}

    def add(self, asset: Asset, power_unit: PowerUnit, frame: pl.DataFrame) -> None:
        """Filter a turbine's rows by calendar year, and average them."""
        by_year = frame.with_columns(period=pl.col("timestamp").dt.year().cast(pl.String))
        rows = decide_alone(by_year, asset=asset, power_unit=power_unit, options=self._settings.filters)
        means = _Means(asset, daily_means(rows), hourly_means(rows), block_means(rows))
        self._sites[asset.site][asset.turbine] = means

    def blocks_around(self, asset: Asset, start: datetime) -> dict[str, pl.DataFrame]:
        """Each neighbour's `block_means` in the year from `start`, once all turbines are added."""
        found = {}
        within = pl.col("timestamp").is_between(start, start + YEAR, closed="left")
        for other in self._around(asset):
            theirs = [each.hours for each in self._around(other.asset)]
            offsets = north.find_offsets(other.hours, theirs, self._settings.neighbours.min_north_step_deg)
            found[other.asset.turbine] = north.correct(other.blocks.filter(within), offsets)
        return found

    def _around(self, asset: Asset) -> list[_Means]:
        site = self._sites[asset.site]
        if asset.site not in self._neighbours:
            assets, days = [each.asset for each in site.values()], [each.days for each in site.values()]
            self._neighbours[asset.site] = choose_neighbours(assets, days, self._settings.neighbours)
        return [site[name] for name in self._neighbours[asset.site].filter(turbine=asset.turbine)["neighbour"]]
