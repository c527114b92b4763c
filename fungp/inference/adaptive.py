"""The adaptive grid: a fine lattice's regions, from a coarse one refined only where the difference is near the band.

The band is fixed before any refinement, from the null distribution alone and for the whole fine lattice. Where the
refinement goes therefore cannot change the test's level.
"""

import numpy as np

from fungp.arrays import Flags, Floats, Integers, cartesian_product
from fungp.gp.posterior import Field, Posterior
from fungp.inference.bands import SimultaneousBand
from fungp.inference.grids import Lattice
from fungp.inference.maximum import SampledMaximum

MIN_LINES = 12  # of the coarse lattice along each input, so that a spline can follow it
MAX_ANGLE = 0.35  # between coarse neighbours, in radians: the arccosine of their null correlation


def read_lattice(points: Floats) -> Lattice:
    """The lattice of a grid that can be refined. Raises ValueError."""
    lattice = Lattice.of(points)
    full = lattice is not None and np.prod(lattice.shape) == len(points)
    if lattice is None or not full or len(np.unique(np.ravel_multi_index(lattice.places, lattice.shape))) < len(points):
        raise ValueError("adaptive=True needs a grid that holds each combination of its inputs' values once.")
    return lattice


def refine(
    posterior: Posterior, points: Floats, lattice: Lattice, confidence: float, seed: int
) -> tuple[Floats, Floats, Floats, Flags, float]:
    """At each point the first mean, the difference, the half-width and whether they were computed; and the p-value.

    Values are in signal sds. Cubic splines carry them from the coarse lattice to the fine one. Their error is taken to
    be at most their distance from straight lines, and every point that this leaves in doubt is computed.
    """
    from scipy.ndimage import maximum_filter

    known, field, correction = _coarse(posterior, lattice)
    directions, largest_sd = field.factor / field.sd[:, None] * correction[:, None], field.sd.max()
    test = SimultaneousBand(SampledMaximum(directions, field.dof, len(known), len(points), seed), len(points))

    def judged(part: Field) -> tuple[Floats, float]:
        sd = part.floored_sd(largest_sd)
        band = test.half_width(sd, part.dof, confidence)
        values = np.column_stack([part.means[0], part.difference / band, np.log(band)])
        return values, test.p_value(part.difference, sd, part.dof)

    coarse, p_value = judged(field)
    smooth, straight = (_spread(coarse, lattice, known, degree) for degree in (3, 1))
    error = maximum_filter(np.abs(smooth - straight)[..., 1], [np.diff(lines).max(initial=1) for lines in known])
    values, error = smooth[lattice.places], error[lattice.places]
    size = np.abs(values[:, 1])
    # The largest ratio to the band is sought too, since it gives the p-value.
    unsure = (np.abs(size - 1) <= error) | (size + error >= size.max())
    values[unsure], fine_p_value = judged(posterior.at(points[unsure]))
    computed = unsure | np.all(list(map(np.isin, lattice.places, known)), axis=0)
    band = np.exp(values[:, 2])
    return values[:, 0], values[:, 1] * band, band, computed, min(p_value, fine_p_value)


def _coarse(posterior: Posterior, lattice: Lattice) -> tuple[list[Integers], Field, Floats]:
    """The lines of a lattice that follows the null field closely, the field on it, and a factor for each point.

    A peak of height z falls between points θ apart, which lowers the best of them by `z θ² / 24` on average. The
    factor corrects for the part of that which the fine lattice would not lose.
    """
    shape = np.array(lattice.shape)
    steps = 2 ** np.floor(np.log2(np.maximum(shape / MIN_LINES, 1))).astype(np.intp)
    while True:
        known = [np.union1d(np.arange(0, size, step), size - 1) for size, step in zip(shape, steps, strict=True)]
        field = posterior.at(cartesian_product(list(map(np.take, lattice.lines, known))))
        directions = field.factor / field.sd[:, None]
        angles = np.array([_squared_angles(directions, known, axis) for axis in range(len(known))])
        wide = (angles.mean(axis=1) > MAX_ANGLE**2) & (steps > 1)
        if not wide.any():
            return known, field, 1 + (1 - 1 / steps**2) @ np.minimum(angles, 1) / 24
        steps[wide] //= 2


def _spread(coarse: Floats, lattice: Lattice, known: list[Integers], degree: int) -> Floats:
    """Interpolate each column of values from the `known` lines to the whole lattice."""
    from scipy.interpolate import make_interp_spline

    values = coarse.reshape(*map(len, known), -1)
    for axis, (line, places) in enumerate(zip(lattice.lines, known, strict=True)):
        if len(places) < len(line):
            values = make_interp_spline(line[places], values, degree, axis=axis)(line)
    return values


def _squared_angles(directions: Floats, known: list[Integers], axis: int) -> Floats:
    """The mean squared angle from each point to its neighbours along one input."""
    if len(known[axis]) == 1:
        return np.zeros(len(directions))
    steps = np.diff(directions.reshape(*map(len, known), -1), axis=axis)
    squares = np.moveaxis(np.vecdot(steps, steps), axis, 0)
    both = np.concatenate([squares[:1], squares]) + np.concatenate([squares, squares[-1:]])
    return np.ravel(np.moveaxis(np.asarray(both / 2), 0, axis))
