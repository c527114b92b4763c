"""What the times at which turbines are held have in common, and the rule that would explain them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Floats
from fungp.turbine.calendar import DAY, HOUR
from fungp.turbine.states.rules import within_arc
from preprocessing.vocabulary import DEFAULT_SITE, Asset, Cause

COVERED = 0.95  # of the lost energy, that a pattern must account for
PROOF_DAYS = 3  # on no more, any hours or directions may be chance


@dataclass(frozen=True)
class Pattern:
    """Each condition is None where the held rows do not keep to one. Power is in the turbines' unit."""

    hours: tuple[int, int] | None = None  # local
    directions: tuple[int, int] | None = None
    top_speed: float | None = None  # m/s
    limit: float | None = None  # 0 for a standstill

    @property
    def likely_cause(self) -> Cause:
        """Bats fly on calm nights, noise matters at night, and the sun stands low for a short time."""
        if not self.hours:
            return "sector" if self.directions else "grid"
        if within_arc(np.array(1.0), *self.hours, 24):
            return "wildlife" if self.top_speed else "noise"
        return "shadow" if self.limit == 0 else "market"

    def words(self, unit: str) -> str:
        """Such as `held at about 700 kW between 21:00 and 05:00`."""
        level = "held at changing levels" if self.limit is None else f"held at about {_rounded(self.limit):,g} {unit}"
        parts = ["held at zero" if self.limit == 0 else level]
        parts += [f"between {self.hours[0]:02}:00 and {self.hours[1]:02}:00"] if self.hours else []
        parts += [f"in wind from {self.directions[0]}° to {self.directions[1]}°"] if self.directions else []
        return " ".join(parts + ([f"in wind under {self.top_speed:g} m/s"] if self.top_speed else []))

    def rule(self, first_day: str, asset: Asset, *, in_kw: bool, alone: bool) -> str:
        """The keys of the `[[rules]]` entry that would confirm it, for a turbine `alone` or for its whole site."""
        keys = {
            "cause": f'"{self.likely_cause}"',
            "site": None if asset.site == DEFAULT_SITE else repr(asset.site),
            "turbines": [asset.turbine] if alone else None,
            "first_day": first_day,
            "hours": self.hours and list(self.hours),
            "directions": self.directions and list(self.directions),
            "wind_speeds": self.top_speed and [0, self.top_speed],
            "power_limit_kw": None if self.limit is None or not in_kw else f"{_rounded(self.limit):g}",
        }
        return ", ".join(f"{key} = {value}" for key, value in keys.items() if value is not None)


def find_pattern(held: pl.DataFrame, rated_power: float, *, is_passed: bool) -> Pattern:
    """From costed pieces of the ledger in which turbines were held, each weighed by the energy that it lost.

    A limit can keep to a sector only if it `is_passed` in between.
    """
    held = held.filter(pl.col("energy") > 0, ~pl.col("edge"))
    if held.is_empty():
        return Pattern()
    lost, days = held["energy"].to_numpy(), held["day"].n_unique()
    levels = np.where(held["standstill"], 0, np.where(held["cap"].is_nan(), held["power"], held["cap"]))
    usual = float(np.quantile(levels, 0.5, weights=lost, method="inverted_cdf"))
    limit = usual if lost[np.abs(levels - usual) <= 0.04 * rated_power].sum() > 0.75 * lost.sum() else None
    if days <= PROOF_DAYS:
        return Pattern(limit=limit)
    hours = _arc(held["clock"].to_numpy() % DAY / HOUR, lost, 24, 1)
    # Wind keeps its direction for days, and strong wind comes from few.
    few_sectors = days >= 4 * PROOF_DAYS and hours is None and is_passed
    directions = _arc(held["wind_direction"].to_numpy(), lost, 360, 10, widest=1 / 4) if few_sectors else None
    top = np.quantile(np.nan_to_num(held["measured_wind_speed"]), COVERED, weights=lost, method="inverted_cdf")
    is_calm = limit == 0 and hours is not None and top < 8.5  # no bat permit reaches further
    return Pattern(hours, directions, float(np.ceil(2 * top - 0.2) / 2) if is_calm else None, limit)


def _arc(values: Floats, weights: Floats, circle: int, cell: int, widest: float = 0.6) -> tuple[int, int] | None:
    """The shortest arc of whole cells with nearly all the weight; None if it is over `widest` of the circle."""
    count, known = circle // cell, np.isfinite(values)
    cells = np.bincount((values[known] // cell).astype(np.intp) % count, weights[known], count)
    running = np.append(0, np.tile(cells, 2).cumsum())
    for width in range(1, int(widest * count) + 1):
        within = running[width : width + count] - running[:count]
        if within.max() >= COVERED * weights.sum():
            return int(within.argmax()) * cell, (int(within.argmax()) + width) % count * cell
    return None


def _rounded(power: float) -> float:
    return float(f"{power:.3g}" if power >= 1000 else f"{power:.2g}")
