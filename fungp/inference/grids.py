"""The points at which the functions are compared, and which of them are neighbours."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fungp.arrays import Floats, Integers, cartesian_product
from fungp.samples import Samples, in_order_of, read_numbers

LINE_POINTS, BOX_POINTS = 500, 2500
MAX_DEFAULT_INPUTS = 12
_GAP_RATIO, _MAX_GAPS = 2, 100  # the default grid skips gaps that would take over two thirds of its points
_SPARSEST = 16  # a lattice of which fewer than one point in this many is present counts as scattered


def read_grid(grid: ArrayLike | None, samples: Samples) -> Floats:
    """A copy of the user's grid, checked; by default an even one over the values that both samples cover."""
    if grid is None:
        points = _default_grid(samples)
        return points[:, 0] if samples.flat else points
    points = read_numbers("grid", in_order_of(samples.names, "grid", grid)).copy()
    if (points.shape[1] if points.ndim == 2 else 1) != samples.inputs:
        raise ValueError(f"grid must have shape (points, {samples.inputs}), like x, got {points.shape}.")
    columns = points.reshape(len(points), -1).T
    for axis, (column, low, high) in enumerate(zip(columns, *samples.bounds, strict=True)):
        if samples.kernel.periodic[axis] is None and (column.min() > high or column.max() < low):
            raise ValueError(
                f"grid does not overlap the samples: its input {axis} spans {column.min():g} to {column.max():g}, "
                f"and theirs {low:g} to {high:g}. Give it in the units of x."
            )
    return points


def _default_grid(samples: Samples) -> Floats:
    if samples.inputs > MAX_DEFAULT_INPUTS:
        raise ValueError(
            f"The default grid has a limit of {MAX_DEFAULT_INPUTS} inputs, got {samples.inputs}. "
            "Give the points to test as grid; x must have a row for each observation."
        )
    side = LINE_POINTS if samples.inputs == 1 else max(2, round(BOX_POINTS ** (1 / samples.inputs)))
    axes = [
        _line(samples, axis, side) if period is None else np.linspace(0, period, side, endpoint=False)
        for axis, period in enumerate(samples.kernel.periodic)
    ]
    return cartesian_product(axes)


def _line(samples: Samples, axis: int, points: int) -> Floats:
    """Even values over the stretches of one input that both samples cover."""
    first, second = (_stretches(samples.x[side, axis]) for side in samples.sides)
    lows, highs = np.maximum.outer(first[0], second[0]).ravel(), np.minimum.outer(first[1], second[1]).ravel()
    if not (shared := lows < highs).any():
        return np.linspace(lows[0], highs[-1], points)
    lows, highs = lows[shared], highs[shared]
    counts = np.maximum(np.rint(points * (highs - lows) / (highs - lows).sum()), 1).astype(int)
    return np.concatenate([np.linspace(*stretch) for stretch in zip(lows, highs, counts, strict=True)])


def _stretches(x: Floats) -> tuple[Floats, Floats]:
    """The lower and upper ends of the stretches of x, which are parted by gaps far longer than all of them together."""
    values = np.unique(x)
    gaps = np.diff(values)
    ascending = np.sort(gaps)
    is_far = ascending > _GAP_RATIO * (ascending.cumsum() - ascending)
    is_far[: len(gaps) - min(len(gaps) // 5, _MAX_GAPS)] = False  # among few values no gap is telling
    cuts = np.flatnonzero(gaps >= ascending[is_far].min(initial=np.inf))
    return values[np.append(0, cuts + 1)], values[np.append(cuts, -1)]


@dataclass(frozen=True, eq=False)
class Lattice:
    """A grid whose points lie on lines along the inputs, in any order; some may be absent."""

    lines: tuple[Floats, ...]  # each input's distinct values, ascending
    places: tuple[Integers, ...]  # each point's line of each input

    @classmethod
    def of(cls, points: Floats) -> "Lattice | None":
        """The lattice of `points`, or None if they are scattered."""
        lines, places = zip(*(np.unique(column, return_inverse=True) for column in points.T), strict=True)
        lattice = cls(lines, places)
        cells = np.prod(lattice.shape, dtype=float)
        shared = points.shape[1] == 1 or max(lattice.shape) < len(points) or cells == len(points)
        return lattice if shared and cells <= _SPARSEST * len(points) else None

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of lines of each input."""
        return tuple(len(line) for line in self.lines)


def neighbours(points: Floats, periodic: tuple[float | None, ...]) -> Integers:
    """Pairs of neighbouring points, with shape (2, pairs): along the lines of a lattice, else the nearest few."""
    columns = zip(points.T, periodic, strict=True)
    wrapped = np.column_stack([column if period is None else column % period % period for column, period in columns])
    lattice = Lattice.of(wrapped)
    if lattice is None:
        return _nearest(wrapped, periodic)
    point_at = np.full(lattice.shape, -1)
    point_at[lattice.places] = np.arange(len(points))
    pairs = [np.stack([np.arange(len(points)), point_at[lattice.places]])]  # copies of one point
    for axis, (line, period) in enumerate(zip(lattice.lines, periodic, strict=True)):
        joined = np.flatnonzero(_joined(line, period, holes=len(periodic) > 1))
        pair = np.stack([point_at.take(at, axis=axis, mode="wrap").ravel() for at in (joined, joined + 1)])
        pairs.append(pair[:, (pair >= 0).all(axis=0)])
    return np.hstack(pairs)


def _joined(line: Floats, period: float | None, *, holes: bool) -> np.ndarray:
    """Whether each value is a neighbour of the next, and the last of the first.

    An even line does not join across values that are absent, and a circle not across an arc that the grid leaves out.
    """
    steps = np.diff(line, append=np.inf if period is None else line[0] + period)
    joined = np.isfinite(steps)
    if joined.sum() < 2:
        return joined
    finite, usual = steps[joined], np.sort(steps[joined])[(joined.sum() - 1) // 2]
    if holes and np.allclose(finite / usual, np.maximum(np.rint(finite / usual), 1), atol=1e-3):
        return np.asarray(steps < 1.5 * usual)
    if period is not None and steps.max() > 2.5 * np.sort(steps)[-2]:
        joined[steps.argmax()] = False
    return joined


def _nearest(points: Floats, periodic: tuple[float | None, ...]) -> Integers:
    from scipy.spatial import KDTree

    low = points.min(axis=0)
    widths = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1.0)
    box = np.array([3.0 if period is None else period / width for period, width in zip(periodic, widths, strict=True)])
    unit = (points - low) / widths % box
    ranks = range(1, min(4 * len(periodic) + 1, len(unit)) + 1)
    distances, others = map(np.asarray, KDTree(unit, boxsize=box).query(unit, k=ranks))
    near = np.nonzero(distances <= 2 * distances[:, -1][others])  # a lone point does not bridge two clusters
    return np.stack([near[0], others[near]])
