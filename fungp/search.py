"""Hyperparameters by maximum likelihood on the merged samples.

The likelihood often has several maxima in the length scales, so ladders of scales are scanned before the best rungs
are refined. Where the fit then leaves structure that the noise does not explain, the ladders go on to finer scales.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from fungp.arrays import Flags, Floats
from fungp.ascent import ascend
from fungp.kernels import Hyperparameters, noise_sds
from fungp.likelihood import Likelihood, Profile, Sums
from fungp.samples import Samples

# From length scales, the second sample's precision and the error allowed in the correlations, to the rows' sums.
Summarise: TypeAlias = Callable[[Floats, float, float], Sums]

LONGEST = 100.0  # in ranges of the input: the function is then as good as constant along it
SHORTEST = 1e-9
MAX_NOISE_RATIO = 1e3
RIVAL = 4.0  # a maximum this far below the best rung, in log-likelihood, may still end above it


class TooFineError(ValueError):
    """The length scales are too short for the solver."""


class _Search:
    """Points are the logarithms of the length scales in ranges, then that of the second sample's precision."""

    def __init__(self, samples: Samples, summarise: Summarise) -> None:
        self.samples, self.summarise, self.likelihood = samples, summarise, Likelihood.of(samples)
        self.seen: dict[tuple[float, ...], Profile] = {}
        self.ratio = 1.0

    def profile(self, point: Floats) -> Profile:
        key = tuple(point.tolist())
        if key not in self.seen:
            self.seen[key] = self._evaluate(point)
        return self.seen[key]

    def score(self, point: Floats) -> float:
        return self.profile(point).log_likelihood

    def best(self) -> Floats:
        return np.array(max(self.seen, key=lambda key: self.seen[key].log_likelihood))

    def _evaluate(self, point: Floats) -> Profile:
        """A kernel's error counts in proportion to rows × ratio, so the last ratio sets the accuracy to try."""
        scales, precision = self.samples.ranges * np.exp(point[:-1]), float(np.exp(point[-1]))
        rows = len(self.samples.y) * max(precision, 1.0)
        while True:
            tolerance = min(max(1e-4 / (rows * self.ratio), 1e-15), 1e-7)
            profile = self.likelihood.profile(self.summarise(scales, precision, tolerance), precision)
            self.ratio = profile.ratio
            if tolerance * rows * self.ratio < 1e-2:
                return profile

    def ladder(self, start: Floats, axes: Flags, depth: float, factor: float) -> list[Floats]:
        """Scan the scales of `axes` to `depth` and on while the likelihood rises; return the maxima, best first."""
        points, scores, scale = list[Floats](), list[float](), 16.0
        while scale > SHORTEST and (scale >= 0.99 * depth or scores[-1] > scores[-2] + 0.1):
            point = np.where(np.append(axes, False), np.log(scale), start)
            try:
                scores.append(self.score(point))
            except TooFineError:
                if len(scores) < 2 or scores[-1] >= max(scores):
                    raise
                break
            points.append(point)
            scale /= 4 if scale > 1 else factor
        padded = np.pad(scores, 1, mode="reflect")
        rise = np.array(scores) - [padded[:-2], padded[2:]]
        hopeful = (rise.min(axis=0) >= 0) & (scores + rise.max(axis=0) / 4 + RIVAL >= max(scores))
        return sorted((points[rung] for rung in np.flatnonzero(hopeful)), key=self.score, reverse=True)

    def explore(self, depth: float, lone_depth: float) -> None:
        """Scan all scales together down to `depth` and each alone to `lone_depth`, then refine the best maxima."""
        inputs = self.samples.inputs
        start = self.best() if self.seen else np.zeros(inputs + 1)
        starts = self.ladder(start, np.ones(inputs, dtype=bool), depth, 2**0.5 if inputs == 1 else 2.0)
        if inputs > 1:
            for axis in np.eye(inputs, dtype=bool):
                starts += self.ladder(self.best(), axis, lone_depth, 2.0)[1:]
            starts = [self.best(), *starts[1:]]
        for point in starts[:3]:
            self.refine(point, separate_noise=False)

    def refine(self, start: Floats, *, separate_noise: bool) -> None:
        inputs = self.samples.inputs
        lower = np.append(np.full(inputs, np.log(SHORTEST)), -2 * np.log(MAX_NOISE_RATIO))
        upper = np.append(np.full(inputs, np.log(LONGEST)), 2 * np.log(MAX_NOISE_RATIO))
        free = inputs + separate_noise
        ascend(lambda head: self.score(np.concatenate([head, start[free:]])), start[:free], lower[:free], upper[:free])


def fit_hyperparameters(
    samples: Samples, summarise: Summarise, *, separate_noise: bool, start: Hyperparameters | None = None
) -> Hyperparameters:
    """The likeliest hyperparameters, in the user's units; with `start`, the likeliest near it.

    Raises TooFineError where `summarise` cannot reach them.
    """
    search, inputs, rows = _Search(samples, summarise), samples.inputs, len(samples.y)
    if start is None:
        lone_depth = min(max(1 / 16, 1 / rows), 1 / 4)
        search.explore({1: lone_depth, 2: 1 / 4}.get(inputs, 1 / 2), lone_depth)
        if _misses_structure(samples, search.profile(search.best())):
            spacing = rows ** (-1 / inputs)  # of the rows, in ranges: no shorter scale can be told from noise
            search.explore(min(max(spacing, 1 / 512), 1 / 4), min(max(1 / rows, 1 / 128), 1 / 4))
        if separate_noise:
            search.refine(search.best(), separate_noise=True)
    else:
        first, second = noise_sds(start)
        near = np.log(np.append(start.length_scales / samples.ranges, (first / second) ** 2))
        search.refine(near, separate_noise=separate_noise)
    point = search.best()
    profile = search.profile(point)
    noise = samples.scale * profile.noise_variance**0.5
    return Hyperparameters(
        mean=samples.centre + samples.scale * profile.mean,
        signal_sd=noise * profile.ratio**0.5,
        noise_sd=(noise, noise * float(np.exp(-point[-1] / 2))) if separate_noise else noise,
        length_scales=tuple(samples.ranges * np.exp(point[:-1])),
    )


def _misses_structure(samples: Samples, profile: Profile) -> bool:
    """Whether rows in one small cell agree much better than the fitted noise allows."""
    rows = len(samples.y)
    side = int(min(np.ceil(rows ** (1 / samples.inputs)), 4096))
    cells = np.zeros(rows, dtype=np.intp)
    for column, low, high in zip(samples.x.T, *samples.bounds, strict=True):
        cells = cells * side + ((column - low) / (high - low) * (side - 0.5)).astype(np.intp)
        if cells.max() > 4 * rows:
            cells = np.unique(cells, return_inverse=True)[1]
    mass, total = np.bincount(cells), np.bincount(cells, samples.y)
    filled = mass > 0
    freedom = rows - int(filled.sum())
    within = float(np.square(samples.y).sum() - (total[filled] ** 2 / mass[filled]).sum())
    if freedom < 4:
        return False
    margin = 0.03 + 3.5 * np.sqrt(2 / freedom * (1 - freedom / rows))
    return bool(within / freedom < profile.noise_variance * np.exp(-margin) and profile.noise_variance > 1e-6)
