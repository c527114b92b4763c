"""The pattern of an episode's power: in which form it falls short of the curve before, and in which rows.

    shortfall = size · form, within a window + the weather's effects + noise

A rotor that draws less moves the curve to higher speeds, a loss behind the rotor scales it, and a limit cuts it off.
Each may hold throughout, or only in some hours or some directions. The weather moves the curve too: by the day, by the
time of day, by direction, by load and for the whole episode. All of that is normal, so Bayes' rule weighs the patterns
in closed form.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import polars as pl
from scipy.special import log_ndtr, logsumexp, softmax

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.calendar import DAY, HOUR, seconds
from fungp.turbine.model.fitting import COMPASS_POINTS
from fungp.turbine.model.own_curve import LOADS
from fungp.turbine.states.free_curve import MAD_TO_SD, binned_medians

SECTOR_DEG = 360 // COMPASS_POINTS
PART_LOAD = (0.08, 0.7)  # shares of full power between which power follows the wind
LEAST_SPREAD = 0.02  # of full power: the scatter that is allowed for even in a calm and at full load
TAIL_DOF = 8  # of Student's t, so that stray rows do not steer a fit
PRIOR_ROWS = 100  # a sector's or an hour's own effect counts half at this many rows
WEATHER_SD = 0.01  # of each of the weather's effects, as a share of the wind; chosen on `benchmarks.diagnosis`
USUAL_LOSS = 0.1  # the scale of the half-normal prior on a loss throughout; one in a window is three times as deep
# The cells of each split, and the widths that a window may have. A wider one is the whole with an exception.
SPLITS = {"hour": (24, range(3, 17)), "direction": (360 // SECTOR_DEG, range(2, 19))}
CONFINED = {"hour": "time_of_day", "direction": "sector"}


@dataclass(frozen=True)
class Expectation:
    """The curve before the episode, with its scatter and with the factor on the wind of each hour and sector."""

    speeds: Floats
    powers: Floats
    spreads: Floats
    effects: dict[str, Floats]

    def wind(self, rows: pl.DataFrame) -> Floats:
        """Each row's wind speed (m/s), corrected for its hour and direction."""
        factors = [effect[cells(rows, split)] for split, effect in self.effects.items()]
        return np.asarray(rows["wind_speed"].to_numpy() * np.prod(factors, axis=0))

    def power(self, wind: Floats) -> Floats:
        """The median power at corrected wind speeds."""
        return np.asarray(np.interp(wind, self.speeds, self.powers))


@dataclass(frozen=True)
class Pattern:
    """The likeliest cause (None for the weather alone) and its chance, with its window of `width` cells, if any."""

    cause: str | None
    chance: float
    is_limit: bool = False
    split: str | None = None
    first: int = 0
    width: int = 0

    def holds(self, rows: pl.DataFrame) -> Flags:
        """The rows on which it acts. A window may run past midnight or north."""
        if self.split is None:
            return np.ones(rows.height, bool)
        own, count = cells(rows, self.split), SPLITS[self.split][0]
        return np.asarray((own < count) & ((own - self.first) % count < self.width))

    def __str__(self) -> str:
        last = self.first + self.width
        if self.split == "hour":
            return f"between {self.first:02}:00 and {last % 24:02}:00 UTC"
        return f"in wind from {self.first * SECTOR_DEG}° to {last * SECTOR_DEG % 360}°"


def cells(rows: pl.DataFrame, split: str) -> Integers:
    """Each row's hour (UTC) or sector. Rows without a direction lie in one more cell."""
    if split == "hour":
        return seconds(rows["timestamp"]) % DAY // HOUR
    return np.asarray(np.nan_to_num(rows["wind_direction"].to_numpy() % 360, nan=360) // SECTOR_DEG, np.int64)


def expect(before: pl.DataFrame) -> Expectation | None:
    """Learn from rows of normal running; None where they show no curve."""
    wind, power = before["wind_speed"].to_numpy(), before["power"].to_numpy()
    speeds, powers = binned_medians(wind, power)
    if len(speeds) < 4 or powers.max() <= 0:
        return None
    powers = np.maximum.accumulate(powers.clip(0))
    deviations = binned_medians(wind, np.abs(power - np.interp(wind, speeds, powers)))
    spreads = np.hypot(MAD_TO_SD * np.interp(speeds, *deviations), LEAST_SPREAD * powers[-1])
    part = (power > PART_LOAD[0] * powers[-1]) & (power < PART_LOAD[1] * powers[-1]) & (wind > 0)
    excess = np.log(np.interp(power[part], powers, speeds) / wind[part]).clip(-0.15, 0.15)
    effects = {}
    for split in ("direction", "hour"):
        own, count = cells(before, split)[part], SPLITS[split][0] + 1
        effect = np.bincount(own, excess, count) / (np.bincount(own, minlength=count) + PRIOR_ROWS)
        effects[split], excess = np.exp(effect), excess - effect[own]
    return Expectation(speeds, powers, spreads, effects)


def fit_pattern(expectation: Expectation, rows: pl.DataFrame) -> Pattern:
    """Weigh each form in each window. Beforehand every cause is as likely, and so is every pattern of a cause.

    The weather alone is half as likely as a cause, since the monitor has already seen a change.
    """
    wind, times = expectation.wind(rows), seconds(rows["timestamp"])
    due, spread = expectation.power(wind), np.interp(wind, expectation.speeds, expectation.spreads)
    shortfall = due - rows["power"].to_numpy()
    by_rotor = due - expectation.power(wind * (1 - USUAL_LOSS / 3))
    levels = np.linspace(0.1, 0.9, 9) * expectation.powers[-1]
    forms = np.vstack([by_rotor, USUAL_LOSS * due, (due - levels[:, None]).clip(0)])
    causes = np.array(["aerodynamic", "electrical", *["power_limit"] * len(levels)])
    # The rows of one hour are worth one. A row far off the curve counts for less, as under Student's t.
    hour = (times - times[0]) // HOUR
    weight = (TAIL_DOF + 1) / (TAIL_DOF * spread**2 + shortfall**2) / np.bincount(hour)[hour]
    forms[:2] *= max(shortfall.sum() / (due.sum() or 1) / (2 * USUAL_LOSS), 1)  # else only a window could be so deep
    weather = WEATHER_SD * np.vstack([3 / USUAL_LOSS * by_rotor * _weather(rows, due / expectation.powers[-1]), due])
    # Woodbury's identity: the precision of the shortfall is diag(weight) - absorbed' absorbed.
    root = np.linalg.cholesky(np.eye(len(weather)) + weather * weight @ weather.T)
    absorbed = np.linalg.inv(root) @ (weather * weight)
    unexplained = weight * shortfall - absorbed @ shortfall @ absorbed

    throughout = _evidence(forms @ unexplained, forms**2 @ weight - ((forms @ absorbed.T) ** 2).sum(axis=1))
    found = {Pattern(None, 0): -np.log(2)}
    for cause in dict.fromkeys(causes.tolist()):
        found[Pattern(cause, 0, cause == "power_limit")] = _log_mean(throughout[causes == cause])
    forms[:2] *= 3
    for split, (count, widths) in SPLITS.items():
        own, windows = cells(rows, split), _windows(split)
        within = [(forms[:, own == cell], own == cell) for cell in range(count)]
        score = windows @ [form @ unexplained[at] for form, at in within]
        lost = np.tensordot(windows, [form @ absorbed[:, at].T for form, at in within], 1)
        evidence = _evidence(score, windows @ [form**2 @ weight[at] for form, at in within] - (lost**2).sum(axis=2))
        first, width, form = np.unravel_index(evidence.argmax(), (count, len(widths), len(forms)))
        found[Pattern(CONFINED[split], 0, bool(form > 1), split, int(first), widths[width])] = _log_mean(evidence)
    return replace(max(found, key=found.__getitem__), chance=float(softmax(list(found.values())).max()))


def _weather(rows: pl.DataFrame, load: Floats) -> Floats:
    """How far each effect of the weather reaches each row (columns).

    It may be on one side of the compass, or on all rows, a day's, a load's, three hours' of the clock, or 30°'s.
    The last two count half, since the curve before holds their usual part. In a long episode, days go together.
    """
    day = np.unique(seconds(rows["timestamp"]) // DAY, return_inverse=True)[1]
    side = np.nan_to_num(np.exp(1j * np.radians(rows["wind_direction"].to_numpy())))
    groups = [(1.0, 0 * day), (1, day // (day[-1] // 60 + 1)), (1, (LOADS * load).astype(np.int64))]
    groups += [(0.5, cells(rows, split) // 3) for split in SPLITS]
    return np.vstack([side.real, side.imag, *(share * (np.unique(each)[:, None] == each) for share, each in groups)])


@cache
def _windows(split: str) -> Floats:
    """A row for each first cell and width, with ones in the cells that the window holds."""
    count, widths = SPLITS[split]
    return np.array([(np.arange(count) - first) % count < width for first in range(count) for width in widths], float)


def _evidence(score: Floats, information: Floats) -> Floats:
    """The logarithm of the Bayes factor of a pattern whose size is half-normal, against none."""
    z = score / np.sqrt(1 + information)
    return np.asarray(z**2 / 2 + log_ndtr(z) + np.log(2 / np.sqrt(1 + information)))


def _log_mean(logarithms: Floats) -> float:
    return float(logsumexp(logarithms) - np.log(logarithms.size))
