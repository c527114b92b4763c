"""Whether a direction is a compass bearing or an angle to the nacelle. Exports use the same names for both."""

import numpy as np
import polars as pl

from preprocessing.reading.log import Log
from preprocessing.vocabulary import Floats

_LEAST_ROWS = 12
_AHEAD = 30  # degrees; the vane of a turbine that follows the wind averages no further from straight ahead
_STEADY = 0.7  # length of the mean unit vector: about ±50°, which a vane on a working turbine stays well within
_CLEARLY = 1.5  # ratio of circular variances; it mistakes 1 in 1,460 single days of La Haute Borne
_WEEK = 1008  # rows; a true wind seldom blows from one quarter for longer


def sort_directions(frame: pl.DataFrame, log: Log) -> tuple[pl.DataFrame, dict[str, str]]:
    """Put `wind_direction` under `yaw_error` or the reverse, where the values say so. Also gives the renaming."""
    if "wind_direction" in frame.columns and (ahead := _straight_ahead(frame, log)) is not None:
        if "yaw_error" in frame.columns:
            log.note("The wind direction is an angle to the nacelle, as the yaw error is, and was left out.")
            return frame.drop("wind_direction"), {"wind_direction": ""}
        log.note("The wind direction is an angle to the nacelle, not a compass bearing, and was read as yaw_error.")
        angle = pl.col("wind_direction")
        signed = angle - ahead if ahead else pl.when(angle > 180).then(angle - 360).otherwise(angle)
        return frame.with_columns(yaw_error=signed).drop("wind_direction"), {"wind_direction": "yaw_error"}
    if {"yaw_error", "nacelle_position"} <= set(frame.columns) and "wind_direction" not in frame.columns:
        vane, nacelle = _paired(frame, "yaw_error")
        if len(vane) >= _LEAST_ROWS and _mean(vane).real < _STEADY < _mean(vane - nacelle).real:
            log.note("The yaw error turns with the nacelle, as a bearing does, and was read as wind_direction.")
            return frame.rename({"yaw_error": "wind_direction"}), {"yaw_error": "wind_direction"}
    return frame, {}


def centred_vane(frame: pl.DataFrame, log: Log) -> pl.DataFrame:
    """Some vanes read 180° for a wind from ahead. No turbine works with the wind from behind."""
    angles = frame["yaw_error"].drop_nulls().to_numpy() if "yaw_error" in frame.columns else np.zeros(0)
    if not (len(angles) >= _LEAST_ROWS and np.ptp(angles) and _mean(angles).real < -_STEADY):
        return frame
    log.note("The yaw error stays around 180°, which was taken as straight ahead.")
    return frame.with_columns(pl.col("yaw_error") % 360 - 180)


def _straight_ahead(frame: pl.DataFrame, log: Log) -> float | None:
    """The reading (0 or 180°) of a wind from ahead, if the direction is relative to the nacelle; else None.

    A compass bearing turns with the nacelle, so it is steadier with the nacelle's position taken off. A relative one is
    steadier as it stands. This holds whatever the error of the nacelle's north.
    """
    has_nacelle = "nacelle_position" in frame.columns and frame["nacelle_position"].count() >= _LEAST_ROWS
    alone = frame["wind_direction"].drop_nulls().to_numpy(), None
    angles, nacelle = _paired(frame, "wind_direction") if has_nacelle else alone
    if len(angles) < _LEAST_ROWS or np.ptp(angles) == 0 or abs(mean := _mean(angles)) < _STEADY:
        return None
    is_signed, off_zero = bool((angles < 0).mean() > 0.05), abs(np.degrees(np.angle(mean)))
    if nacelle is None:
        is_long = len(angles) >= _WEEK * (1 if is_signed else 8)
        if min(off_zero, 180 - off_zero) < _AHEAD / 2 and abs(mean) > 0.9 and is_long:
            return 0 if off_zero < 90 else 180
        is_behind = off_zero > 180 - _AHEAD / 2 and abs(mean) > 0.9 and len(angles) >= _WEEK
        is_doubtful = (off_zero < _AHEAD and is_signed) or is_behind
    else:
        scatter, scatter_against = 1 - abs(mean), 1 - abs(against := _mean(angles - nacelle))
        if scatter_against > _CLEARLY * scatter:
            is_behind = off_zero > 180 - _AHEAD / 2 and abs(_mean(nacelle)) < _STEADY
            return 0 if off_zero < _AHEAD else 180 if is_behind else None
        # The nacelle hardly turns. A wind from zero while it points elsewhere is relative, or its north is off.
        points_away = abs(np.degrees(np.angle(against))) > _AHEAD
        is_doubtful = off_zero < _AHEAD and points_away and scatter < _CLEARLY * scatter_against
        if is_doubtful and is_signed:
            return 0
    if is_doubtful:
        told = f"The wind direction stays around {180 * round(off_zero / 180)}°. If it is the angle to the nacelle"
        log.note(f"{told}, give the column as yaw_error under [columns].", warn=True)
    return None


def _paired(frame: pl.DataFrame, name: str) -> tuple[Floats, Floats]:
    """A signal and the nacelle's position, in the rows in which the turbine produces, if those are enough."""
    rows = frame.drop_nulls([name, "nacelle_position"])
    rows = rows.filter(pl.col("power") > 0) if "power" in rows and (rows["power"] > 0).sum() >= _LEAST_ROWS else rows
    return rows[name].to_numpy(), rows["nacelle_position"].to_numpy()


def _mean(degrees: Floats) -> complex:
    """The mean unit vector: its angle is the mean direction, and its length is 1 where the direction never changes."""
    return complex(np.exp(1j * np.radians(degrees[:: len(degrees) // 5000 + 1])).mean())
