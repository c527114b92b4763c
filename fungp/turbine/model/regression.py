"""A turbine's signals regressed on a reference power, and how they changed against it from one side to the other.

    signal = f(load) + second · g(load) + s(load) · (direction + time of day + season + absent neighbours) + noise

`load` is the reference as a share of its highest value. f and g are free linear splines, and s is the shape that a
change in wind speed has in power: none in a calm or at rated power. Since g is free, the other effects are learnt from
variation within a side, and cannot absorb a change between the sides.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.ndimage import uniform_filter1d

from fungp.arrays import Flags, Floats, Integers
from fungp.inference.dependence import Dependence
from fungp.turbine.curves.energy import HOURS_A_YEAR
from fungp.turbine.model.blocks import ConcurrentBlocks
from fungp.turbine.model.fitting import COMPASS_POINTS, PRIOR_HOURS
from fungp.turbine.model.own_curve import SECTORS

Columns = NDArray[np.float32]  # a row for each column of the design; single precision is ample, and twice as fast

LOAD_KNOTS = np.array([0, 0.04, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95, 1])
SPELL_BLOCKS = (3, 13, 85)  # six hours, a day and a week
_F, _G = slice(len(LOAD_KNOTS)), slice(len(LOAD_KNOTS), 2 * len(LOAD_KNOTS) + 1)  # their columns
# Each cycle's length and its penalty. Weather lasts for days, so a season must be seen for weeks to be believed.
CYCLES = ((24, 4.0), (HOURS_A_YEAR, 168.0), (HOURS_A_YEAR / 2, 672.0))
MIN_ABSENCE = 0.03  # of the time, more on one side than on the other; less moves the uplift by under 0.2 points


@dataclass(frozen=True)
class Conditions:
    """What is known of each block without the turbine's own signals.

    Attributes:
        second: Marks the second side.
        hours: How long the turbine ran, which is the block's weight in a year's energy.
        compared: Marks the blocks that enter the fit; the others count only as weights.
        direction: The neighbours' wind direction in turns; NaN where none has one.
        terms: The effects of the neighbours' wind direction, of the day and the year, and of each neighbour's absence.
        smooth: A second spline in direction, for how its effect varies with load.
        labels: The week or day, within and between neighbours of which blocks are dependent.
        windows: A row for each run of labels that count together, scaled so that its square gives Bartlett's weights.
    """

    second: Flags
    hours: Floats
    compared: Flags
    direction: Floats
    terms: Columns
    smooth: Columns
    labels: Integers
    windows: Floats

    def by_window(self, values: Columns) -> Floats:
        """Each row of values summed over the blocks of each window."""
        starts = np.flatnonzero(np.diff(self.labels, prepend=-1))
        return np.asarray(np.add.reduceat(values, starts, axis=1) @ self.windows.T[self.labels[starts]])


@dataclass(frozen=True)
class Changes:
    """The change (%) of each signal against the reference, weighted by all blocks of both sides.

    Attributes:
        pct: A value for each signal.
        errors: Each window's part in their errors, a row for each signal; the covariance is `errors @ errors.T`.
        dof: Satterthwaite's degrees of freedom.
        mean: The first signal's mean, had it stayed as on the first side.
        predicted: The first signal in each block, as on the first side; NaN where the reference is.
    """

    pct: Floats
    errors: Floats
    dof: float
    mean: float
    predicted: Floats


def read_conditions(
    blocks: ConcurrentBlocks, compared: Flags, labels: Integers, dependence: Dependence, references: Flags
) -> Conditions:
    """The conditions of all blocks; `references` marks the neighbours that ran on both sides.

    The absence of any other neighbour would tell the sides apart, so it gets no effect.
    """
    direction = common_direction(blocks.direction[references])
    clock = blocks.own["timestamp"].dt.epoch("s").to_numpy() / 3600
    terms = [compass_spline(direction, COMPASS_POINTS)]
    for hours, prior_hours in CYCLES:
        angle = (2 * np.pi * (clock / hours % 1)).astype(np.float32)
        terms.append(np.array([np.cos(angle), np.sin(angle)]) * (PRIOR_HOURS / prior_hours) ** 0.5)
    for absent in np.isnan(blocks.power[references]):
        if abs(absent[compared & blocks.second].mean() - absent[compared & ~blocks.second].mean()) >= MIN_ABSENCE:
            wake = compass_spline(np.where(absent, direction, np.nan), COMPASS_POINTS)
            terms.append(wake[wake.any(axis=1)])
    count = dependence.circle or int(labels.max()) + dependence.window
    distance = (np.arange(count) - np.arange(count)[:, None]) % count
    windows = (distance < dependence.window) / np.sqrt(dependence.window)
    smooth = compass_spline(direction, SECTORS)
    return Conditions(blocks.second, blocks.hours, compared, direction, np.vstack(terms), smooth, labels, windows)


def common_direction(directions: Floats) -> Floats:
    """The mean (turns) of vanes (degrees, a row each), each turned to the north of the one with most readings."""
    known = np.isfinite(directions)
    angles = np.radians(np.where(known, directions, 0).astype(np.float32))
    arrows = known * (np.cos(angles) + 1j * np.sin(angles))
    offsets = np.angle(arrows @ arrows[known.sum(axis=1).argmax()].conj())
    mean = np.exp(-1j * offsets) @ arrows
    return np.where(known.any(axis=0), np.angle(mean) / (2 * np.pi) % 1, np.nan).astype(np.float64)


def compass_spline(turns: Floats, knots: int) -> Columns:
    """The basis of a periodic linear spline with even knots; zero where the direction is NaN."""
    known = np.flatnonzero(np.isfinite(turns))
    left, share = np.divmod(turns[known] * knots, 1)
    basis = np.zeros((knots, len(turns)), np.float32)
    basis[left.astype(np.intp) % knots, known] = 1 - share
    basis[(left.astype(np.intp) + 1) % knots, known] = share
    return basis


def regress(signals: Floats, reference: Floats, conditions: Conditions, extra: Columns | None = None) -> Changes:
    """Fit signals, a row each, wherever the reference is known. `extra` are further columns, of about unit size."""
    known = np.isfinite(reference)
    load = np.clip(np.where(known, reference, 0) / max(np.nanmax(reference), 1e-9), 0, 1).astype(np.float32)
    sensitivity = 4.2 * load * (1.02 - load) ** 0.6  # v · dP/dv under pitch control, scaled to about 1
    design = _design(load, known, sensitivity, conditions, extra)
    signals = np.where(known, signals, 0).astype(np.float32)
    hours = (conditions.hours * known).astype(np.float32)
    weights = hours * conditions.compared

    penalty = np.full(len(design), PRIOR_HOURS)
    penalty[: _G.start + 1] /= 1000  # f, and the part of g that is proportional to load, are free
    weighted = design * np.sqrt(weights)
    gram = cho_factor(weighted @ weighted.T + np.diag(penalty), check_finite=False)
    coefficients = cho_solve(gram, (signals * weights @ design.T).T, check_finite=False).T.astype(np.float32)
    fitted, shift = coefficients @ design, coefficients[:, _G] @ design[_G]
    means = (signals - shift) @ hours / hours.sum()
    per_cent = 100 / np.where(means > 0, means, np.inf)

    contrast = np.zeros(len(design))
    contrast[_G] = design[_F] @ hours / hours.sum() @ np.column_stack([LOAD_KNOTS, np.eye(len(LOAD_KNOTS))])
    per_hour = cho_solve(gram, contrast, check_finite=False).astype(np.float32) @ design
    influence, squares = per_hour * weights, per_hour**2 * weights
    errors = conditions.by_window(influence * (signals - fitted))
    # The fit draws the residuals of a window toward zero by its leverage, which CR2 undoes.
    reach = conditions.by_window(np.multiply(design, influence, out=design))
    size = conditions.by_window(squares[None])[0] * conditions.windows.max()
    leverage = (reach * cho_solve(gram, reach, check_finite=False)).sum(axis=0) / np.maximum(size, 1e-30)
    return Changes(
        per_cent * (coefficients @ contrast),
        per_cent[:, None] * errors / np.sqrt(np.maximum(1 - leverage, 0.1)),
        _dof(squares * sensitivity**2, conditions),
        float(means[0]),
        np.where(known, fitted[0] - shift[0], np.nan).astype(np.float64),
    )


def _design(
    load: Columns, known: Flags, sensitivity: Columns, conditions: Conditions, extra: Columns | None
) -> Columns:
    """f, then g, then the other effects. g's part proportional to load serves the loads that one side lacks."""
    position = np.interp(load, LOAD_KNOTS, np.arange(len(LOAD_KNOTS))).astype(np.float32)
    curve = np.maximum(1 - np.abs(position - np.arange(len(LOAD_KNOTS), dtype=np.float32)[:, None]), 0)
    second = conditions.second.astype(np.float32)
    factors: list[tuple[Columns, Columns | np.float32]] = [
        (curve, np.float32(1)),
        (load[None], second),
        (curve, second),
        (conditions.terms, sensitivity),
        (conditions.smooth, sensitivity * (2 * load - 0.7)),
        (np.array([_above_mean(load, known, count) for count in SPELL_BLOCKS]), sensitivity),
        *([] if extra is None else [(extra, np.float32(1))]),
    ]
    ends = np.cumsum([len(columns) for columns, _ in factors])
    design = np.empty((ends[-1], len(load)), np.float32)
    for (columns, factor), end in zip(factors, ends, strict=True):
        np.multiply(columns, factor, out=design[end - len(columns) : end])
    return design


def _above_mean(load: Columns, known: Flags, count: int) -> Columns:
    """The load less its mean over `count` blocks around it.

    A reference is noisy, so the turbine is nearer than it to the mean of its spell. Without these columns that would be
    the mean of both sides, and the windier side would seem to gain.
    """
    total, share = uniform_filter1d(np.array([load, known], np.float32), count)
    return np.asarray(4 * (load - total / np.maximum(share, 1e-3)))


def _dof(by_block: Columns, conditions: Conditions) -> float:
    """How many independent labels, in effect, carry the estimate, less one, from each block's part in its variance."""
    windows = conditions.windows
    variances = np.bincount(conditions.labels, by_block, len(windows))
    shares = variances / max(variances.sum(), 1e-300)
    return max(1 / max(float(shares @ (windows.T @ windows) ** 2 @ shares), 1e-12) - 1, 1.0)
