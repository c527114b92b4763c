"""Why a power curve moved: the turbine made other power, or its anemometer read other wind."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from fungp.arrays import Floats
from fungp.turbine.neighbours.consensus import QUORUM, consensus

Cause = Literal["turbine", "anemometer", "mixed", "unverified"]
Doubt = Literal["no_neighbours", "one_neighbour", "farm_moved", "undecided"]
_Parts = tuple[float, float, float]  # power, wind effect and their standard error

MIN_Z = 2.0
MIN_PART = 0.5  # of the curve's change, that a neighbour must bear out
MIN_BAND_PART = 2 / 3  # of the change in energy, that a band must hold to speak for the whole curve
MIN_BAND_Z = 3.0  # a band is picked from several, so it needs more than MIN_Z
MAJORITY_Z = 3.0  # power or wind alone is noisier than their sum, and either may speak
MIXED_SHARE = 1 / 3  # of the change, that the lesser of its two parts needs for `mixed`
MIXED_Z = 1.25
OPPOSED_Z = 3.0  # for a part that works against the change: an error in one part is the opposite error in the other


@dataclass(frozen=True)
class Evidence:
    """Changes and standard errors (%) over one band of wind speeds, one value a neighbour; see `ratio_changes`."""

    power: Floats
    power_se: Floats
    wind_effect: Floats
    wind_effect_se: Floats
    implied: Floats
    implied_se: Floats
    curve: Floats
    curve_se: Floats
    energy_share: Floats


@dataclass(frozen=True)
class Attribution:
    """The cause, why there is none if so, the band it was judged on, and the neighbours that bear the change out."""

    cause: Cause
    doubt: Doubt | None
    band: int
    supports: NDArray[np.bool_]


def find_cause(bands: Sequence[Evidence], energy_change_pct: float | None) -> Attribution:
    """Judge a curve that is known to have changed. `bands[0]` is the whole curve.

    `energy_change_pct` is None for a curve that changed shape alone. Such a change, and one that is confined to some
    speeds, is judged in the band that tells power from wind most sharply: over the whole curve it would drown.
    """
    if not bands or len(bands[0].power) == 0:
        return Attribution("unverified", "no_neighbours", 0, np.zeros(0, dtype=bool))
    band = _most_informative_band(bands, energy_change_pct)
    evidence = bands[band]
    whole = band == 0 and energy_change_pct is not None
    change = energy_change_pct if whole and energy_change_pct else float(np.median(evidence.curve))
    supports = _bears_out(evidence.implied, evidence.implied_se, change)
    if len(supports) < QUORUM:
        return Attribution("unverified", "one_neighbour", band, supports)
    parts = _from_witnesses(evidence, supports, change) or _from_majority(evidence, change)
    if parts is None:
        along = np.abs(evidence.implied) + evidence.implied_se < MIN_PART * abs(change)
        return Attribution("unverified", "farm_moved" if along.mean() > 0.5 else "undecided", band, supports)
    cause = _cause(*parts, change)
    return Attribution(cause, "undecided" if cause == "unverified" else None, band, supports)


def _cause(power: float, wind: float, error: float, change: float) -> Cause:
    """From the two parts of the change and their standard error. The lesser part counts only where it is no noise."""
    lesser, greater = sorted((power, wind), key=lambda part: part * change)
    if abs(greater) < MIN_Z * error:
        return "unverified"
    least_z = MIXED_Z if lesser * change > 0 else OPPOSED_Z
    if abs(lesser) > max(MIXED_SHARE * (abs(power) + abs(wind)), least_z * error):
        return "mixed"
    return "turbine" if greater == power else "anemometer"


def _most_informative_band(bands: Sequence[Evidence], energy_change_pct: float | None) -> int:
    def sharpness(index: int) -> float:
        band = bands[index]
        if len(band.curve) < min(QUORUM, len(bands[0].curve)):
            return -1.0
        change = float(np.median(band.curve))
        if index > 0:
            held = change * np.median(band.energy_share) / 100 / energy_change_pct if energy_change_pct else 1.0
            if held < MIN_BAND_PART or abs(change) < MIN_BAND_Z * np.median(band.curve_se):
                return -1.0
        return abs(change) / max(float(np.median(np.hypot(band.power_se, band.wind_effect_se))), 1e-9)

    return max(range(len(bands)), key=sharpness)


def _bears_out(values: Floats, errors: Floats, change: float, z: float = MIN_Z) -> NDArray[np.bool_]:
    along = np.sign(change) * values
    return np.asarray((along > MIN_PART * abs(change)) & (along > z * errors))


def _from_witnesses(evidence: Evidence, supports: NDArray[np.bool_], change: float) -> _Parts | None:
    """The parts of power and wind in the change, from the neighbours whose own curves stood still."""
    # The implied change is the turbine's less the neighbour's, so any excess is the neighbour's own change.
    steady = supports & (np.abs(evidence.implied - change) < MIN_PART * abs(change) + MIN_Z * evidence.implied_se)
    if steady.sum() < QUORUM:
        return None
    power, wind = float(np.median(evidence.power[steady])), float(np.median(evidence.wind_effect[steady]))
    return power, wind, _split_error(evidence, steady)


def _from_majority(evidence: Evidence, change: float) -> _Parts | None:
    """The same where few neighbours are sound: one with a bad anemometer still vouches for power, and the reverse."""
    power, wind = float(consensus(evidence.power)), float(consensus(evidence.wind_effect))
    shown = max(
        _bears_out(evidence.power, evidence.power_se, change, MAJORITY_Z).sum(),
        _bears_out(evidence.wind_effect, evidence.wind_effect_se, change, MAJORITY_Z).sum(),
    )
    explained = abs(power + wind - change) < MIN_PART * abs(change)
    everyone = np.ones(len(evidence.power), dtype=bool)
    return (power, wind, _split_error(evidence, everyone)) if shown >= QUORUM and explained else None


def _split_error(evidence: Evidence, chosen: NDArray[np.bool_]) -> float:
    """The standard error of either part, from several neighbours; half of its variance is the turbine's own.

    The two parts add up to the change, so the better known of them fixes the split.
    """
    errors = np.minimum(evidence.power_se, evidence.wind_effect_se)[chosen]
    return float(np.median(errors) * np.sqrt(0.5 + 0.5 / len(errors)))
