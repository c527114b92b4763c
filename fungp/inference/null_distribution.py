"""The distribution of the difference between the two fits when the functions are the same."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fungp.arrays import Floats, square_root
from fungp.gp.solvers.weight_space import SampleFit


def _infinite_dof(functionals: Floats) -> Floats:
    return np.full(len(functionals), np.inf)


@dataclass(frozen=True, eq=False)
class NullDistribution:
    """The distribution of the second sample's weights less the first's. All tests use this alone.

    A functional `a` of that difference, over `|a @ factor|`, is Student's t with `dof(a[None])[0]` degrees of freedom.
    """

    factor: Floats  # (rank, any number): the covariance is factor @ factor.T
    dof: Callable[[Floats], Floats] = _infinite_dof  # from (functionals, rank) to (functionals,); each at least 1
    floor: float = 0.0  # in signal sds: no point's sd is taken to be less
    for_contrasts: "NullDistribution | None" = None  # where contrasts have one of their own


def independent_distribution(first: SampleFit, second: SampleFit) -> NullDistribution:
    """The paper's distribution, for independent rows. Its covariance is `Q₁ + Q₂ - Q₁Q₂ - Q₂Q₁`."""
    noise = [fit.q @ square_root(fit.gram) for fit in (first, second)]
    return NullDistribution(compress(np.hstack([first.q - second.q, *noise])))


def compress(factor: Floats) -> Floats:
    """A factor of the same covariance that is at most square."""
    return factor if factor.shape[1] <= len(factor) else np.asarray(np.linalg.qr(factor.T, mode="r")).T
