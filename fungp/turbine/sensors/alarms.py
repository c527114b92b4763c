"""Sensors that are wrong now: a dead or stuck anemometer, a vane that jumped, and two anemometers that parted.

Each day gives a score for or against a fault of the anemometers, and one cumulative sum (Page's CUSUM) turns the scores
into a present state. A vane's jumps are its north offsets. An offset that is left for half a year becomes the new
normal, and so does one that an operator logs as a `sensor` event.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from fungp.arrays import Floats, Integers
from fungp.changepoints import find_spells
from fungp.series import MIN_REFERENCE_DAYS, REFERENCE_DAYS, WEEK, middle_two
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import date_of
from fungp.turbine.findings.finding import Finding, as_table
from fungp.turbine.model.hours import looked_up
from fungp.turbine.model.north import QUORUM, wrap
from fungp.turbine.model.own_curve import sensor_days
from fungp.turbine.tables import Tables

MILD_CELSIUS = 10.0  # heaters and rime part two healthy anemometers in the cold
# The days of full score that raise and that clear an alarm. A failing anemometer comes and goes with the weather; its
# pair was chosen on La Haute Borne, the only farm at hand with two.
QUICK, PARTING = (2, 2), (3, 10)

Fault = tuple[int, str, str]
"""The day (since 1970) on which it began, the evidence, and what to check."""


def check_sensors(turbine: Turbine, *, min_parting_pct: float) -> Tables:
    """At most one row of `alarms`. The days up to the last logged work on its sensors are passed over."""
    mended = max(sensor_days(turbine.table("events")), default=-1)
    own, *others = (each.table("readings") for each in (turbine, *turbine.neighbours.values()))
    produced = pl.col("day") > mended, pl.col("blind") + pl.col("sighted") > 0
    if own.is_empty() or (own := own.filter(produced).sort("day", maintain_order=True)).is_empty():
        return {}
    days, blind, sighted, temperature = (own[name].to_numpy() for name in ("day", "blind", "sighted", "temperature"))
    ratios = np.vstack([looked_up(each, "day", days, "ratio") for each in (own, *others)])
    offsets = turbine.table("north_offsets").cast({"date": pl.Int32}).filter(pl.col("date") > mended + 1)
    faults = [*_dead(days, blind, sighted), *_jumped(offsets, days[-1])]
    if not (faults := faults + list(_parted(days, ratios, temperature < MILD_CELSIUS, min_parting_pct))):
        return {}
    starts, details, checks = zip(*faults, strict=True)
    told = {"advice": f"Sensor technician: {' Also '.join(checks)}", "detail": " ".join(details)}
    alarm = Finding.of(told, kind="sensor", evidence="alarm", onset_date=date_of(min(starts)))
    return {"alarms": as_table({turbine.asset.turbine: [alarm]})}


def _present_spell(scores: Floats, to_raise: float, to_clear: float) -> int | None:
    return next((start for start, stop in find_spells(scores, to_raise, to_clear) if stop == len(scores)), None)


def _dead(days: Integers, blind: Floats, sighted: Floats) -> Iterator[Fault]:
    """A day scores in full where its blind hours outnumber the others by half a day. Ice seldom lasts for two."""
    if (start := _present_spell((blind - sighted) / 12, *QUICK)) is not None:
        seen = f"it gave no believable wind speed in {blind[start:].sum():,.0f} hours of production"
        detail = f"The anemometer is dead or stuck: {seen}, so the power curve cannot be judged."
        yield days[start], detail, "check the anemometer, its heater and its cable."


def _jumped(offsets: pl.DataFrame, today: int) -> Iterator[Fault]:
    """A mended vane seldom gets its old north back, so a jump is over once half of it is gone."""
    start, first, turned, whose = -REFERENCE_DAYS, 0.0, 0.0, ""
    for day, degrees, corrected in offsets.select("date", "offset_deg", "corrected").rows():
        if day - start >= REFERENCE_DAYS // 2:
            start, first, turned = day, degrees, 0.0
            whose = "the neighbours'" if corrected else "a neighbour's, so either vane may be off"
        if abs(turned := float(wrap(turned + degrees))) < abs(first) / 2:
            start = -REFERENCE_DAYS
    if today - start < REFERENCE_DAYS // 2:
        check = "check the vane and the nacelle's north; if the north was reset on purpose, log that as a sensor event."
        yield start, f"The wind direction has jumped by about {abs(turned):.0f}° against {whose}.", check


def _parted(days: Integers, changes: Floats, cold: np.ndarray, least: float) -> Iterator[Fault]:
    """Cold moves the ratio alike on all turbines, so a change counts as far as it exceeds the neighbours'.

    A cold day on which too few neighbours ran counts only towards a change opposite to theirs on other cold days.
    """
    for each in changes:
        recent = each[np.isfinite(each)][-REFERENCE_DAYS:]
        each -= np.median(recent) if len(recent) >= MIN_REFERENCE_DAYS else np.nan
    mine, theirs = changes[0], changes[1:]
    witnessed = np.isfinite(theirs).sum(axis=0) >= QUORUM
    parted = np.where(witnessed, consensus([mine, consensus(mine - theirs)]), mine)
    in_cold = [np.mean(known) for each in theirs if len(known := each[cold & np.isfinite(each)]) >= WEEK]
    usual = np.sign(consensus(in_cold)) if len(in_cold) >= QUORUM else 0
    for sign in (1, -1):
        seen = np.flatnonzero(np.isfinite(parted) & (witnessed | ~cold | (sign == -usual)))
        if (start := _present_spell(sign * parted[seen] / least - 1, *PARTING)) is not None:
            size = 100 * np.expm1(np.median(mine[seen][start:]) / 100)
            reads = f"about {abs(size):.0f} % {'higher' if size > 0 else 'lower'}"
            detail = f"The two anemometers have parted: the first reads {reads} against the second than it used to."
            yield days[seen[start]], detail, "check both anemometers against a reference."


def consensus(changes: ArrayLike) -> Floats:
    """The change that a majority of neighbours bear out, along the first axis; NaN is a neighbour without data.

    This is the median, except that of two middle values the one nearer to zero counts, and zero where their signs
    differ. Their mean would hand a healthy turbine half of the fault of one of its two neighbours.
    """
    return np.asarray(np.clip(0.0, *middle_two(changes)))
