"""The wind direction of a period: where it comes from, and which of its values a logger has spoilt."""

import numpy as np
import polars as pl

from preprocessing.filters.series import column, runs, spans, sums
from preprocessing.vocabulary import Floats, Mask

NEAR = 40  # degrees from north, within which the samples of ten minutes can lie on both sides of it
FAR = 75  # degrees from north
# Degrees a row, on average from north and back to it, and the least wind speed (m/s). A steady wind turns by about 5°.
ERRATIC, LEAPING = (25, 3.0), (100, 5.0)
EXCESS = 4  # times as often as at the other points of the compass; at La Haute Borne and Kelmarsh it is about 1
# Degrees either side of north that such a logger never gives, and how many rows must be missing there. No week or month
# of La Haute Borne or Kelmarsh has such a gap.
GAP, LEAST_MISSING = 3, 20


def wrap(degrees: Floats | float, least: float = -180) -> Floats:
    """The same angles within the turn that begins at `least`. A remainder would take ten times as long."""
    return np.asarray(degrees - 360 * np.floor((degrees - least) / 360))


def with_direction(rows: pl.DataFrame) -> tuple[pl.DataFrame, bool]:
    """Where most rows lack a wind direction, take the nacelle's position plus the yaw error; and say whether it did."""
    direction, nacelle = (np.isfinite(column(rows, name)).sum() for name in ("wind_direction", "nacelle_position"))
    if 2 * direction >= nacelle:
        return rows, False
    error = pl.col("yaw_error").fill_null(0) if "yaw_error" in rows.columns else 0
    return rows.with_columns(wind_direction=(pl.col("nacelle_position") + error) % 360), True


def averaged_across_north(bearing: Floats, rows: pl.DataFrame) -> Mask:
    """Bearings that a logger averaged as plain numbers: 350° and 10° then give 180°, or anything between.

    They are runs that leave a north wind and return to it far faster than wind turns. A true wind does so now and then,
    but as often from the east, south or west. So the runs count only if north has far more, if north itself never
    occurs, or if they leap outright.
    """
    found = np.zeros(len(bearing), bool)
    known = np.flatnonzero(~np.isnan(bearing))
    if len(known) < 3:
        return found
    values, wind = bearing[known], np.nan_to_num(column(rows, "measured_wind_speed")[known])
    turns = np.abs(wrap(np.diff(values)))
    turns *= np.diff(rows["timestamp"].dt.epoch("s").to_numpy()[known]) <= 3600  # nothing is known of a gap
    seam = 180 if values.min() < -90 and values.max() <= 180 else 0  # where the numbers wrap
    erratic, leaping, near = _excursions(values - seam, turns, wind)
    if erratic.any():
        others = [_excursions(values - seam - point, turns, wind) for point in (90, 180, 270)]
        elsewhere = sum(each[0].sum() for each in others) / max(sum(each[2] for each in others), 1)
        is_spoilt = erratic.sum() > EXCESS * elsewhere * near or _avoids_north(values - seam)
        found[known] = erratic if is_spoilt else leaping
    return found


def _avoids_north(bearing: Floats) -> bool:
    """Whether bearings are common on both sides of 0° but all but absent at it, where samples lie on either side."""
    west, at_north, east = np.histogram(wrap(bearing), (-NEAR, -GAP, GAP, NEAR))[0]
    expected = min(west, east) * 2 * GAP / (NEAR - GAP)
    return bool(expected >= LEAST_MISSING and at_north <= 0.01 * expected)


def _excursions(bearing: Floats, turns: Floats, wind: Floats) -> tuple[Mask, Mask, int]:
    """The rows of erratic and of leaping runs away from 0°, and how many rows lie near it."""
    offset = np.abs(wrap(bearing))
    starts, ends = runs(offset > NEAR)
    returning = (starts > 0) & (ends < len(offset)) & (sums(offset > FAR, starts, ends) > 0)
    starts, ends = starts[returning], ends[returning]
    pace, speed = sums(turns, starts - 1, ends) / (ends - starts + 1), sums(wind, starts, ends) / (ends - starts)
    chosen = [(pace > least_pace) & (speed > least_speed) for least_pace, least_speed in (ERRATIC, LEAPING)]
    erratic, leaping = (spans(starts[each], ends[each], len(offset)) for each in chosen)
    return erratic, leaping, int((offset <= NEAR).sum())
