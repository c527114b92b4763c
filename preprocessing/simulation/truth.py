"""What really changed between each two years of a simulated turbine, and where its energy went."""

from collections.abc import Sequence
from datetime import date
from itertools import combinations

import numpy as np
import polars as pl
from numpy.typing import NDArray

from preprocessing.simulation import machine
from preprocessing.simulation.scenario import FIRST_YEAR, OUTAGES, Fault
from preprocessing.simulation.weather import Weather, row_of

_COLUMNS = ("period_1", "period_2", "changed", "fault", "verdict", "attribution", "energy_change_pct", "uplift_pct")
SCHEMA = {name: pl.Float64 if name.endswith("pct") else pl.String for name in _COLUMNS} | {"changed": pl.Boolean}
LEAST_CHANGE_PCT = 0.5  # of energy, for `improved` or `degraded`


def true_pairs(faults: Sequence[Fault], weather: Weather, years: int) -> pl.DataFrame:
    """A row for each pair of years, free of noise.

    `verdict` and `energy_change_pct` are against the wind speed as recorded, and `uplift_pct` against the free wind.
    """
    faults = [fault for fault in faults if fault.kind not in ("vane", *OUTAGES)]
    energies = _relative_energy(faults, weather, years) if faults else np.ones((2, years))
    table = []
    for first, second in combinations(range(years), 2):
        kinds = sorted({fault.kind for fault in faults if _differs(fault, FIRST_YEAR + first, FIRST_YEAR + second)})
        changes = 100 * (energies[:, second] / energies[:, first] - 1) if kinds else np.zeros(2)
        verdict = "no_change" if kinds == ["hidden"] else _verdict(changes[0])
        outcome = (", ".join(kinds), verdict, _cause(kinds)) if kinds else (None, "no_change", None)
        table.append((str(FIRST_YEAR + first), str(FIRST_YEAR + second), bool(kinds), *outcome, *changes.round(2)))
    return pl.DataFrame(table, SCHEMA, orient="row")


def true_losses(rows: pl.DataFrame) -> pl.DataFrame:
    """`hours` and `mwh` for each `month` (UTC) and `category`, from all of a simulated turbine's rows.

    The energies add up to what a healthy turbine would have produced. `performance` is what the planted faults cost,
    and has no hours; the other losses are valued at what the turbine could do with those faults. `no_data` is all that
    it could have produced in missing and empty rows. Ten minutes go to the cause that cost most in them, if any did.
    """
    causes = ("stopped", "curtailed", "icing")
    seen = pl.col("recorded") & ~pl.col("blank")
    worst = pl.max_horizontal(causes)
    state = pl.coalesce(
        pl.when(~seen).then(pl.lit("no_data")),
        *(pl.when(worst > 0, pl.col(cause) == worst).then(pl.lit(cause)) for cause in causes),
        pl.lit("produced"),
    )
    power = {
        **{name: pl.col(name) * seen for name in ("produced", *causes)},
        "no_data": pl.sum_horizontal("produced", *causes) * ~seen,
        "performance": pl.col("performance"),
    }
    months = rows.with_columns(state=state).group_by(month=pl.col("timestamp").dt.truncate("1mo").dt.date())
    totals = (
        months.agg(category=pl.lit(name), hours=(pl.col("state") == name).sum() / 6, mwh=kw.cast(float).sum() / 6000)
        for name, kw in power.items()
    )
    return pl.concat(totals).sort("month", maintain_order=True)


def _relative_energy(faults: Sequence[Fault], weather: Weather, years: int) -> NDArray[np.float64]:
    """Each year's energy as a share of a healthy turbine's: at the same readings, and in the same free wind."""
    state = machine.condition(faults, weather.wind, weather.direction)
    healthy = machine.mean_power(weather.wind, weather.turbulence, 1.0, 1.0)
    real = [
        state.output * machine.mean_power(wind, weather.turbulence, state.rotor, state.limit)
        for wind in (weather.wind / state.anemometer, weather.wind * state.inflow)
    ]
    starts = [row_of(date(FIRST_YEAR + year, 1, 1)) for year in range(years)]
    return np.asarray(np.add.reduceat(real, starts, 1, dtype=float) / np.add.reduceat(healthy, starts, dtype=float))


def _differs(fault: Fault, first: int, second: int) -> bool:
    """Whether a fault is neither absent from both years nor at full size throughout both."""
    begins, ends = fault.start.toordinal(), (fault.end or date.max).toordinal()
    spans = [(date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal()) for year in (first, second)]
    absent = all(end <= begins or start >= ends for start, end in spans)
    full = all(start >= begins + fault.ramp_days and end <= ends for start, end in spans)
    return fault.size != 0 and not (absent or (full and fault.kind != "ageing"))


def _verdict(change_pct: float) -> str:
    if abs(change_pct) < LEAST_CHANGE_PCT:
        return "reshaped"
    return "improved" if change_pct > 0 else "degraded"


def _cause(kinds: Sequence[str]) -> str:
    if "anemometer" not in kinds:
        return "turbine"
    return "anemometer" if len(kinds) == 1 else "mixed"
