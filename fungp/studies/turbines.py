"""The paper's application: four turbines, each over four years of filtered and matched rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fungp.arrays import Floats, Integers
from fungp.comparison import compare
from fungp.inference.bands import paper_band
from fungp.result import Comparison
from fungp.turbine.production.binned_means import Estimate
from fungp.turbine.production.efficiency import PeriodRows, productive_efficiency
from fungp.turbine.production.metrics import peak_power_coefficient
from preprocessing.density import REFERENCE_DENSITY

CONFIDENCE = 0.9
GRID = np.linspace(3.0, 15.0, 1000)  # m/s. The text says 5 to 15, which does not give its table.

# Rated power (kW) and rotor (m), which the files do not hold. These ratings make every power a whole tenth of a kW.
# The rotors are assumed: they scale a turbine's Cp in all years alike, and cannot change which years differ.
MACHINES = {"WT1": (1650.0, 80.0), "WT2": (1650.0, 80.0), "WT3": (3000.0, 90.0), "WT4": (3000.0, 90.0)}


@dataclass(frozen=True, eq=False)
class Year:
    """One turbine's rows of one year: wind speed as measured (m/s), power (% of rated) and density (kg/m³)."""

    wind_speed: Floats
    power: Floats
    air_density: Floats
    weeks: Integers


@dataclass(frozen=True, eq=False)
class YearPair:
    """Two years compared. The paper's band is random, so its share of significant points is given for each seed."""

    percent_significant: Floats
    comparison: Comparison  # with the paper's band, from the first seed
    simultaneous: Comparison


def compare_years(first: Year, second: Year, seeds: Sequence[int]) -> YearPair:
    """Compare two years as the paper does. The fit does not depend on the seed, and is made once."""
    arrays = first.wind_speed, first.power, second.wind_speed, second.power
    comparison = compare(*arrays, grid=GRID, confidence=CONFIDENCE, band="paper", seed=seeds[0])
    prior, field = comparison.hyperparameters, comparison._posterior.at(GRID[:, None])
    shares = [np.mean(np.abs(field.difference) > paper_band(field, CONFIDENCE, seed)) for seed in seeds]
    simultaneous = compare(*arrays, grid=GRID, confidence=CONFIDENCE, hyperparameters=prior)
    return YearPair(100 * np.array(shares), comparison, simultaneous)


def year_metrics(
    turbine: str, years: Sequence[Year], *, by_week: bool, seed: int
) -> list[tuple[Estimate | None, Estimate | None]]:
    """Each year's peak Cp and productive efficiency, with intervals that resample weeks or else single rows."""
    rated_power_kw, rotor_diameter_m = MACHINES[turbine]
    periods = [PeriodRows(y.wind_speed, y.power, y.weeks if by_week else np.arange(len(y.power))) for y in years]
    # Cp depends on power over density alone, so this carries the rows to the reference density.
    kw = [year.power * rated_power_kw / 100 * REFERENCE_DENSITY / year.air_density for year in years]
    scaled = [period._replace(power=power) for period, power in zip(periods, kw, strict=True)]
    peaks = [peak_power_coefficient(each, rotor_diameter_m, confidence=CONFIDENCE, seed=seed) for each in scaled]
    return list(zip(peaks, productive_efficiency(periods, confidence=CONFIDENCE, seed=seed), strict=True))
