"""All filters over one turbine, period by period."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import polars as pl

from preprocessing.density import normalise
from preprocessing.filters import curtailment, exclusions, operation, orders, sensors
from preprocessing.filters.bearings import with_direction
from preprocessing.filters.curve import Curve, estimate_rated_power, levels_off, possible_power
from preprocessing.filters.expectation import Expectation, expect
from preprocessing.filters.options import FilterOptions
from preprocessing.filters.quality import COSTLY, REASON, REASONS, SCHEMA, heavy_losses
from preprocessing.filters.series import Series, beside, column, grow, usual_step
from preprocessing.intervals import row_length
from preprocessing.vocabulary import NUMBERS, Asset, Floats, Indices, Mask, PowerUnit

KEPT = len(REASONS)
CUT_OUT = 25.0  # m/s; above it a stop is by design, and costs nothing


@dataclass(frozen=True)
class PeriodFacts:
    """What one period's rows alone show of the turbine."""

    rated_power: float  # 0 where it is neither given nor to be seen
    shows_rated_power: bool  # it is given, or the power levels off at it
    has_curve: bool
    bad_values: dict[str, int]
    notes: tuple[str, ...]

    @property
    def standing(self) -> tuple[bool, float]:
        """Highest for the period that stands in for those without a curve of their own."""
        return self.has_curve, self.rated_power


@dataclass(frozen=True)
class Cleaned:
    """One turbine after the filters.

    `rows` has every row in order of time, with `reason` (null where it is kept), `valid` (its wind speed can be
    believed, whatever the turbine did), `wind_speed` normalised and `measured_wind_speed` as read. `rated_power` is in
    the unit of the power, and 0 where it is neither given nor to be seen in the rows.
    """

    rows: pl.DataFrame
    quality: pl.DataFrame
    rated_power: float
    notes: tuple[str, ...]
    periods: dict[str | None, PeriodFacts] = field(default_factory=dict)


@dataclass(frozen=True)
class _Period:
    rows: pl.DataFrame
    reasons: Indices  # places in REASONS, or KEPT
    step: int  # minutes
    curve: Curve | None
    expected: Floats  # in the unit of the power; NaN where unknown
    facts: PeriodFacts


def clean(frame: pl.DataFrame, *, asset: Asset, power_unit: PowerUnit, options: FilterOptions) -> Cleaned:
    """Give each row of one turbine its reason for removal, if any. A period's rows depend on no other period's."""
    frame = _prepare(frame)
    given = 100.0 if power_unit == "percent" else asset.rated_power_kw
    parts = frame.partition_by("period", maintain_order=True) or [frame]
    periods = [_clean_period(part, asset, given, options) for part in parts]
    best = max(periods, key=lambda period: period.facts.standing)
    accounts = [line for period in periods for line in _quality_rows(period, best, in_kw=power_unit == "kW")]
    quality = pl.DataFrame(accounts, SCHEMA, orient="row")
    rows = pl.concat([period.rows for period in periods], how="diagonal")
    rows = rows.drop("rows_read", "rows_repeated", "conflict", "excluded", strict=False)
    facts = {period.rows["period"].first(): period.facts for period in periods}
    notes = turbine_notes(list(facts.values()), quality)
    return Cleaned(_in_order(rows), quality, best.facts.rated_power, notes, cast(dict[str | None, PeriodFacts], facts))


def turbine_notes(periods: Sequence[PeriodFacts], quality: pl.DataFrame) -> tuple[str, ...]:
    """What a user should know of a turbine's filtering, from all its periods."""
    notes = [*(note for period in periods for note in period.notes), *heavy_losses(quality), *_sensor_notes(periods)]
    if any(period.rated_power for period in periods) and not any(period.shows_rated_power for period in periods):
        notes.append("The power never levels off, so the rated power may be higher; give it in the asset table.")
    return tuple(dict.fromkeys(notes))


def _in_order(rows: pl.DataFrame) -> pl.DataFrame:
    return rows if rows["timestamp"].is_sorted() else rows.sort("timestamp", maintain_order=True)


def _prepare(frame: pl.DataFrame) -> pl.DataFrame:
    values = pl.col(name for name in NUMBERS if name in frame.columns).cast(pl.Float64)
    frame = _in_order(frame).with_columns(pl.when(values.is_finite()).then(values), pl.col("period").cast(pl.String))
    return frame.with_columns(measured_wind_speed="wind_speed")


def _clean_period(rows: pl.DataFrame, asset: Asset, given: float | None, options: FilterOptions) -> _Period:
    rows, bad_values = sensors.null_bad_values(rows, options)
    rows, from_nacelle = with_direction(rows)
    rows = normalise(rows, (asset.elevation_m or 0) + (asset.hub_height_m or 0))
    wind, power = column(rows, "measured_wind_speed"), column(rows, "power")
    rated_power = given or estimate_rated_power(wind, power)
    possible = given or possible_power(wind, power, rated_power)
    scale = rated_power or possible
    share = power / scale
    bad_wind = sensors.impossible_wind(wind, share) & options.impossible
    stuck_wind = sensors.stuck_wind(wind, share) & options.stuck
    reasons = np.full(rows.height, KEPT)
    _mark(reasons, "conflicting", column(rows, "conflict") == 1)
    _mark(reasons, "missing", np.isnan(wind) | np.isnan(power))
    _mark(reasons, "impossible", bad_wind | (sensors.impossible_power(power / possible) & options.impossible))
    _mark(reasons, "stuck", stuck_wind)
    _mark(reasons, "excluded_date", exclusions.excluded_dates(rows, asset, options))

    usable = np.flatnonzero(reasons == KEPT)
    minutes = rows["timestamp"].dt.epoch("s").to_numpy() // 60
    setpoint = column(rows, "power_setpoint") / scale
    optional = (column(rows, name) for name in ("pitch", "temperature", "wind_direction"))
    signals = (column(rows, "wind_speed"), share, setpoint, *optional)
    series = Series(minutes[usable], usual_step(minutes), *(values[usable] for values in signals))
    expectation = expect(series, options)
    running = reasons[usable]
    for reason, found in _abnormal_operation(series, expectation, options) if len(usable) else ():
        _mark(running, reason, found)
    if (stopped := running == REASONS.index("stopped")).any():
        at_zero = orders.zero_setpoint(series, stopped)[stopped] & options.curtailed_by_setpoint
        ordered = orders.ordered_standstills(rows[usable[stopped]], at_zero, options.curtailed_statuses)
        running[np.flatnonzero(stopped)[ordered]] = REASONS.index("curtailed")
    reasons[usable] = running
    _mark(reasons, "status", exclusions.abnormal_status(rows, options))
    _mark(reasons, "excluded_sector", exclusions.excluded_sectors(rows, asset, options))

    expected = np.full(rows.height, np.nan)
    if expectation and rated_power:
        expected[usable] = rated_power * expectation.power
    rows = rows.with_columns(
        reason=pl.Series([*REASONS, None], dtype=REASON).gather(reasons),
        valid=pl.Series(~(np.isnan(wind) | bad_wind | stuck_wind)),
    )
    curve = expectation.curve if expectation else None
    is_shown = given is not None or (rated_power is not None and levels_off(wind, power, rated_power))
    notes: tuple[str, ...] = ("The nacelle's position stands in for the wind direction.",) * from_nacelle
    notes += tuple(exclusions.idle_settings(rows, asset, options))
    facts = PeriodFacts(rated_power or 0.0, is_shown, curve is not None, bad_values, notes)
    return _Period(rows, reasons, row_length(60 * minutes) // 60, curve, expected, facts)


def _mark(reasons: Indices, reason: str, found: Mask) -> None:
    reasons[found] = np.minimum(reasons[found], REASONS.index(reason))


def _abnormal_operation(
    series: Series, expected: Expectation | None, options: FilterOptions
) -> Iterator[tuple[str, Mask]]:
    stopped, start_stop = operation.stops(series, expected.curve if expected else None)
    yield "stopped", stopped & options.stopped
    yield "start_stop", start_stop & options.start_stop
    if expected is None:
        return
    if options.stuck:
        yield "stuck", operation.frozen_power(series, expected)
    iced = operation.icing(series, expected, options.icing_below_celsius) if options.icing else np.zeros_like(stopped)
    yield "icing", iced
    if options.curtailed_by_setpoint:
        yield "curtailed", curtailment.by_setpoint(series, expected)
    if options.curtailed_by_pitch:
        pitched = curtailment.by_pitch(series, expected)
        yield "curtailed", pitched
        # One such row alone is a pause shorter than a row.
        yield "start_stop", pitched & ~beside(pitched, series.follows(20)) & options.start_stop
    if options.curtailed_by_flat_power:
        flat = curtailment.by_flat_power(series, expected)
        # Iced power is level now and then; a limit in cold weather is level for most of its spell.
        yield "curtailed", flat & (~iced | grow(flat, iced, series.follows(60), mostly=True))
    if options.outliers:
        yield "outlier", operation.outliers(series, expected)


def _quality_rows(period: _Period, best: _Period, *, in_kw: bool) -> Iterator[tuple[object, ...]]:
    """The period's lines of the quality table. Rows count as in the files, and hours as on the clock."""
    rows, reasons = period.rows, period.reasons
    if rows.is_empty():
        return
    name = rows["period"][0]
    repeated = np.nan_to_num(column(rows, "rows_repeated"))
    counts = np.bincount(reasons, np.nan_to_num(column(rows, "rows_read"), nan=1) - repeated, KEPT + 1)
    hours = np.bincount(reasons, minlength=KEPT + 1) * period.step / 60
    wind, expected = column(rows, "wind_speed"), period.expected
    if period.curve is None and best.curve and best.facts.rated_power:  # it stood still throughout
        expected = best.facts.rated_power * best.curve.power(np.nan_to_num(wind))
    shortfall = np.where(wind < CUT_OUT, expected - np.maximum(column(rows, "power"), 0), 0)
    lost = np.bincount(reasons, shortfall, KEPT + 1) * period.step / 60 / 1000
    yield name, "kept", int(counts[KEPT]), hours[KEPT], None
    if repeated.any():
        yield name, "repeated", int(repeated.sum()), 0.0, None
    for place in np.flatnonzero(hours[:KEPT]):
        costs = in_kw and REASONS[place] in COSTLY and np.isfinite(lost[place])
        yield name, REASONS[place], int(counts[place]), hours[place], max(lost[place], 0.0) if costs else None


def _sensor_notes(periods: Sequence[PeriodFacts]) -> list[str]:
    counts: Counter[str] = Counter()
    for period in periods:
        counts.update(period.bad_values)
    bad = ", ".join(f"{count:,} of {name}" for name, count in counts.items() if count)
    return [f"Impossible or stuck values are set aside and their rows kept: {bad}."] if bad else []
