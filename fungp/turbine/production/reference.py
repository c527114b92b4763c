"""A period's power curve against a warranted or theoretical one, by the method of bins."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri, stdtrit

from fungp.arrays import Floats
from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import BIN_WIDTH, speed_bins
from fungp.turbine.curves.comparison import RESOLUTION
from fungp.turbine.curves.energy import HOURS_A_YEAR, elasticity
from fungp.turbine.curves.options import CompareOptions
from fungp.turbine.production.binned_means import LEAST_BLOCKS, binned_means
from fungp.turbine.production.standing import NoStanding, Standing
from fungp.turbine.weeks import day_number, week_number
from preprocessing.density import REFERENCE_DENSITY
from preprocessing.power_curves import RATED_RATIO

COLUMNS = ("reference_power", "air_density")
LEAST_ROWS_IN_BIN = 3  # half an hour, as in IEC 61400-12-1
NO_WARRANTY = "A nacelle anemometer makes no warranty test: the figure against the reference curve is a guide."
NO_DENSITY = "Without a temperature, the rows are taken to have the reference curve's air density."


@dataclass(frozen=True)
class Reference:
    """For each row: its wind speed (m/s) at the curve's `density` (kg/m³), and the curve's power; NaN where unknown."""

    wind_speed: Floats
    power: Floats
    density: float | None
    note: str


def reference_of(turbine: Turbine, rows: pl.DataFrame) -> Reference | None:
    """From the table of curves, else from the `reference_power` column. None where the input has neither."""
    curves = turbine.table("power_curves")
    wind = rows["wind_speed"].to_numpy()
    if curves.height and curves["power"].count():
        return _from_table(turbine, rows, curves)
    if "reference_power" in rows.columns and rows["reference_power"].count():
        return Reference(wind, rows["reference_power"].to_numpy(), None, NO_WARRANTY)
    if curves.height:
        model = f"the model {turbine.asset.model}" if turbine.asset.model else "a turbine without a model"
        raise NoStanding(f"The table of power curves has none for {model}.")
    return None


def against_reference(
    rows: pl.DataFrame, reference: Reference, options: CompareOptions, anemometer_sd_pct: float
) -> Standing:
    """The shortfall in annual energy, under the period's own distribution of wind.

    Each kept row is set against the reference at its own speed, so the place of rows within a bin does not matter.
    The interval joins a bootstrap over weeks with the anemometer's error; the band is the bootstrap's alone.
    """
    used = rows["reason"].is_null().to_numpy() & np.isfinite(reference.power)
    weeks = rows.select(week_number(day_number())).to_series().to_numpy()[used]
    if used.sum() < options.min_rows or len(np.unique(weeks)) < LEAST_BLOCKS:
        raise NoStanding(
            f"The reference curve needs {options.min_rows:,} rows of normal running from {LEAST_BLOCKS} weeks."
        )
    bins, due = speed_bins(reference.wind_speed[used]), reference.power[used].clip(0)
    power, size = rows["power"].to_numpy()[used].clip(0), int(bins.max()) + 1
    if not 1 / RATED_RATIO <= (np.quantile(due, 0.99) or np.inf) / (np.quantile(power, 0.99) or 1) <= RATED_RATIO:
        raise NoStanding(
            f"The reference curve reaches {np.quantile(due, 0.99):,.4g} where the turbine gives "
            f"{np.quantile(power, 0.99):,.4g}. Check its unit and its model."
        )
    gaps = binned_means(bins, power - due, weeks, size=size, seed=options.seed)
    full = np.flatnonzero(gaps.rows >= LEAST_ROWS_IN_BIN)
    grid, other = full.astype(np.float64) * BIN_WIDTH, np.bincount(bins, due)[full] / gaps.rows[full]
    site = speed_bins(reference.wind_speed[rows["valid"].to_numpy()])
    hours = np.bincount(site, minlength=size)[full] * HOURS_A_YEAR / len(site)
    if len(full) < 2 or not hours @ other:
        raise NoStanding("The period had too little wind to be set against the reference curve.")

    difference, replicates = gaps.means[full], gaps.replicates[:, full]
    to_pct = 100 * hours / (hours @ other)
    sampling = (replicates @ to_pct).std(ddof=1) * stdtrit(gaps.blocks - 1, (1 + options.confidence) / 2)
    anemometer = anemometer_sd_pct * elasticity(grid, other, hours) * ndtri((1 + options.confidence) / 2)
    pct, margin = float(difference @ to_pct), float(np.hypot(sampling, anemometer))
    # Bonferroni's bound over the bins makes the band simultaneous.
    width = stdtrit(gaps.blocks - 1, 1 - (1 - options.confidence) / (2 * len(full)))
    band = width * np.hypot(replicates.std(axis=0, ddof=1), RESOLUTION * other.max())
    return Standing(grid, other + difference, other, band, hours, pct, pct - margin, pct + margin)


def _from_table(turbine: Turbine, rows: pl.DataFrame, curves: pl.DataFrame) -> Reference:
    """Of several densities, the one nearest to the site's. Between its points the curve is a monotone cubic."""
    if (unit := curves["power_unit"][0]) != turbine.power_unit:
        raise NoStanding(
            f"The reference curve is in {unit} and the power in {turbine.power_unit}. "
            "Give the rated power in the asset table."
        )
    measured = rows["air_density"].drop_nulls().to_numpy() if "air_density" in rows.columns else np.zeros(0)
    usual = measured.mean() if len(measured) else REFERENCE_DENSITY
    density = min(curves["air_density"].unique().sort(), key=lambda each: abs(each - usual))
    speeds, powers = curves.filter(air_density=density).select("wind_speed", "power").to_numpy().T
    wind = rows["wind_speed"].to_numpy() * (np.cbrt(REFERENCE_DENSITY / density) if len(measured) else 1)
    power = np.where(wind < speeds[0], 0, PchipInterpolator(speeds, powers, extrapolate=False)(wind))
    return Reference(wind, power, density, NO_WARRANTY if len(measured) else f"{NO_WARRANTY} {NO_DENSITY}")
