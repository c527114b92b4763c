"""A turbine's power curve set against another's, as the ranking stores it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Floats
from fungp.inference.regions import find_regions


class NoStanding(Exception):
    """Why a turbine cannot be set against its peers or its reference curve, as a sentence for its note."""


@dataclass(frozen=True)
class Standing:
    """Both curves at each speed (m/s), the half-width of the band around their difference, and the hours a year.

    `pct` is the difference in annual energy, in % of the other curve's.
    """

    wind_speed: Floats
    power: Floats
    other_power: Floats
    band: Floats
    hours: Floats
    pct: float
    low_pct: float
    high_pct: float

    def mwh(self, *, in_kw: bool) -> float | None:
        """A year's worth of the difference."""
        return self.pct / 100 * float(self.hours @ self.other_power) / 1000 if in_kw else None

    def weakest_speeds(self) -> tuple[float | None, float | None]:
        """The range of speeds below the band that costs most; None where there is none."""
        difference = self.power - self.other_power
        behind = [each for each in find_regions(self.wind_speed, difference, self.band, (None,)) if each.sign < 0]
        worst = min(behind, key=lambda each: self.hours[each.indices] @ difference[each.indices], default=None)
        return (float(worst.lower), float(worst.upper)) if worst else (None, None)

    def table(self) -> pl.DataFrame:
        """Its rows of `ranking_curves`."""
        difference = self.power - self.other_power
        columns = {name: getattr(self, name) for name in ("wind_speed", "power", "other_power", "band", "hours")}
        return pl.DataFrame({**columns, "difference": difference, "significant": np.abs(difference) > self.band})
