"""The one estimate of what changed between two sets of days: a turbine's power, its wind reading, or its whole site.

For the turbine and each of its neighbours there are two measurements, as 100 times the logarithm of energy:

    against its own curve      = site + p + r + noise
    against the others' power  = base + p     + noise

`p` is its change of power, and `r` the apparent change that its wind reading makes. `site` is what all curves share,
and `base` an unknown offset, since only differences of power are seen. Most turbines have neither change, and a few
have one of the KINDS. Given everyone's kind all is normal, so Bayes' rule weighs the combinations in closed form.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fungp.arrays import Flags, Floats


class Kind(NamedTuple):
    """What may befall a turbine: its prior chance, and the means and spreads (%) of its changes.

    The reading's change is `follows` times the power's, plus a part of its own with `reading_sd`.
    """

    name: str
    chance: float
    power: float = 0
    power_sd: float = 0
    reading_sd: float = 0
    follows: float = 0


# Losses are likelier than gains, and a real fault moves the reading a little. `benchmarks.monitor` measures the result.
KINDS = (
    Kind("steady", 0.785),
    Kind("turbine", 0.045, power=-3, power_sd=2, reading_sd=0.3),
    Kind("turbine", 0.04, power=-9, power_sd=7, reading_sd=0.7),
    Kind("turbine", 0.005, power=-30, power_sd=30, reading_sd=3),
    Kind("turbine", 0.025, power=2.5, power_sd=1.7, reading_sd=0.3),
    Kind("anemometer", 0.03, reading_sd=4),
    Kind("anemometer", 0.03, reading_sd=18),
    Kind("mixed", 0.01, power=-8, power_sd=7, reading_sd=1.5, follows=-1),  # the reading hides the loss
    Kind("mixed", 0.02, power=2, power_sd=2, reading_sd=2, follows=-2),  # behind blade add-ons it turns a gain round
    Kind("mixed", 0.01, power=-5, power_sd=9, reading_sd=9),
)
OUTCOMES = ("steady", "loss", "gain", "anemometer")
ENDS = {"": 0, "_low": -1, "_high": 1}  # of an interval, as its columns name them
SITE_CHANCES = (0.98, 0.019, 0.001)  # that all curves change beyond the weather: not, by some percent, or by far more
SITE_SDS = (0.0, 12.0, 60.0)  # %
UNEVEN = 0.25  # of a change of all curves: it moves one turbine's by up to so much more than its neighbours'
BEAM = 32  # combinations that are kept as each neighbour is added; the chances are then right to a few points
_MIXING = np.array([[1.0, 1.0], [1.0, 0.0]])  # from (p, r) to the two measurements
_MEANS = np.array([(kind.power, kind.follows * kind.power) for kind in KINDS])
_SPREADS = np.array([[[kind.power_sd, 0], [kind.follows * kind.power_sd, kind.reading_sd]] for kind in KINDS])
_COVARIANCES = _SPREADS @ _SPREADS.swapaxes(1, 2)


@dataclass(frozen=True)
class Measured:
    """Changes (100 ln) of a turbine and its neighbours, for each of some comparisons along the first axis.

    Attributes:
        curves: Of each one's energy against its own curve, the turbine first; NaN for one that has no say.
        powers: Of each one's power, less any common offset.
        curve_sd, power_sd: Each one's noise, without what all share; they broadcast against `curves`.
        site_sd: The spread of what the weather does to all curves.
        at_full_load: The turbine's curve fell about as far at full load, where a wrong reading hardly matters.
    """

    curves: Floats
    powers: Floats
    curve_sd: Floats
    power_sd: Floats
    site_sd: Floats
    at_full_load: Flags | bool = False


@dataclass(frozen=True)
class Estimate:
    """The posterior of each comparison, by the turbine's kind along the second axis.

    Attributes:
        chances: Of each of KINDS.
        means, covariances: Of (p, r), given the kind.
        changed: Each neighbour's chance of a change in its power.
        site: The site's term.
    """

    chances: Floats
    means: Floats
    covariances: Floats
    changed: Floats
    site: Floats

    def chance(self, *causes: str) -> Floats:
        """That of the kinds of these names."""
        return np.asarray(self.chances @ _among(causes))

    def outcomes(self) -> dict[str, Floats]:
        """The chances that the turbine is steady, loses, gains, or only reads another wind."""
        return {name: (self.chances * self._fits(name)).sum(axis=-1) for name in OUTCOMES}

    def _fits(self, outcome: str) -> Floats:
        """Which kinds amount to that outcome. An unclear change of power under half the curve's is the reading's."""
        power, reading, both = self.means[..., 0], self.means[..., 1], _among(("mixed",))
        unclear = np.abs(power) < 1.96 * np.sqrt(self.covariances[..., 0, 0])
        misread = both * (unclear & (np.abs(power) < np.abs(power + reading) / 2))
        if outcome in ("loss", "gain"):
            return np.asarray((_among(("turbine",)) + both - misread) * ((power < 0) == (outcome == "loss")))
        return np.asarray(_among((outcome,)) + misread * (outcome == "anemometer"))

    def given(self, outcome: str) -> tuple[Floats, Floats]:
        """The mean and the covariance of (p, r) in the last comparison, if it has one of those outcomes."""
        means, fits = self.means[-1], self._fits(outcome)[-1]
        weights = (self.chances[-1] + 1e-300) * fits + 1e-305
        weights /= weights.sum()
        mean = weights @ means
        spreads = self.covariances[-1] + (means - mean)[:, :, None] * (means - mean)[:, None]
        return mean, np.tensordot(weights, spreads, 1)

    def attribution(self, outcome: str, doubt: float = 0.2) -> str:
        """Whose the last comparison's change is; `unverified` while an anemometer or chance has over `doubt`."""
        if outcome == "anemometer":
            return outcome
        if self.chance("steady", "anemometer")[-1] > doubt:
            return "unverified"
        return "mixed" if self.chance("mixed")[-1] > self.chance("turbine")[-1] else "turbine"


def estimate(measured: Measured) -> Estimate:
    """Weigh the combinations of kinds. The neighbours are added one by one, and the likeliest combinations kept.

    Each combination carries a normal posterior of (site, base), which each turbine updates as in a Kalman filter.
    """
    count, members = measured.curves.shape
    mean, changed, covariance = (np.zeros((count, len(SITE_SDS), *shape)) for shape in ([2], [members - 1], [2, 2]))
    covariance[..., 0, 0] = np.reshape(measured.site_sd, (-1, 1)) ** 2 + np.square(SITE_SDS)
    covariance[..., 1, 1] = 100.0**2
    weight = np.tile(np.log(SITE_CHANCES), (count, 1))
    prior, every = np.log([kind.chance for kind in KINDS]), np.arange(count)[:, None]
    for member in (*range(1, members), 0):
        seen, noise = _observation(measured, member)
        # Axes: the comparison, the combination so far, and this turbine's kind.
        spread = covariance[:, :, None] + (noise[:, None] + _MIXING @ _COVARIANCES @ _MIXING.T)[:, None]
        inverse, determinant = _inverse(spread)
        miss = seen[:, None, None] - mean[:, :, None] - _MEANS @ _MIXING.T
        pull = (inverse * miss[..., None, :]).sum(axis=-1)
        joint = weight[..., None] + prior - ((miss * pull).sum(axis=-1) + np.log(determinant)) / 2
        if member:
            best = np.argsort(-joint.reshape(count, -1), axis=1, kind="stable")[:, :BEAM]
            kept, kind = np.divmod(best, len(KINDS))
            weight, before, changed = joint[every, kept, kind], covariance[every, kept], changed[every, kept]
            mean = mean[every, kept] + (before * pull[every, kept, kind][..., None, :]).sum(axis=-1)
            covariance = before - before @ inverse[every, kept, kind] @ before
            changed[..., member - 1] = _among(("turbine", "mixed"))[kind]
    joint -= 4 * np.reshape(measured.at_full_load, (-1, 1, 1)) * _among(("anemometer",))
    chances = np.exp(joint - joint.max(axis=(1, 2), keepdims=True)) + 1e-300
    chances /= chances.sum(axis=(1, 2), keepdims=True)
    reach = _COVARIANCES @ _MIXING.T
    means = _MEANS + (reach * pull[..., None, :]).sum(axis=-1)
    within = chances / chances.sum(axis=1, keepdims=True)
    centres = (within[..., None] * means).sum(axis=1)
    apart = means - centres[:, None]
    spreads = _COVARIANCES - reach @ inverse @ reach.swapaxes(1, 2) + apart[..., None] * apart[..., None, :]
    site = mean[:, :, None, 0] + (covariance[:, :, None, 0] * pull).sum(axis=-1)
    return Estimate(
        chances.sum(axis=1),
        centres,
        (within[..., None, None] * spreads).sum(axis=1),
        (chances.sum(axis=2)[..., None] * changed).sum(axis=1),
        (chances * site).sum(axis=(1, 2)),
    )


def as_percent(log_change: float) -> float:
    """A change of 100 ln as one in %."""
    return float(100 * np.expm1(log_change / 100))


def sized(name: str, log_change: float, reach: float) -> dict[str, float]:
    """The columns, in %, of a change of 100 ln whose interval has that `reach` to each side."""
    return {f"{name}{end}_pct": as_percent(log_change + side * reach) for end, side in ENDS.items()}


def _observation(measured: Measured, member: int) -> tuple[Floats, Floats]:
    """One turbine's two measurements and their covariance; one that is missing gets a noise that drowns it."""
    seen = np.stack([measured.curves[:, member], measured.powers[:, member]], axis=-1)
    sds = [np.broadcast_to(sd, measured.curves.shape)[:, member] for sd in (measured.curve_sd, measured.power_sd)]
    known = np.asarray(np.isfinite(seen + np.stack(sds, axis=-1)))
    sd = np.where(known, np.maximum(np.stack(sds, axis=-1), 0.01), 1e4)
    return np.where(known, seen, 0), sd[:, :, None] ** 2 * np.eye(2)


def _inverse(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverses and determinants of symmetric 2 by 2 matrices; ten times as quick as LAPACK's."""
    a, b, d = matrices[..., 0, 0], matrices[..., 0, 1], matrices[..., 1, 1]
    determinant = a * d - b * b
    return np.stack([d, -b, -b, a], axis=-1).reshape(matrices.shape) / determinant[..., None, None], determinant


def _among(causes: tuple[str, ...]) -> Floats:
    return np.array([float(kind.name in causes) for kind in KINDS])
