"""The adaptive grid: a fine lattice's regions, from a coarse one refined only where the difference is near the band.

The band is fixed before any refinement, from the null distribution alone and for the whole fine lattice. Where the
refinement goes therefore cannot change the test's level.
"""

import numpy as np

from fungp.arrays import Flags, Floats, Integers, row_norms
from fungp.gp.posterior import Field, Posterior
from fungp.inference.bands import SimultaneousBand
from fungp.inference.grids import Lattice
from fungp.inference.maximum import SampledMaximum

MIN_LINES = 12  # of the coarse lattice along each input, so that its curvature can be estimated
MAX_ANGLE = 0.35  # between coarse neighbours, in radians: the arccosine of their null correlation
SAFETY_FACTOR = 3.0  # on the curvature that the coarse lattice shows
_RATIO, _BAND, _MEAN, _ERROR = range(4)  # held for each point: ratio is difference / band, error bounds its own


def read_lattice(points: Floats) -> Lattice:
    """The lattice of a grid that can be refined. Raises ValueError."""
    lattice = Lattice.of(points)
    full = lattice is not None and np.prod(lattice.shape) == len(points)
    if lattice is None or not full or len(np.unique(np.ravel_multi_index(lattice.places, lattice.shape))) < len(points):
        raise ValueError("adaptive=True needs a grid that holds each combination of its inputs' values once.")
    return lattice


class Refinement:
    """The means, the band and the p-value on a lattice. Values are in signal sds, and in the grid's order."""

    def __init__(self, posterior: Posterior, lattice: Lattice, confidence: float, seed: int) -> None:
        self._posterior, self._lattice, self._confidence = posterior, lattice, confidence
        self._values, self._computed = np.zeros((*lattice.shape, 4)), np.zeros(lattice.shape, dtype=bool)
        self.p_value = 1.0
        known, field, correction = self._coarse()
        directions = field.factor / field.sd[:, None] * correction[:, None]
        maximum = SampledMaximum(directions, field.dof, len(known), self._computed.size, seed)
        self._test, self._largest_sd = SimultaneousBand(maximum, self._computed.size), field.sd.max()
        self._record(_places(known), field)
        curvatures = [self._curvature(known, axis) for axis in range(len(known))]
        while any(len(lines) < size for lines, size in zip(known, lattice.shape, strict=True)):
            for axis, curvature in enumerate(curvatures):
                known[axis] = self._bisect(known, axis, curvature)

    @property
    def evaluated(self) -> Flags:
        """The points that were computed rather than interpolated."""
        return np.asarray(self._computed[self._lattice.places])

    def results(self) -> tuple[Floats, Floats, Floats]:
        """The first mean less the prior's, the difference and the band's half-width."""
        values = self._values[self._lattice.places].T
        return values[_MEAN], values[_RATIO] * values[_BAND], values[_BAND]

    def _coarse(self) -> tuple[list[Integers], Field, Floats]:
        """The lines of a lattice that follows the null field closely, the field on it, and a factor for each point.

        A peak of height z falls between points θ apart, which lowers the best of them by `z θ² / 24` on average. The
        factor corrects for the part of that which the fine lattice would not lose.
        """
        shape = np.array(self._lattice.shape)
        steps = 2 ** np.floor(np.log2(np.maximum(shape / MIN_LINES, 1))).astype(np.intp)
        while True:
            known = [np.union1d(np.arange(0, size, step), size - 1) for size, step in zip(shape, steps, strict=True)]
            field = self._at(_places(known))
            directions = field.factor / field.sd[:, None]
            angles = np.array([_squared_angles(directions, known, axis) for axis in range(len(known))])
            wide = (angles.mean(axis=1) > MAX_ANGLE**2) & (steps > 1)
            if not wide.any():
                return known, field, 1 + (1 - 1 / steps**2) @ np.minimum(angles, 1) / 24
            steps[wide] //= 2

    def _at(self, places: tuple[Integers, ...]) -> Field:
        columns = [line[place] for line, place in zip(self._lattice.lines, places, strict=True)]
        return self._posterior.at(np.column_stack(columns))

    def _record(self, places: tuple[Integers, ...], field: Field) -> None:
        sd = field.floored_sd(self._largest_sd)
        band = self._test.half_width(sd, field.dof, self._confidence)
        self._values[places] = np.column_stack([field.difference / band, band, field.means[0], np.zeros(len(band))])
        self._computed[places] = True
        self.p_value = min(self.p_value, self._test.p_value(field.difference, sd, field.dof))

    def _curvature(self, known: list[Integers], axis: int) -> Floats:
        """A bound on the ratio's second derivative along one input, at every point of the fine lattice."""
        from scipy.ndimage import maximum_filter

        if len(known[axis]) == self._lattice.shape[axis]:
            return np.zeros(self._lattice.shape)
        ratio, at = np.moveaxis(self._values[np.ix_(*known)][..., _RATIO], axis, -1), self._unit(axis)[known[axis]]
        second = 2 * np.abs(np.diff(np.diff(ratio) / np.diff(at))) / (at[2:] - at[:-2])
        second = np.concatenate([second[..., :1], second, second[..., -1:]], axis=-1)
        bound = SAFETY_FACTOR * maximum_filter(np.moveaxis(second, -1, axis), size=3, mode="nearest")
        return np.asarray(bound[np.ix_(*(lines.searchsorted(np.arange(lines[-1] + 1)) for lines in known))])

    def _bisect(self, known: list[Integers], axis: int, curvature: Floats) -> Integers:
        """Add a line between each two along one input: interpolate it, and compute the points that are in doubt."""
        gaps = np.flatnonzero(np.diff(known[axis]) > 1)
        if not len(gaps):
            return known[axis]
        below, above = known[axis][gaps], known[axis][gaps + 1]
        middle, at = (below + above) // 2, self._unit(axis)
        low, new, high = (_places([*known[:axis], lines, *known[axis + 1 :]]) for lines in (below, middle, above))
        before, after = at[new[axis]] - at[low[axis]], at[high[axis]] - at[new[axis]]
        values = self._values[low] + (self._values[high] - self._values[low]) * (before / (before + after))[:, None]
        values[:, _ERROR] += curvature[new] * before * after / 2
        size, largest = np.abs(values[:, _RATIO]), np.abs(self._values[..., _RATIO]).max()
        self._values[new] = values
        # The largest ratio is sought too, since it gives the p-value.
        unsure = (np.abs(size - 1) <= values[:, _ERROR]) | (size + values[:, _ERROR] > largest)
        if unsure.any():
            places = tuple(place[unsure] for place in new)
            self._record(places, self._at(places))
        return np.union1d(known[axis], middle)

    def _unit(self, axis: int) -> Floats:
        line = self._lattice.lines[axis]
        return np.asarray((line - line[0]) / (line[-1] - line[0]))


def _places(lines: list[Integers]) -> tuple[Integers, ...]:
    return tuple(place.ravel() for place in np.meshgrid(*lines, indexing="ij"))


def _squared_angles(directions: Floats, known: list[Integers], axis: int) -> Floats:
    """The mean squared angle from each point to its neighbours along one input."""
    if len(known[axis]) == 1:
        return np.zeros(len(directions))
    steps = np.diff(directions.reshape(*map(len, known), -1), axis=axis)
    squares = np.moveaxis(row_norms(steps.reshape(-1, steps.shape[-1])).reshape(steps.shape[:-1]) ** 2, axis, 0)
    both = np.concatenate([squares[:1], squares]) + np.concatenate([squares, squares[-1:]])
    return np.ravel(np.moveaxis(np.asarray(both / 2), 0, axis))
