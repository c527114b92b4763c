"""What an episode is: its speeds and its likely cause.

A cause is named only where the rows bear it out and rule its rivals out. Otherwise the diagnosis is null.
"""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time

import polars as pl

from fungp.turbine.curves.energy import annual_hours
from fungp.turbine.diagnosis import tables
from fungp.turbine.diagnosis.causes import Episode, confined_pattern, find_cause
from fungp.turbine.diagnosis.comparison import compare_signal, thinned, weather_scatter
from fungp.turbine.diagnosis.pattern import expect, fit_patterns
from fungp.turbine.model.fitting import MIN_LOAD

_OPTIONAL = (*tables.SIGNALS, "wind_direction", "nacelle_position", "air_density", "turbulence_intensity")
COLUMNS = ("timestamp", "reason", "valid", "wind_speed", "power", *_OPTIONAL)
LEAST_ROWS = {"before": 2000, "during": 300}  # about two weeks and two days of running
MOST_FITTED_ROWS = 4000


@dataclass(frozen=True)
class Diagnosis:
    """Columns of `episodes`, each None where the rows cannot tell, and the episode's rows of `tables.TABLES`."""

    diagnosis: str | None = None
    detail: str | None = None
    wind_speed_low: float | None = None
    wind_speed_high: float | None = None
    curve_p_value: float | None = None
    tables: dict[str, pl.DataFrame] = field(default_factory=tables.empty_tables)


def diagnose(
    rows: pl.DataFrame,
    during: tuple[date, date | None],
    before: tuple[date, date],
    *,
    sign: float = -1,
    rated_power: float | None = None,
    reading_pct: float = 0.0,
    confidence: float = 0.95,
    seed: int = 0,
) -> Diagnosis:
    """Compare an episode with the time before it.

    Args:
        rows: All of a turbine's rows with their states, in order of time. They also give the long-term wind.
        during: The episode's first day (UTC), and the first day after it, or None while it lasts.
        before: The same for the healthy time to compare with.
        sign: Of the episode's change, whose speeds are sought.
        rated_power: In the unit of the power. Without it, the top of the curve is taken for full load.
        reading_pct: By how much the anemometer's reading moved with the episode, where neighbours show it. It is taken
            out, so that a loss which the anemometer hides gets its true speeds.
        confidence: Of the band and of the tests on other signals.
        seed: Of the band.
    """
    rows = _prepared(rows, _within(during), reading_pct)
    on_own_account = pl.col("reason").is_null() | pl.col("reason").is_in(["limited", "outlier"])
    healthy = rows.filter(_within(before), ~_within(during), on_own_account)
    if healthy.height < LEAST_ROWS["before"] or (expectation := expect(healthy)) is None:
        return Diagnosis(detail="The turbine ran too little before the episode to compare it with.")
    running = rows.filter(_within(during), on_own_account)
    if running.height < LEAST_ROWS["during"]:
        return Diagnosis(detail="The turbine ran too little during the episode to compare its curve.")

    fitted = thinned(running, MOST_FITTED_ROWS)
    pattern, doubt = confined_pattern(fit_patterns(expectation, fitted), expectation, fitted)
    stored = tables.empty_tables() | {
        "episode_profiles": tables.profiles({"before": thinned(healthy, 4 * MOST_FITTED_ROWS), "during": running}),
        "episode_splits": tables.splits(running, expectation),
    }
    scatter = weather_scatter(healthy, expectation, running["timestamp"].dt.date().n_unique())
    episode = Episode(healthy, running, expectation, pattern, scatter, rated_power or expectation.full_power)
    cause = find_cause(episode, doubt, confidence=confidence, seed=seed)
    first, second = (side.filter(pattern.holds(side)) for side in (healthy, running))
    if (result := compare_signal(first, second, "power", confidence=confidence, seed=seed)) is None:
        return Diagnosis(*cause, tables=stored)
    stored["episode_curves"] = tables.curves(result, annual_hours(result.grid, rows["wind_speed"].to_numpy()))
    loaded = result.mean1 > MIN_LOAD * expectation.full_power
    speeds = result.grid[loaded & result.significant & (result.difference * sign > 0)].tolist() or [None]
    return Diagnosis(*cause, speeds[0], speeds[-1], result.p_value, stored)


def _within(span: tuple[date, date | None]) -> pl.Expr:
    start, end = (day if isinstance(day, datetime | None) else datetime.combine(day, time(), UTC) for day in span)
    stamp = pl.col("timestamp")
    return stamp >= start if end is None else stamp.is_between(start, end, closed="left")


def _prepared(rows: pl.DataFrame, during: pl.Expr, reading_pct: float) -> pl.DataFrame:
    """The rows whose wind can be believed, with every optional column, and the anemometer's move undone."""
    rows = rows.with_columns(pl.lit(None, pl.Float64).alias(name) for name in _OPTIONAL if name not in rows.columns)
    if not rows["yaw_error"].count():
        rows = rows.with_columns(yaw_error=pl.col("wind_direction") - pl.col("nacelle_position"))
    return (
        rows.filter("valid")
        .select(COLUMNS)
        .with_columns(
            pl.col("wind_speed") / pl.when(during).then(1 + reading_pct / 100).otherwise(1.0),
            (pl.col("yaw_error") + 180) % 360 - 180,
        )
    )
