"""What an episode is: its speeds, its yearly cost, its likely cause, and whom to send.

A cause is named only where the rows bear it out and rule its rivals out. Otherwise the diagnosis is null.
"""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtri

from fungp.arrays import Floats
from fungp.turbine.monitoring import diagnosis_tables as tables
from fungp.turbine.monitoring.diagnosis_causes import Episode, confined_pattern, find_cause, share_lost
from fungp.turbine.monitoring.diagnosis_comparison import compare_signal, thinned, weather_scatter, yearly_change
from fungp.turbine.monitoring.diagnosis_pattern import (
    Expectation,
    Pattern,
    expect,
    fit_patterns,
)
from fungp.turbine.monitoring.diagnosis_tables import TABLES
from fungp.turbine.tables.columns import ENERGY
from preprocessing.vocabulary import PowerUnit

_OPTIONAL = (
    *tables.SIGNALS,
    *("wind_direction", "nacelle_position", "air_density", "turbulence_intensity", "power_setpoint"),
)
COLUMNS = ("timestamp", "reason", "valid", "wind_speed", "power", *_OPTIONAL)
FIELDS = ("diagnosis", "wind_speed_low", "wind_speed_high", *ENERGY, "curve_p_value", "detail")
__all__ = ["ADVICE", "COLUMNS", "FIELDS", "TABLES", "Diagnosis", "diagnose"]

LEAST_ROWS = {"before": 2000, "during": 300}  # about two weeks and two days of running
MOST_FITTED_ROWS = 4000
DOUBTFUL_REASONS = ("curtailed", "outlier", "icing", "start_stop")  # what the filters may take a young fault for
EXPLAINED_SPREADS = 3.5  # a removed row returns if the pattern comes this close to it
HABITUAL_SHARE = 0.6  # a window that lost this share of its present loss before the episode is held back by design
CUT_OUT_MS = 25.0


class Advice(NamedTuple):
    """Whom to send, and a sentence that begins with them."""

    send: str
    advice: str


ADVICE = {
    name: Advice(who, f"{who}: {check}")
    for name, who, check in (
        ("power_limit", "Controls engineer", "look for a power limit that was left on, or for derating for heat."),
        ("time_of_day", "Controls engineer", "check the schedule of the noise, shadow or bat mode."),
        ("rotor_speed", "Controls engineer", "check the operating mode, and any limit on rotor speed or torque."),
        ("pitch", "Pitch technician", "check the blades' zero positions and the pitch settings."),
        ("yaw", "Yaw technician", "check the wind vane's alignment and the yaw drives."),
        ("sector", "Performance engineer", "look for a new wake or obstacle in that sector, or for sector management."),
        ("aerodynamic", "Blade crew", "look for erosion, dirt and damage, and measure the pitch and yaw alignment."),
        ("electrical", "Electrical technician", "check the power meter, the converter and the generator."),
    )
}


@dataclass(frozen=True)
class Diagnosis:
    """An episode's FIELDS, each None where the rows cannot tell, and its rows of TABLES."""

    fields: dict[str, Any]
    tables: dict[str, pl.DataFrame]


def diagnose(
    rows: pl.DataFrame,
    during: tuple[date, date | None],
    before: tuple[date, date],
    *,
    power_unit: PowerUnit,
    rated_power: float | None = None,
    reading_pct: float = 0.0,
    confidence: float = 0.95,
    seed: int = 0,
) -> Diagnosis:
    """Compare an episode with the time before it. Only a loss gets a `diagnosis`.

    Args:
        rows: All of a turbine's cleaned rows, kept and removed, in order of time. They also give the long-term wind.
        during: The episode's first day (UTC), and the first day after it, or None while it lasts.
        before: The same for the healthy time to compare with.
        power_unit: Of the power. MWh are given only for kW.
        rated_power: In that unit. Without it, the top of the curve is taken for full load.
        reading_pct: By how much the anemometer's reading moved with the episode, where neighbours show it. It is taken
            out, so that a loss which the anemometer hides gets its true speeds and cost.
        confidence: Of the band, the interval and the tests on other signals.
        seed: Of the band.
    """
    rows = _prepared(rows, _within(during), reading_pct)
    earlier = rows.filter(_within(before), ~_within(during))
    healthy = earlier.filter(pl.col("reason").is_null())
    if healthy.height < LEAST_ROWS["before"] or (expectation := expect(healthy)) is None:
        return _undecided("The turbine ran too little before the episode to compare it with.")
    running = _running(rows.filter(_within(during)), expectation)
    if running.height < LEAST_ROWS["during"]:
        return _undecided("The turbine ran too little during the episode to compare its curve.")

    pattern, doubt = _find_pattern(running, expectation)
    if pattern.window and _is_habitual(pattern, _running(earlier, expectation), running, expectation):
        healthy, running = (side.filter(~pattern.holds(side)) for side in (healthy, running))
        if running.height < LEAST_ROWS["during"] or (expectation := expect(healthy)) is None:
            return _undecided("The turbine ran too little outside its usual limits to compare its curve.")
        pattern, doubt = _find_pattern(running, expectation)
    explained = _explained(running, pattern, expectation)
    pattern = _refined(pattern, explained, expectation)
    stored = tables.empty_tables() | {
        "episode_profiles": tables.profiles({"before": thinned(healthy, 4 * MOST_FITTED_ROWS), "during": explained}),
        "episode_splits": tables.splits(explained, expectation),
    }
    fields: dict[str, Any] = dict.fromkeys(FIELDS)
    sides = [side.filter(pattern.holds(side)) for side in (healthy, explained)]
    days = running["timestamp"].dt.date().n_unique()
    scatter = weather_scatter(healthy, expectation, days)
    if result := compare_signal(sides[0], sides[1], "power", confidence=confidence, seed=seed):
        slow_error = float(ndtri((1 + confidence) / 2)) * scatter
        change = yearly_change(result, pattern, expectation, rows.filter(pl.col("wind_speed") < CUT_OUT_MS), slow_error)
        speeds = result.grid[result.significant & (result.difference * change.estimate > 0)]
        fields |= change.fields(in_kw=power_unit == "kW") | {"curve_p_value": result.p_value}
        if len(speeds):
            fields |= {"wind_speed_low": float(speeds[0]), "wind_speed_high": float(speeds[-1])}
        stored["episode_curves"] = tables.curves(result, change.hours)
    episode = Episode(
        healthy, explained, expectation, pattern, scatter, rated_power or expectation.full_power, power_unit
    )
    cause = find_cause(episode, doubt, confidence=confidence, seed=seed)
    return Diagnosis(fields | {"diagnosis": cause.name, "detail": cause.detail}, stored)


def _undecided(reason: str) -> Diagnosis:
    return Diagnosis(dict.fromkeys(FIELDS) | {"detail": reason}, tables.empty_tables())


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


def _running(rows: pl.DataFrame, expectation: Expectation) -> pl.DataFrame:
    """The kept rows, and the removed ones that may be the fault itself: those that no set point explains."""
    reason, setpoint = pl.col("reason").cast(pl.String), pl.col("power_setpoint") / expectation.full_power
    ordered = setpoint.is_between(0.02, 0.97) & (pl.col("power") / expectation.full_power < setpoint + 0.05)
    doubtful = reason.is_in(DOUBTFUL_REASONS) & ~ordered.fill_null(False) & (pl.col("power") > 0)
    return rows.filter(reason.is_null() | doubtful)


def _find_pattern(running: pl.DataFrame, expectation: Expectation) -> tuple[Pattern, str | None]:
    fitted = thinned(running, MOST_FITTED_ROWS)
    return confined_pattern(fit_patterns(expectation, fitted), expectation, fitted)


def _is_habitual(pattern: Pattern, before: pl.DataFrame, during: pl.DataFrame, expectation: Expectation) -> bool:
    """Whether the window fell about as short before the episode, as under a noise mode that was always there."""
    plain = replace(expectation, effects={})
    shortfalls = []
    for rows in (before, during):
        due, inside = plain.power(plain.wind(rows)), pattern.holds(rows)
        telling = due > (pattern.size * plain.full_power if pattern.form == "limit" else 0)
        within, elsewhere = (share_lost(rows["power"].to_numpy(), due, side & telling) for side in (inside, ~inside))
        shortfalls.append(within - elsewhere)
    return shortfalls[0] > HABITUAL_SHARE * shortfalls[1]


def _explained(running: pl.DataFrame, pattern: Pattern, expectation: Expectation) -> pl.DataFrame:
    """The kept rows, and the removed ones that the pattern accounts for."""
    misses = np.abs(running["power"].to_numpy() - pattern.predict(expectation, running))
    close = misses < EXPLAINED_SPREADS * expectation.spread(expectation.wind(running))
    return running.filter(pl.col("reason").is_null() | pl.Series(close & pattern.holds(running)))


def _refined(pattern: Pattern, rows: pl.DataFrame, expectation: Expectation) -> Pattern:
    """A limit's level from the rows that it holds, in place of the nearest of the sizes tried."""
    wind = expectation.wind(rows)
    spare: Floats = expectation.power(wind) - expectation.spread(wind) - pattern.size * expectation.full_power
    tried = pattern.holds(rows) & (spare > 0)
    if pattern.form != "limit" or not tried.any():
        return pattern
    held = rows["power"].to_numpy()[tried & (spare >= np.median(spare[tried]))]  # lulls round off the corner
    return replace(pattern, size=float(np.median(held)) / expectation.full_power)
