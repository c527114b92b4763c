"""The law of the difference between the two fits when the functions are the same."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fungp.arrays import Floats, square_root
from fungp.gp.solvers.weight_space import SampleFit


def known_covariance(functionals: Floats) -> Floats:
    """Infinitely many degrees of freedom: the law is normal."""
    return np.full(len(functionals), np.inf)


@dataclass(frozen=True, eq=False)
class NullLaw:
    """The law of the second sample's weights less the first's. Bands, p-values and contrasts use nothing else.

    A functional `a` of that difference, over `|a @ factor|`, is Student's t with `dof(a[None])[0]` degrees of freedom.
    """

    factor: Floats  # (rank, any number): the covariance is factor @ factor.T
    dof: Callable[[Floats], Floats] = known_covariance  # from (functionals, rank) to (functionals,); each at least 1
    floor: float = 0.0  # in signal sds: no point's sd is taken to be less
    for_sums: "NullLaw | None" = None  # where contrasts have a law of their own


def independent_law(first: SampleFit, second: SampleFit) -> NullLaw:
    """The paper's law, for independent rows. Its covariance is `Q₁ + Q₂ - Q₁Q₂ - Q₂Q₁`."""
    noise = [fit.q @ square_root(fit.gram) for fit in (first, second)]
    return NullLaw(narrow(np.hstack([first.q - second.q, *noise])))


def narrow(factor: Floats) -> Floats:
    """A factor of the same covariance that is at most square."""
    return factor if factor.shape[1] <= len(factor) else np.asarray(np.linalg.qr(factor.T, mode="r")).T
