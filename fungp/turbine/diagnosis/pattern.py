"""The pattern of an episode's power: in which form it falls short of the curve before, and in which rows.

Two forms are fitted to the rows. A rotor that draws less moves the curve to higher speeds, and a loss behind the rotor
scales it. Each may hold throughout, or only in some hours or some directions.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.states.free_curve import binned_medians

Form = Literal["rotor", "scale"]
Split = Literal["hour", "direction", "day"]

SECTOR_DEG = 10
PART_LOAD = (0.08, 0.7)  # shares of full power between which power follows the wind
LEAST_SPREAD = 0.02  # of full power: the scatter that is allowed for even in a calm and at full load
TAIL_DOF = 4  # of Student's t, so that stray rows do not steer a fit
PRIOR_ROWS = 100  # a sector's or an hour's own effect counts half at this many rows
WEATHER = np.linspace(0.98, 1.02, 5)  # factors on the wind that a healthy turbine shows from week to week
SIZES: dict[Form, Floats] = {
    "rotor": np.concatenate([np.arange(0.6, 0.9, 0.02), np.arange(0.9, 1.06, 0.005)]),  # factor on the wind
    "scale": np.concatenate([np.arange(0.2, 0.8, 0.04), np.arange(0.8, 0.99, 0.01)]),  # factor on the power
}
# The narrowest and widest window, in cells. A wider one is the whole day or circle with an exception.
WIDTHS: dict[Split, tuple[int, int]] = {"hour": (3, 16), "direction": (2, 18), "day": (1, 23)}
DAY_CELLS = 28
CELL_COST = 0.5  # in log-likelihood, so that a window takes in no cell for which there is no evidence


@dataclass(frozen=True)
class Expectation:
    """The curve before the episode, with its scatter and with what each hour and sector did to it."""

    speeds: Floats
    powers: Floats
    spreads: Floats
    effects: dict[Split, Floats]  # factors on the wind, by cell

    @property
    def full_power(self) -> float:
        """The top of the curve."""
        return float(self.powers[-1])

    def wind(self, rows: pl.DataFrame) -> Floats:
        """Each row's wind speed (m/s), corrected for its hour and direction."""
        wind = rows["wind_speed"].to_numpy()
        for split, factors in self.effects.items():
            wind = wind * factors[cells(rows, split)]
        return wind

    def power(self, wind: Floats) -> Floats:
        """The median power at corrected wind speeds."""
        return np.asarray(np.interp(wind, self.speeds, self.powers))

    def spread(self, wind: Floats) -> Floats:
        """The standard deviation of a row's power."""
        return np.asarray(np.interp(wind, self.speeds, self.spreads))


@dataclass(frozen=True)
class Window:
    """Some consecutive cells of a split, which may run past midnight or north."""

    split: Split
    first: int
    width: int

    def holds(self, rows: pl.DataFrame) -> Flags:
        """Which rows lie in it."""
        own, count = cells(rows, self.split), cell_count(self.split)
        return np.asarray((own < count) & ((own - self.first) % count < self.width))

    def __str__(self) -> str:
        last = (self.first + self.width) % cell_count(self.split)
        if self.split == "hour":
            return f"between {self.first:02}:00 and {last:02}:00 UTC"
        return f"in wind from {self.first * SECTOR_DEG}° to {last * SECTOR_DEG}°"


@dataclass(frozen=True)
class Pattern:
    """A form of loss with its size (see SIZES), in all rows or in a window."""

    form: Form
    size: float
    weather: float  # the factor on the wind where the loss does not act
    misfit: float  # the negative log-likelihood, as if rows were independent
    window: Window | None = None

    def power(self, expectation: Expectation, wind: Floats) -> Floats:
        """The power under this loss, at corrected wind speeds."""
        if self.form == "rotor":
            return expectation.power(self.size * wind)
        return self.size * expectation.power(self.weather * wind)

    def holds(self, rows: pl.DataFrame) -> Flags:
        """The rows on which it acts."""
        return np.ones(rows.height, bool) if self.window is None else self.window.holds(rows)

    def predict(self, expectation: Expectation, rows: pl.DataFrame) -> Floats:
        """Each row's power, within the window and outside it."""
        wind = expectation.wind(rows)
        return np.where(self.holds(rows), self.power(expectation, wind), expectation.power(self.weather * wind))


def cell_count(split: Split) -> int:
    """The cells of a split. Rows without a direction lie in one more."""
    return {"hour": 24, "direction": 360 // SECTOR_DEG, "day": DAY_CELLS}[split]


def cells(rows: pl.DataFrame, split: Split) -> Integers:
    """Each row's hour (UTC), its sector, or which of DAY_CELLS equal parts of the rows' span it lies in."""
    if split == "direction":
        sectors = np.nan_to_num(rows["wind_direction"].to_numpy() % 360, nan=360) // SECTOR_DEG
        return np.asarray(sectors, np.int64)
    seconds = rows["timestamp"].dt.epoch("s").to_numpy()
    if split == "hour":
        return np.asarray(seconds // 3600 % 24)
    return np.asarray((seconds - seconds[0]) * DAY_CELLS // (seconds[-1] - seconds[0] + 1))


def expect(before: pl.DataFrame) -> Expectation | None:
    """Learn from rows of normal running; None where they show no curve."""
    wind, power = before["wind_speed"].to_numpy(), before["power"].to_numpy()
    speeds, powers = binned_medians(wind, power)
    if len(speeds) < 4 or powers.max() <= 0:
        return None
    powers = np.maximum.accumulate(powers.clip(0))
    deviations = binned_medians(wind, np.abs(power - np.interp(wind, speeds, powers)))
    spreads = np.hypot(1.4826 * np.interp(speeds, *deviations), LEAST_SPREAD * powers[-1])
    part = (power > PART_LOAD[0] * powers[-1]) & (power < PART_LOAD[1] * powers[-1]) & (wind > 0)
    excess = np.log(np.interp(power[part], powers, speeds) / wind[part]).clip(-0.15, 0.15)
    effects: dict[Split, Floats] = {}
    splits: tuple[Split, ...] = ("direction", "hour")
    for split in splits:
        own, count = cells(before, split)[part], cell_count(split) + 1
        effect = np.bincount(own, excess, count) / (np.bincount(own, minlength=count) + PRIOR_ROWS)
        effects[split], excess = np.exp(effect), excess - effect[own]
    return Expectation(speeds, powers, spreads, effects)


def fit_patterns(expectation: Expectation, rows: pl.DataFrame) -> dict[Split | None, Pattern]:
    """The pattern that fits best throughout (under None), and the best one confined to a window of each split."""
    wind, power = expectation.wind(rows), rows["power"].to_numpy()
    candidates = [
        Pattern(form, float(size), float(weather), 0.0)
        for form, sizes in SIZES.items()
        for size in sizes
        for weather in WEATHER
    ]
    healthy = [Pattern("rotor", float(weather), float(weather), 0.0) for weather in WEATHER]
    misfits = _misfits(expectation, wind, power, [*candidates, *healthy])
    totals = misfits[: len(candidates)].sum(axis=1, dtype=float)
    found: dict[Split | None, Pattern] = {None: replace(candidates[int(totals.argmin())], misfit=totals.min())}
    for split, (narrowest, widest) in WIDTHS.items():
        count = cell_count(split)
        by_cell = (misfits @ np.eye(count + 1, dtype=np.float32)[cells(rows, split)]).astype(float)
        outside = np.tile(by_cell[len(candidates) :], (len(candidates) // len(WEATHER), 1))
        running = np.tile((by_cell[: len(candidates)] - outside)[:, :count], 2).cumsum(axis=1)
        running = np.hstack([np.zeros((len(running), 1)), running])
        widths = np.arange(narrowest, widest + 1)
        windows = running[:, np.arange(count)[:, None] + widths] - running[:, :count, None]
        windows += outside.sum(axis=1)[:, None, None] + CELL_COST * widths
        best, first, width = np.unravel_index(windows.argmin(), windows.shape)
        window = Window(split, int(first), int(widths[width]))
        found[split] = replace(candidates[best], misfit=windows.min(), window=window)
    return found


def _misfits(expectation: Expectation, wind: Floats, power: Floats, patterns: list[Pattern]) -> np.ndarray:
    """The negative log-likelihood of each row (columns) under each pattern, up to a constant."""
    predicted = np.empty((len(patterns), len(wind)), np.float32)
    curves: dict[float, Floats] = {}
    for place, pattern in enumerate(patterns):  # as `Pattern.power`, with each curve looked up once
        factor = pattern.size if pattern.form == "rotor" else pattern.weather
        if factor not in curves:
            curves[factor] = expectation.power(factor * wind)
        predicted[place] = curves[factor] * (pattern.size if pattern.form == "scale" else 1)
    scores = (predicted - power.astype(np.float32)) / expectation.spread(wind).astype(np.float32)
    return np.asarray((TAIL_DOF + 1) / 2 * np.log1p(scores**2 / TAIL_DOF))
