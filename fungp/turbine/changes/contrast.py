"""Two sides of a turbine's hours beside its neighbours', and how a signal changed against what is expected of it.

    actual - expected = f(load) + second · g(load) + s(load) · (direction + time of day + season + absent neighbours)

f and g are free broken lines, and s is the shape that a change of wind has in power. Since g is free, the other effects
are learnt within a side, and cannot absorb a change between the sides. `load` is the mean of the expected one
and of the actual one, less its side's level: either alone is noisy, and would make the windier side seem to gain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.linalg import cho_factor, cho_solve

from fungp.arrays import Flags, Floats, Integers
from fungp.inference.dependence import Dependence
from fungp.turbine.calendar import WEEK_OF_YEAR
from fungp.turbine.curves.comparison import week_dependence
from fungp.turbine.curves.energy import HOURS_A_YEAR
from fungp.turbine.model.fitting import COMPASS_POINTS, PRIOR_HOURS, TOGETHER, sensitivity
from fungp.turbine.model.hours import looked_up
from preprocessing.filters.bearings import wrap
from preprocessing.seasons import UNLIKE, like_seasons

BySide = tuple[pl.DataFrame, pl.DataFrame]
"""A turbine's `hourly_means` of the first side and of the second, with north offsets corrected."""

WINDOW_WEEKS = 8  # with the own curve's six, the interval fires in up to 9 % of placebos that are dealt in runs
TOGGLE_WINDOW_DAYS = (2, 14)  # an eighth of the test's days, within these limits
LOAD_KNOTS = (0, 0.1, 0.4, 0.7, 0.9, 1)
# Each cycle's hours, and those for which it must be seen to be half believed. Weather lasts for days, so a season
# takes weeks.
CYCLES = ((24, 4.0), (HOURS_A_YEAR, 168.0), (HOURS_A_YEAR / 2, 672.0))
EFFECT_SD = 0.05  # of a term beforehand: the seasons move two turbines apart by under 1 % (`benchmarks.assessment`)
MIN_ABSENCE = 0.03  # of the time, more on one side than on the other; less moves the uplift by under 0.2 points


class Changes(NamedTuple):
    """Of some signals between the sides, weighted by the hours of both.

    Attributes:
        logs: Each one's change, as 100 ln.
        errors: Each window's part in their errors, a row for each signal; the covariance is `errors @ errors.T`.
        dof: Satterthwaite's degrees of freedom.
        level: The first signal on the first side, as a multiple of what was expected.
    """

    logs: Floats
    errors: Floats
    dof: float
    level: float


@dataclass(frozen=True)
class Alongside:
    """A turbine's running, by two hours. It is the first row, and a neighbour is NaN where it did not run alike.

    Attributes:
        hour: Since 1970.
        second: Marks the second side.
        share: The hours for which the turbine ran.
        compared: Marks the hours that enter the fit; the others count only as weights.
        labels: The week or day, within and between neighbours of which hours are dependent.
        readings: Powers in each one's unit, wind speeds (m/s) normalised with the turbine's air, and directions (°).
    """

    hour: Integers
    second: Flags
    share: Floats
    compared: Flags
    labels: Integers
    dependence: Dependence
    note: str | None
    readings: Floats

    @classmethod
    def of(cls, own: BySide, others: Sequence[BySide], *, toggled: bool) -> "Alongside":
        """Sides that are not `toggled` within days are cut to like seasons."""
        sides = [side["timestamp", "hour", "share", "wind_speed"].filter(side["share"].to_numpy() > 0) for side in own]
        hours, names = pl.concat(sides), ("share", "power", "measured_wind_speed", "wind_direction")
        hour, share, normalised = (each.to_numpy() for each in hours["hour", "share", "wind_speed"])
        first, last, second = *(side["hour"].to_numpy() for side in sides), np.arange(len(hour)) >= len(sides[0])
        found = [(looked_up(a, "hour", first, *names), looked_up(b, "hour", last, *names)) for a, b in (own, *others)]
        shares, powers, speeds, directions = np.stack([np.hstack(both) for both in found], axis=1)
        speeds *= np.divide(normalised, speeds[0], np.ones(len(hour)), where=speeds[0] > 0)
        alike = np.minimum(shares, share) >= TOGETHER * np.maximum(shares, share)
        # A gust takes minutes to cross a farm, so two hours together are as sharp as each alone, at half the work.
        starts = np.flatnonzero(np.diff(hour // 2 * 2 + second, prepend=-1))
        angles = np.radians(directions, dtype=np.float32)
        parts = np.array([powers, speeds, np.sin(angles), np.cos(angles)], "f4") * np.where(alike, share, np.nan)
        ends = np.append(starts, len(hour))[1:] - 1  # an hour without a partner counts as both
        *means, east, north = (parts.take(starts, axis=2) + parts.take(ends, axis=2)) / (share[starts] + share[ends])
        hour, second, share = hour[starts], second[starts], np.add.reduceat(share, starts, dtype=float)
        readings = np.array([*means, wrap(np.degrees(np.arctan2(east, north)), 0)], float)
        if toggled:
            days = np.unique(hour // 24, return_inverse=True)[1]
            dependence = Dependence(window=int(np.clip(days.max(initial=0) // 8, *TOGGLE_WINDOW_DAYS)))
            return cls(hour, second, share, share > 0, days, dependence, None, readings)
        stamps, compared = hours["timestamp"][starts].to_frame().with_row_index(), np.zeros(len(hour), bool)
        before, after, note = like_seasons(stamps[: (~second).sum()], stamps[(~second).sum() :])
        compared[before["index"]] = compared[after["index"]] = True
        weeks = stamps.select(WEEK_OF_YEAR).to_series().to_numpy()
        dependence = week_dependence(weeks[compared & ~second], weeks[compared & second], WINDOW_WEEKS)
        return cls(hour, second, share, compared, weeks, dependence, note if note == UNLIKE else None, readings)

    @cached_property
    def terms(self) -> Floats:
        """The effects of the neighbours' direction, of the day and the year, and of each neighbour's absence."""
        turns = common_direction(self.readings[2, 1:])
        known, (left, share) = np.isfinite(turns), np.divmod(np.nan_to_num(turns) * COMPASS_POINTS, 1)
        compass = np.zeros((COMPASS_POINTS, len(turns)), np.float32)
        for knot, weight in ((left, 1 - share), (left + 1, share)):
            compass[knot.astype(np.intp) % COMPASS_POINTS, np.arange(len(turns))] = weight * known
        terms = [compass]
        for hours, prior_hours in CYCLES:
            angle = (2 * np.pi * (self.hour / hours % 1)).astype(np.float32)
            terms.append(np.array([np.cos(angle), np.sin(angle)]) * (PRIOR_HOURS / prior_hours) ** 0.5)
        for absent in np.isnan(self.readings[0, 1:]):
            if np.ptp([absent[self.compared & side].mean() for side in (self.second, ~self.second)]) >= MIN_ABSENCE:
                terms.append(compass * absent)
        return np.vstack(terms)

    def contrast(self, actual: Floats, expected: Floats) -> Changes:
        """Fit signals, a row each, wherever all are known. The first is the turbine's load, and all are of its size."""
        known = np.isfinite(actual + expected).all(axis=0)
        # Single precision is ample, and twice as fast.
        actual, expected = np.where(known, [actual, expected], 0).astype(np.float32)
        gap, hours = actual - expected, (self.share * known).astype(np.float32)
        made, due = (np.bincount(self.second, each[0] * hours, 2).clip(1e-9) for each in (actual, expected))
        load = ((actual[0] * (due / made)[1 * self.second] + expected[0]) / 2).clip(0, 1).astype(np.float32)
        # What is proportional to load is large, and so all but free of the penalty. It serves loads that a side lacks.
        place = np.interp(load, LOAD_KNOTS, knots := np.arange(len(LOAD_KNOTS), dtype=np.float32)).astype(np.float32)
        curve = np.vstack([30 * load, (1 - np.abs(place - knots[:, None])).clip(0)])
        design, g = np.vstack([curve * self.second, curve, self.terms]), len(curve)
        design[2 * g :] *= 2 * sensitivity(load)
        sums, totals = design @ hours, np.maximum(expected @ hours, 1e-9)
        design *= (root := np.sqrt(hours * self.compared))
        gram = cho_factor(design @ design.T + PRIOR_HOURS * np.eye(len(design)))
        coefficients = cho_solve(gram, design @ (gap * root).T).T.astype(np.float32)
        first, shift = coefficients[:, g:] @ sums[g:], coefficients[:, :g] @ sums[g : 2 * g]
        before, after = np.maximum([totals + first, totals + first + shift], totals / 100)

        pull = cho_solve(gram, np.pad(sums[g : 2 * g], (0, len(design) - g))).astype(np.float32)
        influence, scale, windows = pull @ design, 200 / (before + after)[:, None], self._windows()
        squares, residuals = influence**2, gap * root - coefficients @ design
        starts = np.flatnonzero(np.diff(self.labels, prepend=-1))
        errors, reach, size = (
            np.add.reduceat(values, starts, axis=1) @ windows.T[self.labels[starts]]
            for values in (influence * residuals, design * influence, squares[None] * windows.max())
        )
        # The fit draws the residuals of a window toward zero by its leverage, which CR2 undoes.
        leverage = (reach * cho_solve(gram, reach)).sum(axis=0) / np.maximum(size, 1e-30)
        # What the penalty leaves in the change counts as one more error. It is large between unlike seasons.
        left = np.full((len(gap), 1), EFFECT_SD * PRIOR_HOURS * np.linalg.norm(pull[2 * g :]))
        errors = scale * np.hstack([errors / np.sqrt(np.maximum(1 - leverage, 0.1)), left])
        parts = np.bincount(self.labels, squares * sensitivity(load) ** 2, len(windows)) + 1e-300
        dof = 1 / (parts / parts.sum() @ (windows.T @ windows) ** 2 @ parts / parts.sum()) - 1
        return Changes(100 * np.log(after / before), errors, max(dof, 1.0), before[0] / totals[0])

    def _windows(self) -> Floats:
        """A row for each run of labels that count together, scaled so that its square gives Bartlett's weights."""
        length = self.dependence.window
        count = self.dependence.circle or int(self.labels.max()) + length
        return np.asarray(((np.arange(count) - np.arange(count)[:, None]) % count < length) / np.sqrt(length))


def common_direction(directions: Floats) -> Floats:
    """The mean (turns) of vanes (degrees, a row each), each turned to the north of the one with most readings."""
    known = np.isfinite(directions)
    angles = np.radians(np.where(known, directions, 0).astype(np.float32))
    arrows = known * (np.cos(angles) + 1j * np.sin(angles))
    mean = np.exp(-1j * np.angle(arrows @ arrows[known.sum(axis=1).argmax()].conj())) @ arrows
    return np.where(known.any(axis=0), np.angle(mean) / (2 * np.pi) % 1, np.nan).astype(np.float64)
