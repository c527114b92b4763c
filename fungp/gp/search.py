"""Hyperparameters by maximum likelihood on the merged samples.

The likelihood often has several maxima in the length scales, so a geometric grid of scales is scanned and its best
points are refined. Where the fit then leaves structure that the noise does not explain, finer scales are scanned.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from fungp.arrays import Flags, Floats
from fungp.gp.kernels import Hyperparameters, noise_sds
from fungp.gp.lack_of_fit import residual_length_scale
from fungp.gp.likelihood import Likelihood, Profile, Sums
from fungp.gp.trust_region import MAX_RADIUS, maximise_trust_region
from fungp.samples import Samples

# From length scales, the second sample's precision and the error allowed in the correlations, to the rows' sums.
Summarise: TypeAlias = Callable[[Floats, float, float], Sums]

SHORTEST, LONGEST = 1e-9, 100.0  # in ranges of the input; at the longest the function is as good as constant along it
MAX_NOISE_RATIO = 1e3  # between the two samples' noise sds
ROUGH, FINE = 0.1, 1e-4  # errors of the log-likelihood that a scan and a refinement can bear
RIVAL_MARGIN = 4.0  # a local maximum this far below the best, in log-likelihood, may still be above it once refined


class TooFineError(ValueError):
    """The length scales are too short for the solver."""


class _Search:
    """Points are the logarithms of the length scales in ranges, then that of the second sample's precision."""

    def __init__(self, samples: Samples, summarise: Summarise) -> None:
        self.samples, self.summarise, self.likelihood = samples, summarise, Likelihood(samples)
        self.seen: dict[tuple[float, ...], tuple[Profile, float]] = {}
        self.ratio, self.cut_short = 1.0, False

    def profile(self, point: Floats, tolerance: float = FINE) -> Profile:
        """The profile at a point, with the kernel's truncation changing the log-likelihood by about `tolerance`."""
        key = tuple(point.tolist())
        if key not in self.seen or self.seen[key][1] > tolerance:
            self.seen[key] = self._evaluate(point, tolerance), tolerance
        return self.seen[key][0]

    def score(self, point: Floats, tolerance: float = FINE) -> float:
        return self.profile(point, tolerance).log_likelihood

    def best(self) -> Floats:
        return np.array(max(self.seen, key=lambda key: self.seen[key][0].log_likelihood))

    def _evaluate(self, point: Floats, tolerance: float) -> Profile:
        """A kernel's error counts in proportion to rows × ratio, so the last ratio sets the accuracy to try."""
        scales, precision = self.samples.ranges * np.exp(point[:-1]), float(np.exp(point[-1]))
        rows = len(self.samples.y) * max(precision, 1.0)
        while True:
            digits = min(max(math.ceil(math.log10(rows * self.ratio / tolerance)), 5), 15)
            profile = self.likelihood.profile(self.summarise(scales, precision, 10.0**-digits), precision)
            self.ratio = profile.ratio
            if digits == 15 or 10.0**-digits * rows * self.ratio < 30 * tolerance:
                return profile

    def grid_scan(self, start: Floats, axes: Flags, depth: float, factor: float) -> list[Floats]:
        """Scan the scales of `axes` to `depth` and on while the likelihood rises; return the maxima, best first."""
        points, scores, scale = list[Floats](), list[float](), 16.0
        depth *= self.samples.core_share[axes].min()
        while scale > SHORTEST and (scale >= 0.99 * depth or scores[-1] > scores[-2] + 1):
            point = np.where(np.append(axes, False), np.log(scale), start)
            try:
                scores.append(self.score(point, ROUGH))
            except TooFineError:
                if len(scores) < 2 or scores[-1] >= max(scores):
                    raise
                self.cut_short = True
                break
            points.append(point)
            scale /= 4 if scale > 1 else factor
        padded = np.pad(scores, 1, mode="reflect")
        rise = np.array(scores) - [padded[:-2], padded[2:]]
        promising = (rise.min(axis=0) >= 0) & (scores + rise.max(axis=0) / 4 + RIVAL_MARGIN >= max(scores))
        return [points[at] for at in np.argsort(scores)[::-1] if promising[at]]

    def explore(self, depth: float, axis_depth: float) -> None:
        """Scan all scales together down to `depth` and each alone to `axis_depth`, then refine the best maxima."""
        inputs = self.samples.inputs
        start = self.best() if self.seen else np.zeros(inputs + 1)
        starts = self.grid_scan(start, np.ones(inputs, dtype=bool), depth, 2**0.5 if inputs == 1 else 2.0)
        if inputs > 1:
            for axis in np.eye(inputs, dtype=bool):
                starts += self.grid_scan(self.best(), axis, axis_depth, 2.0)[1:]
            starts = [self.best(), *starts[1:]]
        for point in starts[:3]:
            self.refine(point, separate_noise=False)

    def refine(self, start: Floats, *, separate_noise: bool) -> None:
        inputs, noise_bound = self.samples.inputs, 2 * np.log(MAX_NOISE_RATIO)
        # The scans went on while the likelihood rose markedly. Far below them it has little to give, at great cost.
        lower = np.append(np.min([start, *map(np.array, self.seen)], axis=0)[:-1] - MAX_RADIUS, -noise_bound)
        upper, free = np.append(np.full(inputs, np.log(LONGEST)), noise_bound), inputs + separate_noise
        fixed = start[free:]
        maximise_trust_region(lambda x: self.score(np.append(x, fixed)), start[:free], lower[:free], upper[:free])


def fit_hyperparameters(
    samples: Samples, summarise: Summarise, *, separate_noise: bool, start: Hyperparameters | None = None
) -> Hyperparameters:
    """The likeliest hyperparameters, in the user's units; with `start`, the likeliest near it.

    Raises TooFineError where `summarise` cannot reach them.
    """
    search, inputs, rows = _Search(samples, summarise), samples.inputs, len(samples.y)
    if start is None:
        axis_depth = min(max(1 / 16, 1 / rows), 1 / 4)
        search.explore({1: axis_depth, 2: 1 / 4}.get(inputs, 1 / 2), axis_depth)
        if missed := residual_length_scale(samples, search.profile(search.best()).noise_variance):
            search.explore(min(missed, 1 / 4), min(missed / inputs**2, 1 / 4))
            if search.cut_short and residual_length_scale(samples, search.profile(search.best()).noise_variance):
                raise TooFineError("The data have structure that is finer than the scales within reach.")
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
