"""The uplift: how a turbine's power changed against its neighbours' power, without its own anemometer.

The model of the neighbours is fitted to both sides, and each neighbour first predicts the turbine alone. Those that
changed themselves are set aside, and the rest predict it together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fungp.arrays import Floats, Integers
from fungp.result import Comparison
from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import binned_curve
from fungp.turbine.calendar import DAY, HOUR
from fungp.turbine.changes import uplift_tables
from fungp.turbine.changes.contrast import Alongside, BySide, Changes
from fungp.turbine.changes.estimate import Measured, estimate
from fungp.turbine.curves.comparison import band
from fungp.turbine.curves.energy import annual_hours, curve_tables
from fungp.turbine.curves.grid import tested_speeds
from fungp.turbine.curves.options import CompareOptions
from fungp.turbine.model.fitting import MIN_LOAD
from fungp.turbine.model.hours import in_order
from fungp.turbine.model.neighbours import predict, together
from fungp.turbine.model.north import correct
from fungp.turbine.model.own_curve import work_days
from fungp.turbine.states.weather import CUT_OUT
from fungp.turbine.tables import Tables
from preprocessing.vocabulary import PowerUnit

WRITES = ("uplifts", "uplift_curves", "uplift_regions", "evidence")
ROWS_AN_HOUR = 6  # in which `compare.min_rows` and the evidence count
LENGTH_SCALE_MS = 2.5  # near that of greatest likelihood on both real farms
YEAR_SD = 1.5  # %, by which the weather moves all curves between years, as it did at La Haute Borne
CURVE_SD = 0.5  # %, by which healthy turbines' curves part between periods, beyond their standard errors


def measure_uplift(turbine: Turbine, *, compare: CompareOptions) -> Tables:
    """A pair's row of the working table `uplifts`, with its curves, regions and evidence.

    Each upgrade of the turbine's own matches a neighbour's nearest. A neighbour with one more serves only where there
    is no other, and only on that side of it which reaches both periods.
    """
    (start, end), (later, last) = ((each.start.timestamp(), each.end.timestamp()) for each in turbine.periods)
    own = [day * DAY for day in work_days(turbine, "upgrade") if start < day * DAY < last]

    def upgrades(member: Turbine) -> list[int]:
        theirs = (day * DAY for day in work_days(member, "upgrade") if start < day * DAY < last)
        return sorted(theirs, key=lambda time: min((abs(time - each) for each in own), default=0))[len(own) :]

    def sides(member: Turbine) -> BySide:
        hours = correct(in_order(member.table("hours")), member.table("north_offsets"))
        for time in upgrades(member):
            hours = hours.filter((hours["hour"] < time / HOUR) == (time > later))
        cut = hours["hour"].to_numpy().searchsorted(later / HOUR)
        return hours[:cut], hours[cut:]

    near = [each for each in turbine.neighbours.values() if not any(end <= time <= later for time in upgrades(each))]
    others = {each.asset.turbine: sides(each) for each in [each for each in near if not upgrades(each)] or near}
    return compare_hours(sides(turbine), others, turbine.power_unit, compare)


def compare_hours(
    own: BySide, neighbours: Mapping[str, BySide], unit: PowerUnit, options: CompareOptions, *, toggled: bool = False
) -> Tables:
    """A one-row `uplifts`, with `uplift_curves`, `uplift_regions` and `evidence`, all without their keys.

    With no neighbour that ran alongside for long enough, the row's figures are null and its note says why.
    """
    every = Alongside.of(own, list(neighbours.values()), toggled=toggled)
    usable = np.array([_ran_alongside(every, power, options) for power in every.readings[0]])
    if not usable[0] or not usable[1:].any():
        needed = f"{options.min_rows:,} rows and {options.min_weeks} weeks on both sides, so there is no uplift."
        return uplift_tables.noted([f"No neighbour ran alongside for {needed}"] if neighbours else [])
    # The absence of a neighbour that ran on one side only would tell the sides apart, so it gets no effect.
    hours, names = replace(every, readings=every.readings[:, usable]), np.array(list(neighbours))[usable[1:]]
    powers, speeds, directions = hours.readings
    loads = powers / np.nanmax(powers, axis=1, keepdims=True)
    by_wind = [_by_own_wind(speed, load) for speed, load in zip(speeds, loads, strict=True)]
    singles, predictions = [], []
    for at in range(1, len(loads)):
        alone = predict(loads[0], loads[at], directions[at], np.flatnonzero(loads[at] >= MIN_LOAD), None)
        actual, expected = (loads[0], loads[0], loads[at]), (alone.load, by_wind[0], by_wind[at])
        signals = np.array([*actual, speeds[0] / CUT_OUT]), np.array([*expected, speeds[at] / CUT_OUT])
        singles.append(hours.contrast(*signals))
        predictions.append(alone._replace(load=alone.load * singles[-1].level))
    measured = _measured(singles)
    # The turbine's own anemometer has no say in which neighbours changed, and at least one is kept.
    chances = estimate(replace(measured, curves=np.where(np.arange(len(loads)), measured.curves, np.nan))).changed[0]
    changed = (chances > 0.5) & (chances > chances.min())
    predicted = together([predictions[at] for at in np.flatnonzero(~changed)])
    joint, theirs = hours.contrast(loads[:1], predicted[None]), measured.powers[0, 1:]
    level, share = theirs[~changed].mean(), hours.share * np.isfinite(predicted)
    doubt = np.sum(chances * (1 - chances) * (theirs - level) ** 2) / (~changed).sum() ** 2 * (len(singles) > 1)
    measured = replace(measured, powers=np.append(level + joint.logs[0], theirs)[None])
    as_before = np.average(powers[0] / np.exp(hours.second * joint.logs[0] / 100), weights=share)
    row = uplift_tables.figures(joint, doubt, measured, as_before if unit == "kW" else None, options.confidence)
    row["uplift_hours_1"], row["uplift_hours_2"] = np.bincount(hours.second, share * hours.compared)
    rows = ROWS_AN_HOUR * np.isfinite(loads[1:]) @ (hours.share * hours.compared)
    tables = {"evidence": uplift_tables.evidence(names, singles, changed, rows)}
    known = np.flatnonzero(share)[np.argsort(predicted[share > 0], kind="stable")]
    # The axis is the turbine's reading of the same rank as the prediction, over both sides together.
    axis, used = np.sort(speeds[0, known]), hours.compared[known] & (predicted[known] > MIN_LOAD)
    if result := _band(hours, known[used], axis[used], options.confidence):
        row["uplift_curve_p_value"], annual = result.p_value, annual_hours(result.grid, axis)
        tables |= {f"uplift_{name}": table for name, table in curve_tables(result, annual, unit).items()}
    notes = [*uplift_tables.reference_notes(names, changed), hours.note, *_newcomers(every, list(neighbours))]
    return uplift_tables.noted(notes, **row, references=int((~changed).sum())) | tables


def _measured(singles: Sequence[Changes]) -> Measured:
    """The turbine and its neighbours as `estimate` takes them. A member's noise is half that of its differences."""
    logs, errors = np.array([single.logs for single in singles]), np.array([single.errors for single in singles])
    curves = np.append(logs[:, 1].mean(), logs[:, 2])
    curve_errors = np.vstack([errors[:, 1].mean(axis=0), errors[:, 2]])
    power_errors = np.vstack([np.zeros(errors.shape[2]), errors[:, 0]])

    def noise(errors: Floats) -> Floats:
        """A member that changed midway looks noisy, which must not excuse it."""
        apart = ((errors[:, None] - errors) ** 2).sum(axis=2)[~np.eye(len(errors), dtype=bool)].reshape(len(errors), -1)
        return np.asarray(np.sqrt(np.minimum(np.median(apart, axis=1), 4 * apart.min()) / 2))

    site_sd = np.hypot(YEAR_SD, np.linalg.norm(curve_errors.mean(axis=0)))
    # Turbines in unlike wind do not move in proportion, so a change that all share parts their powers too.
    shared, left = max(curves.min(), -curves.max(), 0), errors[:, 0, -1].mean()  # the latter by unlike seasons
    sds = np.hypot(noise(curve_errors), CURVE_SD), np.hypot(noise(power_errors), max(CURVE_SD / 5, shared / 2, left))
    return Measured(curves[None], np.append(0, -logs[:, 0])[None], *sds, np.array([site_sd]))


def _by_own_wind(speed: Floats, load: Floats) -> Floats:
    """The load that each wind speed gives on the curve of both sides together."""
    known = np.isfinite(speed)
    return binned_curve(speed[known].clip(0), load[known]).at(speed)


def _ran_alongside(hours: Alongside, power: Floats, options: CompareOptions) -> bool:
    ran = hours.share * hours.compared * np.isfinite(power)
    weeks = hours.labels if hours.dependence.circle else hours.labels // 7
    return bool(np.nanmax(power[ran > 0], initial=0) > 0) and all(
        ran[side].sum() * ROWS_AN_HOUR >= options.min_rows
        and np.count_nonzero(np.bincount(weeks[side], ran[side])) >= options.min_weeks
        for side in (~hours.second, hours.second)
    )


def _band(hours: Alongside, at: Integers, speed: Floats, confidence: float) -> Comparison | None:
    """Both sides' power in the hours `at`; None where they share too few speeds or weeks."""
    second, labels, points = hours.second[at], hours.labels[at], np.array([speed, hours.readings[0, 0, at]])
    if second.all() or not second.any() or np.ptp(labels) + 1 < 2 * hours.dependence.window or not np.ptp(points[1]):
        return None
    grid = tested_speeds(speed[~second], labels[~second], speed[second], labels[second], min_rows=1)[::2]
    return band(points, second, labels, grid, LENGTH_SCALE_MS, hours.dependence, confidence) if len(grid) > 1 else None


def _newcomers(hours: Alongside, names: Sequence[str]) -> list[str]:
    """A caution for each neighbour that ran on one side only: the wake that came or went with it cannot be learnt."""
    return [
        f"{name} ran on one side only, so the uplift includes any effect of its wake."
        for name, ran in zip(names, np.isfinite(hours.readings[0, 1:]) & hours.compared, strict=True)
        if ran[hours.second].any() != ran[~hours.second].any()
    ]
