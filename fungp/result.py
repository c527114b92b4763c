"""What a comparison finds."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from fungp.arrays import Flags, Floats
from fungp.gp.kernels import Hyperparameters
from fungp.gp.posterior import Posterior
from fungp.inference.regions import Region, find_regions
from fungp.samples import read_numbers


@dataclass(frozen=True)
class Contrast:
    """A weighted sum of the difference, with its interval at the comparison's confidence and its two-sided p-value."""

    estimate: float
    standard_error: float
    low: float
    high: float
    p_value: float
    dof: float  # of Student's t; infinite without blocks


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """Two functions on a grid, and where they differ. Arrays have a value for each grid point, in units of y.

    Attributes:
        grid: The points, as given.
        mean1: The first sample's posterior mean.
        mean2: The second sample's.
        difference: The second less the first.
        band: The half-width of the band that holds the whole difference when the functions are the same.
        p_value: Below `1 - confidence` exactly when `differs`. None for the paper's band.
        confidence: The band's confidence.
        hyperparameters: As fitted or given.
        evaluated: The points that were computed: all, unless the grid was adaptive and the rest are interpolated.
    """

    grid: Floats
    mean1: Floats
    mean2: Floats
    difference: Floats
    band: Floats
    p_value: float | None
    confidence: float
    hyperparameters: Hyperparameters
    evaluated: Flags
    _posterior: Posterior = field(repr=False)
    _periodic: tuple[float | None, ...] = field(repr=False)

    @property
    def significant(self) -> Flags:
        """The points at which the difference leaves the band."""
        return np.abs(self.difference) > self.band

    @property
    def excess(self) -> Floats:
        """How far the difference's size is beyond the band; 0 within it."""
        return np.maximum(np.abs(self.difference) - self.band, 0)

    @property
    def differs(self) -> bool:
        """Whether any point is significant."""
        return bool(self.significant.any())

    @cached_property
    def regions(self) -> tuple[Region, ...]:
        """The connected sets of significant points with one sign."""
        return find_regions(self.grid, self.difference, self.band, self._periodic)

    @property
    def solver(self) -> str:
        """The solver that was used: "interpolated", "pivoted" or "dense"."""
        return self._posterior.solver

    @property
    def accuracy(self) -> float:
        """The standard deviation of what the solver leaves out of the function at any row, at most, in noise sds."""
        return self._posterior.accuracy

    def contrast(self, weights: ArrayLike) -> Contrast:
        """Estimate and test `weights @ difference`, for weights chosen without looking at the difference."""
        coefficients = read_numbers("weights", weights)
        if coefficients.shape != self.difference.shape:
            raise ValueError(
                f"weights must have shape {self.difference.shape}, like the grid, got {coefficients.shape}."
            )
        size = float(np.abs(coefficients).max()) or 1.0
        estimate, sd, dof = self._posterior.combination(self.grid.reshape(len(self.grid), -1), coefficients / size)
        p_value = float(2 * stdtr(dof, -abs(estimate) / max(sd, 1e-13)))
        estimate, sd = (size * self.hyperparameters.signal_sd * value for value in (estimate, sd))
        margin = sd * float(stdtrit(dof, (1 + self.confidence) / 2))
        return Contrast(estimate, sd, estimate - margin, estimate + margin, p_value, dof)

    def __repr__(self) -> str:
        return (
            f"Comparison(differs={self.differs}, p_value={self.p_value}, "
            f"significant at {self.significant.sum()} of {len(self.grid)} points)"
        )
