"""What really changed between each two years of a simulated turbine."""

from collections.abc import Sequence
from datetime import date
from itertools import combinations

import numpy as np
import polars as pl

from preprocessing.simulation import machine
from preprocessing.simulation.scenario import FIRST_YEAR, Fault
from preprocessing.simulation.weather import Weather, row_of

SCHEMA = pl.Schema(
    {
        "period_1": pl.String,
        "period_2": pl.String,
        "changed": pl.Boolean,
        "fault": pl.String,
        "verdict": pl.String,
        "attribution": pl.String,
        "energy_change_pct": pl.Float64,
    }
)
LEAST_CHANGE_PCT = 0.5  # of energy, for `improved` or `degraded`


def true_pairs(faults: Sequence[Fault], weather: Weather, years: int) -> pl.DataFrame:
    """A row for each pair of years. The change in energy is free of noise, and against the wind speed as recorded."""
    faults = [fault for fault in faults if fault.kind != "vane"]
    energy = _relative_energy(faults, weather, years) if faults else np.ones(years)
    table = []
    for first, second in combinations(range(years), 2):
        kinds = sorted({fault.kind for fault in faults if _differs(fault, FIRST_YEAR + first, FIRST_YEAR + second)})
        change = 100 * (energy[second] / energy[first] - 1) if kinds else 0.0
        outcome = (", ".join(kinds), _verdict(change), _cause(kinds)) if kinds else (None, "no_change", None)
        table.append((str(FIRST_YEAR + first), str(FIRST_YEAR + second), bool(kinds), *outcome, round(change, 2)))
    return pl.DataFrame(table, SCHEMA, orient="row")


def _relative_energy(faults: Sequence[Fault], weather: Weather, years: int) -> list[float]:
    """Each year's energy as a share of what a healthy turbine gives at the same readings."""
    state = machine.condition(faults, weather.wind, weather.direction)
    healthy = machine.mean_power(weather.wind, weather.turbulence, 1.0, 1.0)
    real = state.output * machine.mean_power(
        weather.wind / state.anemometer, weather.turbulence, state.rotor, state.limit
    )
    starts = [row_of(date(FIRST_YEAR + year, 1, 1)) for year in range(years)]
    return list(np.add.reduceat(real, starts, dtype=float) / np.add.reduceat(healthy, starts, dtype=float))


def _differs(fault: Fault, first: int, second: int) -> bool:
    """Whether a fault is neither absent from both years nor at full size throughout both."""
    begins, ends = fault.start.toordinal(), (fault.end or date.max).toordinal()
    spans = [(date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal()) for year in (first, second)]
    absent = all(end <= begins or start >= ends for start, end in spans)
    full = all(start >= begins + fault.ramp_days and end <= ends for start, end in spans)
    return fault.size != 0 and not (absent or full)


def _verdict(change_pct: float) -> str:
    if abs(change_pct) < LEAST_CHANGE_PCT:
        return "reshaped"
    return "improved" if change_pct > 0 else "degraded"


def _cause(kinds: Sequence[str]) -> str:
    if "anemometer" not in kinds:
        return "turbine"
    return "anemometer" if len(kinds) == 1 else "mixed"
