"""Sensors that are wrong now: a dead or stuck anemometer, a vane that jumped, and two anemometers that parted.

Each day gives a score for or against a fault, and one cumulative sum (Page's CUSUM) turns the scores into a present
state. An offset that is left for half a year becomes the new normal, and so does one that an operator logs as a
`sensor` event.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fungp.arrays import Floats, Integers
from fungp.changepoints import find_spells
from fungp.turbine.analysis import Turbine
from fungp.turbine.findings.finding import Finding, as_table
from fungp.turbine.model.consensus import QUORUM, consensus
from fungp.turbine.tables import Tables

NORMAL_DAYS = 365
MIN_NORMAL_DAYS = 28
WEEK, NORTH_DAYS = 7, 56  # the fewest and the most days that fix a vane's north
MIN_HOURS_A_DAY = 3
MIN_LOAD = 0.1  # of rated power: the wind is then well above cut-in, the nacelle follows it, and cups turn freely
BLIND_HOURS = 12  # of production without a wind reading make a day's full score; ice on the cups seldom lasts for two
MILD_CELSIUS = 10.0  # heaters and rime part two healthy anemometers in the cold
# The days of full score that raise and that clear an alarm. A failing anemometer comes and goes with the weather; its
# pair was chosen on La Haute Borne, the only farm at hand with two.
QUICK, PARTING = (2, 2), (3, 10)
_HOURS = pl.Schema(
    {
        "hour": pl.Int32,  # since 1970
        "blind": pl.Boolean,  # no wind speed of the hour can be believed
        **dict.fromkeys(("direction", "ratio", "temperature"), pl.Float32),  # ratio: 100 ln(first / second anemometer)
    }
)


@dataclass(frozen=True)
class _Fault:
    day: int  # since 1970
    detail: str
    advice: str


def sensor_hours(rows: pl.DataFrame, rated_power: float) -> pl.DataFrame:
    """From cleaned rows in order of time. Without a `rated_power`, as beside a dead anemometer, the largest serves."""
    power = rows["power"].to_numpy()
    least = MIN_LOAD * (rated_power or np.nan_to_num(power).max(initial=0))
    loaded = (power > least) & rows["reason"].ne_missing("excluded_date").to_numpy()
    hour = rows["timestamp"].dt.epoch("s").to_numpy()[loaded] // 3600
    if not len(hour):
        return pl.DataFrame(schema=_HOURS)
    starts = np.flatnonzero(np.diff(hour, prepend=hour[0] - 1))

    def values(name: str) -> Floats:
        return np.asarray(rows[name].to_numpy()[loaded] if name in rows.columns else np.full(len(hour), np.nan))

    def mean(each: Floats) -> Floats:
        known = np.add.reduceat(np.isfinite(each), starts, dtype=np.float64)
        return np.asarray(np.add.reduceat(np.nan_to_num(each), starts) / np.where(known > 0, known, np.nan))

    angle = np.radians(values("wind_direction"), dtype=np.float32)
    first, second = (np.maximum(mean(values(name)), 0.1) for name in ("wind_speed_1", "wind_speed_2"))
    table = {
        "hour": hour[starts],
        "blind": ~np.logical_or.reduceat(values("valid"), starts),
        "direction": np.degrees(np.arctan2(mean(np.sin(angle)), mean(np.cos(angle)))),
        "ratio": 100 * np.log(first / second),
        "temperature": mean(values("temperature")),
    }
    return pl.DataFrame(table).cast(_HOURS)


def check_sensors(turbine: Turbine, *, min_north_step_deg: float, min_parting_pct: float) -> Tables:
    """`sensor_alarms` as an analysis."""
    events = turbine.table("events")
    mended = events.filter(kind="sensor").select(pl.coalesce("end", "start").max()).item() if events.height else None
    alarms = sensor_alarms(
        turbine.table("sensor_hours"),
        {name: other.table("sensor_hours") for name, other in turbine.neighbours.items()},
        since_hour=int(mended.timestamp()) // 3600 if mended else 0,
        min_north_step_deg=min_north_step_deg,
        min_parting_pct=min_parting_pct,
    )
    return {"alarms": as_table({turbine.asset.turbine: alarms})}


def sensor_alarms(
    own: pl.DataFrame,
    neighbours: Mapping[str, pl.DataFrame],
    *,
    since_hour: int = 0,
    min_north_step_deg: float = 10.0,
    min_parting_pct: float = 2.0,
) -> list[Finding]:
    """At most one finding, from the `sensor_hours` of a turbine and of its neighbours.

    Args:
        own: The turbine's hours.
        neighbours: Each neighbour's, by name.
        since_hour: The hour (since 1970) of the last work on its sensors; earlier ones are passed over.
        min_north_step_deg: The least jump of the vane.
        min_parting_pct: The least change in the ratio of its two anemometers.
    """
    if own.is_empty() or (own := own.filter(pl.col("hour") >= since_hour).sort("hour")).is_empty():
        return []
    others = [other.sort("hour") for other in neighbours.values() if other.height]
    faults = [*_dead(own), *_jumped(own, others, min_north_step_deg), *_parted(own, others, min_parting_pct)]
    if not faults:
        return []
    finding = Finding(
        kind="sensor",
        evidence="alarm",
        onset_date=date(1970, 1, 1) + timedelta(days=min(fault.day for fault in faults)),
        send="Sensor technician",
        advice=f"Sensor technician: {' Also '.join(fault.advice for fault in faults)}",
        detail=" ".join(fault.detail for fault in faults),
    )
    return [finding]


def _present_spell(scores: Floats, to_raise: float, to_clear: float) -> int | None:
    return next((start for start, stop in find_spells(scores, to_raise, to_clear) if stop == len(scores)), None)


def _dead(own: pl.DataFrame) -> Iterator[_Fault]:
    days, day = np.unique(own["hour"].to_numpy() // 24, return_inverse=True)
    blind = np.bincount(day, own["blind"].to_numpy())
    if (start := _present_spell((2 * blind - np.bincount(day)) / BLIND_HOURS, *QUICK)) is not None:
        detail = (
            f"The anemometer is dead or stuck: it gave no believable wind speed in {blind[start:].sum():,.0f} hours "
            "of production, so the power curve cannot be judged."
        )
        yield _Fault(int(days[start]), detail, "check the anemometer, its heater and its cable.")


def _jumped(own: pl.DataFrame, others: list[pl.DataFrame], least: float) -> Iterator[_Fault]:
    days = np.unique(own["hour"].to_numpy() // 24)
    turns = np.zeros((len(others), len(days)), complex)  # unit vectors of the daily difference in direction
    for row, other in zip(turns, others, strict=True):
        both = own.join(other, on="hour", maintain_order="left")
        angle = np.radians((both["direction"] - both["direction_right"]).to_numpy())
        row[:] = np.nan_to_num(_daily(both, np.cos(angle), days) + 1j * _daily(both, np.sin(angle), days))
    turns = turns[(turns != 0).sum(axis=1) >= MIN_NORMAL_DAYS]
    seen = (turns != 0).sum(axis=0) >= np.clip(len(turns), 1, QUORUM)
    if (jump := _lasting_jump(days[seen], turns[:, seen], least)) is None:
        return
    against = "the neighbours'" if len(turns) > 1 else "the only neighbour's, so either vane may be off"
    detail = f"The wind direction has jumped by about {jump[1]:.0f}° against {against}."
    advice = "check the vane and the nacelle's north; if the north was reset on purpose, log that as a sensor event."
    yield _Fault(jump[0], detail, advice)


def _lasting_jump(days: Integers, turns: NDArray[np.complex128], least: float) -> tuple[int, float] | None:
    """The day and size (degrees) of a jump that lasts to the end, from unit vectors by neighbour and day.

    A mended vane seldom gets its old north back. So a jump is over once half of it is gone, and the days after it
    are set against each other alone.
    """
    begin, count = 0, turns.shape[1]
    while count - begin > WEEK:
        sums = np.cumsum(turns[:, begin:], axis=1)
        last = np.maximum(np.arange(count - begin) - MIN_NORMAL_DAYS, WEEK - 1)  # so that a slow alarm is not absorbed
        north = sums[:, last] - np.where(last >= NORTH_DAYS, sums[:, last - np.minimum(last, NORTH_DAYS)], 0)
        if not (spells := find_spells(_agreed_turn(turns[:, begin:] * north.conj()) / least - 1, *QUICK)):
            return None
        start = spells[0][0]
        begin += start
        accepted = np.searchsorted(days, days[begin] + NORMAL_DAYS // 2)
        size = _agreed_turn(turns[:, begin:accepted] * north[:, [start]].conj())
        first = np.median(size[: spells[0][1] - start][:WEEK])
        over = find_spells(1 - (size / max(first / 2, least / 2)) ** 2, *QUICK)
        if not over and begin + len(size) == count:
            return int(days[begin]), float(np.median(size[-WEEK:]))
        begin += max(over[0][0], 1) if over else len(size)
    return None


def _agreed_turn(turns: NDArray[np.complex128]) -> Floats:
    """Each day's largest turn (degrees) that most of the neighbours show to within half of its size; else 0."""
    angles = np.where(turns != 0, np.angle(turns, deg=True), np.nan)
    alike = (np.abs(_wrap(angles[:, None] - angles)) <= np.abs(angles[:, None]) / 2).sum(axis=1)
    return np.asarray(np.where(2 * alike > (turns != 0).sum(axis=0), np.abs(angles), 0).max(axis=0))


def _parted(own: pl.DataFrame, others: list[pl.DataFrame], least: float) -> Iterator[_Fault]:
    """Cold moves the ratio alike on all turbines, so a change counts as far as it exceeds the neighbours'.

    A cold day on which too few neighbours ran counts only towards a change opposite to theirs on other cold days.
    """
    days = np.unique(own["hour"].to_numpy() // 24)

    def change(hours: pl.DataFrame) -> Floats:
        ratio = _daily(hours, hours["ratio"].to_numpy(), days)
        recent = ratio[np.isfinite(ratio)][-NORMAL_DAYS:]
        return ratio - (np.median(recent) if len(recent) >= MIN_NORMAL_DAYS else np.nan)

    mine = change(own)
    theirs = np.reshape([change(other) for other in others], (len(others), len(days)))
    witnessed = np.isfinite(theirs).sum(axis=0) >= QUORUM
    parted = np.where(witnessed, consensus([mine, consensus(mine - theirs)]), mine)
    cold = _daily(own, own["temperature"].to_numpy(), days) < MILD_CELSIUS
    in_cold = [np.mean(known) for each in theirs if len(known := each[cold & np.isfinite(each)]) >= WEEK]
    usual = np.sign(consensus(in_cold)) if len(in_cold) >= QUORUM else 0
    for sign in (1, -1):
        seen = np.isfinite(parted) & (witnessed | ~cold | (sign == -usual))
        if (start := _present_spell(sign * parted[seen] / least - 1, *PARTING)) is not None:
            size = 100 * np.expm1(np.median(mine[seen][start:]) / 100)
            detail = (
                f"The two anemometers have parted: the first reads about {abs(size):.0f} % "
                f"{'higher' if size > 0 else 'lower'} against the second than it used to."
            )
            yield _Fault(int(days[seen][start]), detail, "check both anemometers against a reference.")


def _daily(hours: pl.DataFrame, values: Floats, days: Integers) -> Floats:
    """The mean of the hours' values on each of `days`; NaN where they are too few."""
    day = hours["hour"].to_numpy() // 24
    place = np.minimum(np.searchsorted(days, day), len(days) - 1)
    used = np.isfinite(values) & (days[place] == day)
    counts = np.bincount(place[used], minlength=len(days))
    return np.bincount(place[used], values[used], len(days)) / np.where(counts >= MIN_HOURS_A_DAY, counts, np.nan)


def _wrap(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180
