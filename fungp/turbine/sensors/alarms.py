"""Sensors that are wrong now: a dead or stuck anemometer, a vane that jumped, and two anemometers that parted.

Each day gives a score for or against a fault, and one cumulative sum (Page's CUSUM) turns the scores into a present
state. An offset that is left for half a year becomes the new normal, and so does one that an operator logs as a
`sensor` event.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fungp.arrays import Floats, Integers
from fungp.changepoints import find_spells
from fungp.series import MIN_REFERENCE_DAYS, REFERENCE_DAYS, WEEK
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import HOUR
from fungp.turbine.findings.finding import Finding, as_table
from fungp.turbine.model.consensus import QUORUM, consensus
from fungp.turbine.states.limits import WORKING
from fungp.turbine.tables import Tables

MIN_HOURS_A_DAY = 3
MILD_CELSIUS = 10.0  # heaters and rime part two healthy anemometers in the cold
# The days of full score that raise and that clear an alarm. A failing anemometer comes and goes with the weather; its
# pair was chosen on La Haute Borne, the only farm at hand with two.
QUICK, PARTING = (2, 2), (3, 10)
_HOURLY = ["blind", "direction", "ratio", "temperature"]
_SIGNALS = ("wind_direction", "wind_speed_1", "wind_speed_2", "temperature")

Fault = tuple[int, str, str]
"""The day on which it began (its place among the days), the evidence, and what to check."""


def sensor_hours(rows: pl.DataFrame, rated_power: float) -> pl.DataFrame:
    """A row for each `hour` (since 1970) of production. Without a `rated_power`, the largest power serves.

    It has the mean `direction` and `temperature`, the `ratio` of the anemometers as 100 ln(first / second), and whether
    it is `blind`: without a wind speed that can be believed.
    """
    least = WORKING * (rated_power or pl.col("power").max())
    whole = rows.lazy().with_columns(**{name: np.nan for name in _SIGNALS if name not in rows.columns})
    loaded = whole.filter(pl.col("power") > least, pl.col("reason").ne_missing("excluded_date"))
    angle, first, second, temperature = (pl.col(name).cast(pl.Float32) for name in _SIGNALS)
    hours = loaded.group_by(hour=pl.col("timestamp").dt.epoch("s") // HOUR, maintain_order=True).agg(
        blind=~pl.col("valid").any(),
        direction=pl.arctan2(angle.radians().sin().mean(), angle.radians().cos().mean()).degrees(),
        ratio=100 * (first.mean().clip(0.1) / second.mean().clip(0.1)).log(),
        temperature=temperature.mean(),
    )
    return hours.collect()


def check_sensors(turbine: Turbine, *, min_north_step_deg: float, min_parting_pct: float) -> Tables:
    """`sensor_alarms` as an analysis. The hours before the last logged work on its sensors are passed over."""
    own, *others = (each.table("sensor_hours") for each in (turbine, *turbine.neighbours.values()))
    mended = turbine.table("events").filter(kind="sensor").select(pl.coalesce("end", "start").max()).item()
    own = own.filter(pl.col("hour") >= mended.timestamp() // HOUR) if mended and own.height else own
    alarms = sensor_alarms(own, [each for each in others if each.height], min_north_step_deg, min_parting_pct)
    return {"alarms": as_table({turbine.asset.turbine: alarms})}


def sensor_alarms(
    own: pl.DataFrame, others: Sequence[pl.DataFrame], least_deg: float, least_pct: float
) -> list[Finding]:
    """At most one finding, from the `sensor_hours` of a turbine and of its neighbours.

    `least_deg` is the least jump of the vane, and `least_pct` the least change in the ratio of its two anemometers.
    """
    if own.is_empty():
        return []
    days = np.unique(own["hour"].to_numpy() // 24)
    grid = np.full((len(_HOURLY), 1 + len(others), len(days), 24), np.nan)  # by turbine, day and hour
    for place, hours in enumerate((own, *others)):
        day, hour = np.divmod(hours["hour"].to_numpy(), 24)
        shared = np.isin(day, days)
        grid[:, place, days.searchsorted(day[shared]), hour[shared]] = hours[_HOURLY].to_numpy()[shared].T
    blind, direction, ratio, temperature = grid
    faults = [*_dead(blind[0]), *_jumped(days, direction, least_deg), *_parted(ratio, temperature[0], least_pct)]
    if not faults:
        return []
    starts, details, checks = zip(*faults, strict=True)
    onset, who = date(1970, 1, 1) + timedelta(int(days[min(starts)])), "Sensor technician"
    advice, detail = f"{who}: {' Also '.join(checks)}", " ".join(details)
    return [Finding(kind="sensor", evidence="alarm", onset_date=onset, send=who, advice=advice, detail=detail)]


def _present_spell(scores: Floats, to_raise: float, to_clear: float) -> int | None:
    return next((start for start, stop in find_spells(scores, to_raise, to_clear) if stop == len(scores)), None)


def _dead(blind: Floats) -> Iterator[Fault]:
    """A day scores in full where its blind hours outnumber the others by half a day. Ice seldom lasts for two."""
    if (start := _present_spell(2 * np.nansum(2 * blind - 1, axis=1) / 24, *QUICK)) is not None:
        detail = (
            f"The anemometer is dead or stuck: it gave no believable wind speed in {np.nansum(blind[start:]):,.0f} "
            "hours of production, so the power curve cannot be judged."
        )
        yield start, detail, "check the anemometer, its heater and its cable."


def _jumped(days: Integers, direction: Floats, least: float) -> Iterator[Fault]:
    angle = np.radians(direction[0] - direction[1:], dtype=np.float32)
    turns = np.nan_to_num(_daily(np.cos(angle)) + 1j * _daily(np.sin(angle)))  # the daily difference, as a vector
    turns = turns[(turns != 0).sum(axis=1) >= MIN_REFERENCE_DAYS]
    seen = np.flatnonzero((turns != 0).sum(axis=0) >= np.clip(len(turns), 1, QUORUM))
    if jump := _lasting_jump(days[seen], turns[:, seen], least):
        against = "the neighbours'" if len(turns) > 1 else "the only neighbour's, so either vane may be off"
        check = "check the vane and the nacelle's north; if the north was reset on purpose, log that as a sensor event."
        yield seen[jump[0]], f"The wind direction has jumped by about {jump[1]:.0f}° against {against}.", check


def _lasting_jump(days: Integers, turns: NDArray[np.complex128], least: float) -> tuple[int, float] | None:
    """The place and size (degrees) of a jump that lasts to the end, from unit vectors by neighbour and day.

    A mended vane seldom gets its old north back. So a jump is over once half of it is gone, and the days after it
    are set against each other alone. North is the mean of up to eight weeks, which end four weeks before the day.
    """
    begin, count = 0, turns.shape[1]
    while count - begin > WEEK:
        sums = np.cumsum(turns[:, begin:], axis=1)
        last = np.maximum(np.arange(count - begin) - MIN_REFERENCE_DAYS, WEEK - 1)
        north = sums[:, last] - np.pad(sums, ((0, 0), (8 * WEEK, 0)))[:, last]
        if not (spells := find_spells(_agreed_turn(turns[:, begin:] * north.conj()) / least - 1, *QUICK)):
            return None
        start = spells[0][0]
        begin += start
        accepted = np.searchsorted(days, days[begin] + REFERENCE_DAYS // 2)
        size = _agreed_turn(turns[:, begin:accepted] * north[:, [start]].conj())
        first = np.median(size[: spells[0][1] - start][:WEEK])
        over = find_spells(1 - (size / max(first / 2, least / 2)) ** 2, *QUICK)
        if not over and begin + len(size) == count:
            return begin, float(np.median(size[-WEEK:]))
        begin += max(over[0][0], 1) if over else len(size)
    return None


def _agreed_turn(turns: NDArray[np.complex128]) -> Floats:
    """Each day's largest turn (degrees) that most of the neighbours show to within half of its size; else 0."""
    angles = np.where(turns != 0, np.angle(turns, deg=True), np.nan)
    alike = (np.abs((angles[:, None] - angles + 180) % 360 - 180) <= np.abs(angles[:, None]) / 2).sum(axis=1)
    return np.asarray(np.where(2 * alike > (turns != 0).sum(axis=0), np.abs(angles), 0).max(axis=0))


def _parted(ratio: Floats, temperature: Floats, least: float) -> Iterator[Fault]:
    """Cold moves the ratio alike on all turbines, so a change counts as far as it exceeds the neighbours'.

    A cold day on which too few neighbours ran counts only towards a change opposite to theirs on other cold days.
    """
    changes = _daily(ratio)
    for each in changes:
        recent = each[np.isfinite(each)][-REFERENCE_DAYS:]
        each -= np.median(recent) if len(recent) >= MIN_REFERENCE_DAYS else np.nan
    mine, theirs, cold = changes[0], changes[1:], _daily(temperature) < MILD_CELSIUS
    witnessed = np.isfinite(theirs).sum(axis=0) >= QUORUM
    parted = np.where(witnessed, consensus([mine, consensus(mine - theirs)]), mine)
    in_cold = [np.mean(known) for each in theirs if len(known := each[cold & np.isfinite(each)]) >= WEEK]
    usual = np.sign(consensus(in_cold)) if len(in_cold) >= QUORUM else 0
    for sign in (1, -1):
        seen = np.flatnonzero(np.isfinite(parted) & (witnessed | ~cold | (sign == -usual)))
        if (start := _present_spell(sign * parted[seen] / least - 1, *PARTING)) is not None:
            size = 100 * np.expm1(np.median(mine[seen][start:]) / 100)
            detail = (
                f"The two anemometers have parted: the first reads about {abs(size):.0f} % "
                f"{'higher' if size > 0 else 'lower'} against the second than it used to."
            )
            yield seen[start], detail, "check both anemometers against a reference."


def _daily(hourly: Floats) -> Floats:
    """The mean over the last axis, a day's hours; NaN where too few are known."""
    count = np.isfinite(hourly).sum(axis=-1)
    return np.asarray(np.nansum(hourly, axis=-1) / np.where(count >= MIN_HOURS_A_DAY, count, np.nan))
