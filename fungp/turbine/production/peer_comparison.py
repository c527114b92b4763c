"""funGP between a turbine and its peers, on matched rows."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Floats
from fungp.comparison import compare
from fungp.gp.kernels import Hyperparameters
from fungp.turbine.curves.comparison import RESOLUTION, week_dependence
from fungp.turbine.curves.energy import annual_hours, elasticity
from fungp.turbine.curves.grid import tested_speeds
from fungp.turbine.curves.options import CompareOptions
from fungp.turbine.production.anemometers import allow_for_anemometers, sideways_part
from fungp.turbine.production.standing import NoStanding, Standing
from fungp.turbine.weeks import count_weeks, week_of_year
from preprocessing.matching import match, usable_covariates

# The peers' rows are from the same moments, so the site's weather is matched already. Direction and turbulence are read
# at each turbine, and matching on them would set different moments against each other wherever two vanes differ.
COVARIATES = ("wind_speed", "air_density")
LEAST_SPAN_MS = 4.0  # of tested speeds; less says little about a year's energy
BAND_SDS = 3  # about what a simultaneous band spans, by which the least standard deviation becomes the least band


@dataclass
class PeerComparison:
    """The test for one group of peers. Their curves are alike, so the first one's hyperparameters serve for all."""

    options: CompareOptions
    caliper_sd: float
    anemometer_sd_pct: float
    hyperparameters: Hyperparameters | None = None

    def __call__(
        self, own: pl.DataFrame, others: pl.DataFrame, site_speeds: Floats, peers: int
    ) -> tuple[Standing, float]:
        """A turbine's standing against the rows of its `peers`, and the difference as measured (% of energy)."""
        (x1, y1, weeks1), (x2, y2, weeks2) = (
            [column.to_numpy() for column in side.select("wind_speed", "power", week_of_year())]
            for side in self._matched(others, own)
        )
        grid = tested_speeds(x1, weeks1, x2, weeks2)[::2]
        if not len(grid) or grid[-1] - grid[0] < LEAST_SPAN_MS or np.ptp(y1) == 0:
            raise self._too_few()
        confidence, dependence = self.options.confidence, week_dependence(weeks1, weeks2)
        result = compare(
            *(x1, y1, x2, y2),
            grid=grid,
            confidence=confidence,
            blocks=(weeks1, weeks2),
            dependence=dependence,
            hyperparameters=self.hyperparameters,
        )
        self.hyperparameters = result.hyperparameters
        hours = annual_hours(grid, site_speeds)
        if (energy := hours @ result.mean1) <= 0:
            raise self._too_few()
        change = result.contrast(100 * hours / energy)
        # The peers' mean reading is uncertain too.
        anemometer_sd = self.anemometer_sd_pct * elasticity(grid, result.mean1, hours) * np.sqrt(1 + 1 / peers)
        sideways = sideways_part(grid, result.mean1, result.difference, hours)
        real = allow_for_anemometers(change.estimate, change.standard_error, *sideways, anemometer_sd, confidence)
        band = np.hypot(result.band, BAND_SDS * RESOLUTION * result.mean1.max())
        standing = Standing(grid, result.mean2, result.mean1, band, hours, real.estimate, real.low, real.high)
        return standing, change.estimate

    def _matched(self, *sides: pl.DataFrame) -> list[pl.DataFrame]:
        if min(side.height for side in sides) >= self.options.min_rows:
            places = match(sides, usable_covariates(sides, COVARIATES)[0], caliper=self.caliper_sd)
            matched = [side[np.sort(rows)] for side, rows in zip(sides, places, strict=True)]
            if matched[1].height >= self.options.min_rows and count_weeks(matched[1]) >= self.options.min_weeks:
                return matched
        raise self._too_few()

    def _too_few(self) -> NoStanding:
        return NoStanding(
            f"A ranking needs {self.options.min_rows:,} rows from {self.options.min_weeks} weeks in which the turbine "
            "and a peer both ran normally, over a wide range of wind speeds."
        )
