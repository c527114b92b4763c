"""Sensors that are wrong now: a dead or stuck one, a vane that jumped, and anemometers that parted.

Each day gives a score for or against a fault, and one cumulative sum (Page's CUSUM) turns the scores into a present
state. An offset that is left for half a year becomes the new normal, and so does one that an operator logs as a
`sensor` event.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.changepoints import find_spells
from fungp.series import MIN_REFERENCE_DAYS, REFERENCE_DAYS, WEEK, consensus
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import date_of
from fungp.turbine.findings.finding import Finding, as_table
from fungp.turbine.model.hours import looked_up
from fungp.turbine.model.north import QUORUM, turned_back, turns_on
from fungp.turbine.model.own_curve import work_days
from fungp.turbine.tables import Tables
from preprocessing.filters.bearings import wrap

MILD_CELSIUS = 10.0  # heaters and rime part two healthy anemometers in the cold
# The days of full score that raise and that clear an alarm. A failing anemometer comes and goes with the weather; its
# pair was chosen on La Haute Borne, the only farm at hand with two.
QUICK, PARTING = (2, 2), (3, 10)
READS = ("readings", "working_turns", "north_offsets", "events")
_DAILY = ("ratio", "oriented", "blind", "frozen", "sighted")

Fault = tuple[int, str, str]
"""The day (since 1970) on which it began, the evidence, and what to check."""


def check_sensors(turbine: Turbine, *, min_north_step_deg: float, min_parting_pct: float) -> Tables:
    """At most one row of `alarms`. The days up to the last logged work on its sensors are passed over.

    A wind speed or a power that most neighbours have lost too is the site's fault.
    """
    mended = max(work_days(turbine, "sensor"), default=-1)
    own, *others = (each.table("readings") for each in (turbine, *turbine.neighbours.values()))
    produced = pl.col("day") > mended, pl.sum_horizontal("blind", "frozen", "sighted") > 0
    if own.is_empty() or (own := own.filter(produced).sort("day", maintain_order=True)).is_empty():
        return {}
    days, cold = own["day"].to_numpy(), own["temperature"].to_numpy() < MILD_CELSIUS
    ratios, oriented, blind, frozen, sighted = np.stack([looked_up(e, "day", days, *_DAILY) for e in (own, *others)], 1)
    turns = turns_on(table := turbine.table("working_turns"), days)
    for row, name in zip(turns, table.columns[1:], strict=True):  # a neighbour's own steps are taken out
        if other := turbine.neighbours.get(name.removeprefix("to ")):
            row[:] = -turned_back(-row, days, other.table("north_offsets"))
    own_faults = [*_jumped(days, turns, min_north_step_deg), *_parted(days, ratios, cold, min_parting_pct)]
    if not (faults := [*_dead(days, oriented, blind[0], frozen[0], sighted[0]), *own_faults]):
        return {}
    starts, details, checks = zip(*faults, strict=True)
    unread = np.nansum((blind + frozen - sighted)[:, -QUICK[0] :], axis=1) > 0  # of the turbine and each neighbour
    is_shared = bool(unread[0] and unread[1:].sum() > max(len(others) / 2, 1) and not own_faults)
    told = {"advice": None if is_shared else f"Sensor technician: {' Also '.join(checks)}", "detail": " ".join(details)}
    alarm = Finding.of(told, kind="sensor", evidence="alarm", site_wide=is_shared, onset_date=date_of(min(starts)))
    return {"alarms": as_table([(turbine.asset.turbine, alarm)])}


def _present_spell(scores: Floats, to_raise: float, to_clear: float) -> int | None:
    return next((start for start, stop in find_spells(scores, to_raise, to_clear) if stop == len(scores)), None)


def _dead(days: Integers, oriented: Floats, blind: Floats, frozen: Floats, sighted: Floats) -> Iterator[Fault]:
    """A day scores in full where its bad hours outnumber the sound ones by half a day. Ice seldom lasts for two.

    `oriented` has a row for the turbine and each neighbour. A direction that all lack, or that never came, is no fault.
    """
    if (start := _present_spell((blind - sighted) / 12, *QUICK)) is not None:
        seen = f"it gave no believable wind speed in {blind[start:].sum():,.0f} hours of production"
        detail = f"The anemometer is dead or stuck: {seen}, so the power curve cannot be judged."
        yield days[start], detail, "check the anemometer, its heater and its cable."
    if (start := _present_spell((frozen - sighted) / 12, *QUICK)) is not None:
        detail = f"The power reading was stuck or out of range in {frozen[start:].sum():,.0f} hours."
        yield days[start], detail, "check the power meter and its data link, and that the turbine runs."
    lost = sighted * (oriented[0] == 0) * (oriented[1:] > 0).any(axis=0)
    if (start := _present_spell((lost - oriented[0]) / 12, *QUICK)) is not None and oriented[0, :start].any():
        detail = f"The wind direction was stuck or missing in {lost[start:].sum():,.0f} hours of production."
        yield days[start], detail, "check the yaw encoder and the vane."


def _jumped(days: Integers, degrees: Floats, least: float) -> Iterator[Fault]:
    """Sooner than a north offset, which takes a week on either side; `degrees` are by neighbour and day."""
    turns = np.nan_to_num(np.exp(1j * np.radians(degrees[np.isfinite(degrees).sum(axis=1) >= MIN_REFERENCE_DAYS])))
    seen = (turns != 0).sum(axis=0) >= np.clip(len(turns), 1, QUORUM)
    if jump := _lasting_jump(days[seen], turns[:, seen], least):
        against = "the neighbours'" if len(turns) > 1 else "the only neighbour's, so either vane may be off"
        check = "check the vane and the nacelle's north; if the north was reset on purpose, log that as a sensor event."
        yield days[seen][jump[0]], f"The wind direction has jumped by about {jump[1]:.0f}° against {against}.", check


def _lasting_jump(days: Integers, turns: np.ndarray, least: float) -> tuple[int, float] | None:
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


def _agreed_turn(turns: np.ndarray) -> Floats:
    """Each day's largest turn (degrees) that most of the neighbours show to within half of its size; else 0."""
    angles = np.where(turns != 0, np.angle(turns, deg=True), np.nan)
    alike = (np.abs(wrap(angles[:, None] - angles)) <= np.abs(angles[:, None]) / 2).sum(axis=1)
    return np.asarray(np.where(2 * alike > (turns != 0).sum(axis=0), np.abs(angles), 0).max(axis=0))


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
