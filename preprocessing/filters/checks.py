"""The checks of one period's readings. What the turbine did in the rows that pass is decided later, for its site."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from preprocessing.density import normalise
from preprocessing.filters import exclusions, sensors
from preprocessing.filters.bearings import with_direction
from preprocessing.filters.curve import estimate_rated_power, levels_off, possible_power
from preprocessing.filters.options import FilterOptions
from preprocessing.filters.quality import WORDS, first_reason
from preprocessing.filters.series import column
from preprocessing.vocabulary import NUMBERS, Asset, PowerUnit

PART_LOAD_MS = (6.0, 8.0)  # power here tells the rotor's size, whatever limit holds
HEAVY_SHARES = {"impossible": 0.005, "status": 0.2}  # of the rows; a filter that takes more probably had wrong input
_MENDS = {
    "impossible": "unless a sensor failed, check the units and the rated power in the asset table",
    "status": "check the status codes under [filters]",
}


@dataclass(frozen=True)
class PeriodFacts:
    """What one period's rows alone show of the turbine. Power is in the rows' unit."""

    rows: int
    days: int  # with a power reading
    first_timestamp: datetime | None  # likewise
    last_timestamp: datetime | None
    rated_power: float  # 0 where it is neither given nor to be seen
    shows_rated_power: bool  # it is given, or the power levels off at it
    part_load: float | None  # the median of power over the cube of wind speed, at PART_LOAD_MS
    removed: dict[str, int]  # rows, by reason
    bad_values: dict[str, int]  # by optional signal
    notes: tuple[str, ...]


def check_period(
    rows: pl.DataFrame, *, asset: Asset, power_unit: PowerUnit, options: FilterOptions
) -> tuple[pl.DataFrame, PeriodFacts]:
    """One period's rows, which are in order of time, and what they show.

    The rows gain `reason` (null unless a check or a setting removes the row), `valid` (its wind speed can be believed)
    and `measured_wind_speed`; `wind_speed` is normalised to the reference density.
    """
    values = pl.col(name for name in NUMBERS if name in rows.columns).cast(pl.Float64)
    rows = rows.with_columns(pl.when(values.is_finite()).then(values))
    if is_bridged := options.stuck and rows.height > 2 and bool((drawn := sensors.bridged(rows)).any()):
        rows = rows.with_columns(pl.when(pl.Series(~drawn)).then(values))
    rows, bad_values = sensors.null_bad_values(rows.with_columns(measured_wind_speed="wind_speed"), options)
    rows, from_nacelle = with_direction(rows)
    rows = normalise(rows, (asset.elevation_m or 0) + (asset.hub_height_m or 0))
    wind, power = column(rows, "measured_wind_speed"), column(rows, "power")
    given = 100.0 if power_unit == "percent" else asset.rated_power_kw
    rated_power = given or estimate_rated_power(wind, power)
    possible = given or possible_power(wind, power, rated_power)
    share = power / (rated_power or possible)
    bad_wind = sensors.impossible_wind(wind, share) & options.impossible
    stuck_wind = sensors.stuck_wind(wind, share) & options.stuck
    found = {
        "conflicting": column(rows, "conflict") == 1,
        "missing": np.isnan(wind) | np.isnan(power),
        "impossible": bad_wind | (sensors.impossible_power(power / possible) & options.impossible),
        "stuck": stuck_wind,
        "excluded_date": exclusions.excluded_dates(rows, asset, options),
        "status": exclusions.abnormal_status(rows, options),
        "excluded_sector": exclusions.excluded_sectors(rows, asset, options),
    }
    reason = first_reason(found)
    part_load = (wind > PART_LOAD_MS[0]) & (wind < PART_LOAD_MS[1]) & (power > 0)
    notes = ["The nacelle's position stands in for the wind direction."] * from_nacelle
    notes += ["Rows on straight lines, as where an export bridges a gap, count as missing."] * is_bridged
    facts = PeriodFacts(
        rows=rows.height,
        days=(times := rows["timestamp"].filter(~np.isnan(power))).dt.date().n_unique(),
        first_timestamp=next(iter(times[:1]), None),
        last_timestamp=next(iter(times[-1:]), None),
        rated_power=rated_power or 0.0,
        shows_rated_power=given is not None or (rated_power is not None and levels_off(wind, power, rated_power)),
        part_load=float(np.median(power[part_load] / wind[part_load] ** 3)) if part_load.any() else None,
        removed={name: int((reason == name).sum()) for name in _MENDS},
        bad_values=bad_values,
        notes=(*notes, *exclusions.idle_settings(rows, asset, options)),
    )
    valid = pl.Series(~(np.isnan(wind) | bad_wind | stuck_wind))
    return rows.with_columns(reason=reason, valid=valid).drop("conflict", "excluded", strict=False), facts


def turbine_notes(periods: Sequence[PeriodFacts]) -> tuple[str, ...]:
    """What a user should know of a turbine's readings, from all its periods."""
    notes = [note for period in periods for note in period.notes]
    for reason, mend in _MENDS.items():
        share = sum(period.removed[reason] for period in periods) / max(sum(period.rows for period in periods), 1)
        if share > HEAVY_SHARES[reason]:
            notes.append(f"{100 * share:.1f} % of the rows are removed for {WORDS[reason]}; {mend}.")
    counts = sum((Counter(period.bad_values) for period in periods), Counter[str]())
    if bad := ", ".join(f"{count:,} of {name}" for name, count in counts.items()):
        notes.append(f"Impossible or stuck values are set aside and their rows kept: {bad}.")
    if any(period.rated_power for period in periods) and not any(period.shows_rated_power for period in periods):
        notes.append("The power never levels off, so the rated power may be higher; give it in the asset table.")
    return tuple(dict.fromkeys(notes))
