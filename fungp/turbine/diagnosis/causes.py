"""From an episode's pattern and signals to its cause. The thresholds were chosen on `benchmarks.diagnosis`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats
from fungp.turbine.diagnosis.comparison import compare_signal, thinned
from fungp.turbine.diagnosis.pattern import PART_LOAD, Expectation, Pattern, Split, cell_count, cells

LEAST_ROWS = 12  # two hours: what any claim about a part of the curve rests on
LEAST_DAYS = 3  # on which a loss must return in its hours or its sector
LEAST_CONTRAST = 0.08  # between the shares lost inside and outside a window; stable nights alone give up to 0.06
CLEAR_CONTRAST, CLEAR_DAYS = 0.16, 12  # some weeks' weather gives a lesser contrast, so that must show on more days
LEAST_GAIN = 0.03  # in log-likelihood for each row, by which a window must fit better than a loss throughout
# Another split is ruled out where it fits worse by this share of the gain, or by what an hour of clear misses cost.
RIVAL_SHARE, RIVAL_MISFIT = 0.3, 15.0
LEAST_AT_FULL_LOAD = 0.03  # share lost; the season alone moves the top of a real curve by up to this
HIGH_LOADS = (0.9, 0.8, 0.7)  # shares of rated power: the highest that the wind has reached stands for full load
# The least shift at part load that could cost some percent: in degrees, or for speeds in %.
LEAST_SHIFT = {"pitch": 1.0, "yaw_error": 6.0, "rotor_speed": 3.0, "generator_speed": 3.0}
FINE_PITCH_LOAD = 0.45  # of full power; above it gusts begin to move the blades
MOST_SIGNAL_ROWS = 4000


class Cause(NamedTuple):
    """A diagnosis or None, and a sentence of evidence or of what is lacking."""

    name: str | None
    detail: str | None


@dataclass(frozen=True)
class Episode:
    """The rows of both sides, and what is known of them."""

    before: pl.DataFrame
    during: pl.DataFrame
    expectation: Expectation
    pattern: Pattern
    scatter: float  # the share by which weather moves the energy of a stretch as long as the episode
    rated_power: float


def confined_pattern(
    patterns: Mapping[Split | None, Pattern], expectation: Expectation, rows: pl.DataFrame
) -> tuple[Pattern, str | None]:
    """The pattern of some hours or of a sector where the rows bear it out, else the one that holds throughout.

    The sentence is given where the loss is confined, but it is unclear to what. Wind keeps its direction for days, so a
    sector must also fit better than any run of days.
    """
    throughout = patterns[None]
    gains = {split: throughout.misfit - pattern.misfit for split, pattern in patterns.items() if split}
    splits: tuple[Split, ...] = ("hour", "direction")
    rival, best = sorted(splits, key=gains.__getitem__)
    pattern = patterns[best]
    inside, power = pattern.holds(rows), rows["power"].to_numpy()
    healthy, fitted = expectation.power(expectation.wind(rows)), throughout.predict(expectation, rows)
    telling = healthy > PART_LOAD[0] * expectation.full_power
    inside, outside = inside & telling, ~inside & telling
    if gains[best] < LEAST_GAIN * telling.sum() or min(inside.sum(), outside.sum()) < LEAST_ROWS:
        return throughout, None
    if (
        share_lost(power, fitted, inside) - share_lost(power, fitted, outside) < LEAST_CONTRAST
        or gains["day"] > gains[best]
    ):
        return throughout, None
    day = rows["timestamp"].dt.epoch("d").to_numpy()
    short_days = sum(
        share_lost(power, healthy, inside & (day == each)) > LEAST_CONTRAST for each in np.unique(day[inside])
    )
    lead = gains[best] - max(gains[rival], gains["day"])
    within, elsewhere = share_lost(power, healthy, inside), share_lost(power, healthy, outside)
    if elsewhere > within / 2:
        return throughout, None
    faint = within - elsewhere < CLEAR_CONTRAST and (best == "hour" or elsewhere > within / 4)
    if (
        short_days < LEAST_DAYS
        or lead < min(RIVAL_SHARE * gains[best], RIVAL_MISFIT)
        or (faint and short_days < CLEAR_DAYS)
    ):
        return throughout, f"The loss is greatest {pattern.window}, but on so few days that this may be chance."
    return pattern, None


def find_cause(episode: Episode, doubt: str | None, *, confidence: float, seed: int) -> Cause:
    """The first cause that the rows bear out: a window, a signal that moved, or the shape of the curve.

    With a `doubt` from `confined_pattern`, only a signal can name the cause.
    """
    expectation, pattern, rows = episode.expectation, episode.pattern, episode.during
    wind, power = expectation.wind(rows), rows["power"].to_numpy()
    healthy, inside = expectation.power(wind), pattern.holds(rows)
    if pattern.window is not None:
        level = _lower(share_lost(power, healthy, inside))
        name = "time_of_day" if pattern.window.split == "hour" else "sector"
        return Cause(
            name, f"Power is {level} {pattern.window}, and {_lower(share_lost(power, healthy, ~inside))} otherwise."
        )
    if share_lost(power, healthy, inside) < -episode.scatter:
        return Cause(None, None)
    shifts = {name: shift for name in LEAST_SHIFT if (shift := _signal_shift(episode, name, confidence, seed))}
    if "pitch" in shifts and "yaw_error" in shifts:
        return Cause(None, "Both the pitch and the yaw error moved with the loss.")
    if shift := shifts.get("pitch"):
        return Cause("pitch", f"At part load the pitch is {abs(shift):.1f}° {_direction(shift)} than before.")
    if shift := shifts.get("yaw_error"):
        return Cause("yaw", f"The mean yaw error has moved by {shift:+.0f}°.")
    if shift := shifts.get("rotor_speed") or shifts.get("generator_speed"):
        return Cause("rotor_speed", f"At part load the rotor's speed is {abs(shift):.0f} % {_direction(shift)}.")
    if doubt or share_lost(power, healthy, inside) < episode.scatter:
        return Cause(None, doubt or "The turbine's own curve has moved too little to point to a cause.")
    if _one_sector(rows, healthy):
        return Cause(None, "The wind has come from one sector, so the loss may be confined to it.")
    return _shape(episode, wind)


def _one_sector(rows: pl.DataFrame, due: Floats) -> bool:
    """Whether nearly all of the energy was due from one quarter of the compass."""
    count = cell_count("direction")
    by_sector = np.bincount(cells(rows, "direction"), due, count)[:count]
    return bool(np.convolve(np.tile(by_sector, 2), np.ones(count // 4), "valid").max() > 0.9 * due.sum())


def _shape(episode: Episode, wind: Floats) -> Cause:
    """A rotor that draws less still reaches rated power; a loss behind it takes the same share there."""
    expectation, power = episode.expectation, episode.during["power"].to_numpy()
    healthy = expectation.power(wind)
    load = healthy / episode.rated_power
    part = (load > PART_LOAD[0]) & (load < FINE_PITCH_LOAD)
    full = next((load > least for least in HIGH_LOADS if (load > least).sum() >= 3 * LEAST_ROWS), load > HIGH_LOADS[-1])
    at_part = share_lost(power, healthy, part)
    if part.sum() < LEAST_ROWS or full.sum() < LEAST_ROWS:
        return Cause(None, "The wind has not yet reached full load, which tells the rotor from the drive train.")
    factors = np.linspace(0.7, 1.05, 71)
    drawn = [expectation.power(factor * wind[part]).sum() for factor in factors]
    by_rotor = share_lost(expectation.power(np.interp(power[part].sum(), drawn, factors) * wind), healthy, full)
    at_full = float(np.median(1 - power[full] / healthy[full]))
    said = f"Power is {_lower(at_part)} at part load and {_lower(at_full)} near full load"
    # 0 where full load is as a lossy rotor would leave it, and 1 where it has lost the same share as part load.
    position = (at_full - by_rotor) / max(at_part - by_rotor, LEAST_AT_FULL_LOAD / 2)
    if at_part > 1.5 * episode.scatter and position < 0.3:
        return Cause("aerodynamic", f"{said}, as when the rotor draws less from the wind.")
    if at_full > LEAST_AT_FULL_LOAD and position > 0.6 and abs(at_full - at_part) < max(at_full / 2, episode.scatter):
        return Cause("electrical", f"{said}, as when the loss lies behind the rotor.")
    return Cause(None, f"{said}, which fits no single cause.")


def _signal_shift(episode: Episode, name: str, confidence: float, seed: int) -> float | None:
    """How far a signal moved at part load, where that is enough to matter and funGP finds it beyond chance."""
    expectation = episode.expectation
    top = PART_LOAD[1] if name == "yaw_error" else FINE_PITCH_LOAD
    low, high = np.interp(
        np.array([PART_LOAD[0] / 2, top]) * expectation.full_power, expectation.powers, expectation.speeds
    )
    wanted = pl.col("wind_speed").is_between(low, high) & pl.col(name).is_not_null() & (pl.col("power") > 0)
    before, during = (thinned(rows.filter(wanted), MOST_SIGNAL_ROWS) for rows in (episode.before, episode.during))
    if min(before.height, during.height) < 3 * LEAST_ROWS:
        return None
    shift = _median_shift(before, during, name, "wind_speed")
    if name.endswith("_speed"):
        # A rotor that draws less also turns slower in the same wind, but not at the same power.
        both = [
            100 * each / float(np.median(before[name]) or np.inf)
            for each in (shift, _median_shift(before, during, name, "power"))
        ]
        shift = both[0] if both[0] * both[1] > 0 and min(map(abs, both)) >= LEAST_SHIFT[name] else 0.0
    if name == "yaw_error" and abs(float(np.median(during[name]))) < abs(float(np.median(before[name]))) / 2:
        return None  # it points better than before
    if abs(shift) < LEAST_SHIFT[name]:
        return None
    tamed = [rows.with_columns(pl.col(name).clip(*np.quantile(rows[name], [0.05, 0.95]))) for rows in (before, during)]
    result = compare_signal(tamed[0], tamed[1], name, confidence=confidence, seed=seed)
    if result is None:
        return None
    mean = result.contrast(np.ones(len(result.grid)))
    return shift if mean.p_value < 1 - confidence and mean.estimate * shift > 0 else None


def _median_shift(before: pl.DataFrame, during: pl.DataFrame, name: str, against: str) -> float:
    """The median distance of a signal from its earlier course against another."""
    ordered = before.sort(against, "timestamp").select(against, name).to_numpy()
    course = np.array([np.median(part, axis=0) for part in np.array_split(ordered, 12)])
    return float(np.median(during[name].to_numpy() - np.interp(during[against].to_numpy(), *course.T)))


def share_lost(power: Floats, due: Floats, rows: Flags) -> float:
    """The share of their due that some rows fall short by."""
    total = float(due[rows].sum())
    return 1 - float(power[rows].sum()) / total if total > 0 else 0.0


def _lower(share: float) -> str:
    return f"{100 * abs(share):.0f} % {_direction(-share)}" if abs(share) >= 0.005 else "as before"


def _direction(shift: float) -> str:
    return "higher" if shift > 0 else "lower"
