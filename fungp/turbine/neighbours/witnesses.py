"""All that is known of one pair of periods, in the form that its judgement needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from fungp.turbine.curves.energy import elasticity
from fungp.turbine.neighbours.attribution import Witnesses
from fungp.turbine.neighbours.consensus import QUORUM, consensus

Row = dict[str, Any]

CLEAR_Z = 2.58  # standard errors (a level of 1 %), from which a neighbour's curve counts as moved
LEAST_SE_PCT = 0.01
BAND_SDS = 2.8  # about the half-width of a 95 % simultaneous band over wind speed


@dataclass(frozen=True)
class PairEvidence:
    """A judged row of `comparisons` with that of `uplifts`, the pair's rows of `evidence`, and their confidence."""

    row: Row
    neighbours: Sequence[Row]
    confidence: float

    @property
    def has_curve(self) -> bool:
        """Whether the own curve was tested."""
        return self.row["energy_change_pct"] is not None

    @property
    def has_quorum(self) -> bool:
        """Whether the uplift had enough neighbours to tell the turbine's change from theirs."""
        return len(self.neighbours) >= QUORUM

    @cached_property
    def seen(self) -> Witnesses:
        """Both changes, with the normal standard errors that give their intervals."""
        curve, uplift = self.row["energy_change_pct"], self.row["uplift_pct"]
        return Witnesses(curve, self._se("energy_change"), uplift, self._se("uplift"), self.row["curve_correlation"])

    @cached_property
    def shared(self) -> tuple[float, bool]:
        """The change (%) that most curves of the turbine and its references show, and whether most show it clearly."""
        if not (self.neighbours and self.has_curve):
            return 0.0, False
        return _common_change([*self._reference_curves, (self.seen.curve, self.seen.curve_se)])

    @cached_property
    def curve_p_values(self) -> tuple[float | None, float | None]:
        """The p-values of the own curve's energy, and of its shape, on one input or two."""
        row = self.row
        if not self.has_curve:
            return None, None
        energy, shapes = row["energy_p_value"], [row["p_value"], row["surface_p_value"]]
        if row["p_value"] is None:  # the paper's band has no p-value, and its word is final
            shapes[0] = float(row["percent_significant"] == 0)
            energy = max(energy, shapes[0])
        return energy, simes(shapes)

    @cached_property
    def uplift_p_value(self) -> float | None:
        """The chance of this uplift for a turbine that did not change, whatever its references did.

        References whose curves moved may have moved the uplift by as much the other way. Against a single neighbour
        only a fall counts, since a rise is more likely that neighbour's loss.
        """
        uplift: float | None = self.row["uplift_pct"]
        if uplift is None:
            return None
        theirs, moved = _common_change(self._reference_curves)
        if not self.has_quorum and (moved or uplift > 0):
            return 1.0
        explained = sorted((0.0, -theirs, uplift))[1] if moved else 0.0
        return max(float(self.row["uplift_p_value"]), float(2 * ndtr(-abs(uplift - explained) / self._se("uplift"))))

    @property
    def p_value(self) -> float | None:
        """The one test of the pair: that neither the turbine's power nor its curve changed."""
        return simes([*self.curve_p_values, self.uplift_p_value])

    @property
    def _reference_curves(self) -> list[tuple[float, float]]:
        return [
            (row["neighbour_curve_pct"], max(row["neighbour_curve_se_pct"], LEAST_SE_PCT))
            for row in self.neighbours
            if not row["changed"]
        ]

    def _se(self, name: str) -> float:
        width = self.row[f"{name}_high_pct"] - self.row[f"{name}_low_pct"]
        return max(float(width / 2 / ndtri((1 + self.confidence) / 2)), LEAST_SE_PCT)


def simes(p_values: Sequence[float | None]) -> float | None:
    """Simes' p-value for the hypothesis that all of these hold; valid for independent or positively dependent tests."""
    made = sorted(value for value in p_values if value is not None)
    return min((value * len(made) / rank for rank, value in enumerate(made, start=1)), default=None)


def at_main_region(tables: Mapping[str, pl.DataFrame]) -> Witnesses | None:
    """Both witnesses at the speeds of the own curve's weightiest region, from one pair's curves and regions."""
    if not {"regions", "curves", "uplift_curves"} <= tables.keys():
        return None
    region = _main_region(tables)
    figures: list[float] = []
    for name in ("curves", "uplift_curves"):
        speed, *columns = tables[name].select("wind_speed", "power_1", "difference", "band").to_numpy().T
        within = (speed >= region["wind_speed_low"]) & (speed <= region["wind_speed_high"])
        power, difference, band = (float(column[within].sum()) for column in columns)
        if power <= 0:
            return None
        figures += [100 * difference / power, max(100 * band / BAND_SDS / power, LEAST_SE_PCT)]
    return Witnesses(*figures)


def fell_at_full_load(tables: Mapping[str, pl.DataFrame]) -> bool:
    """Whether the own curve's weightiest region is a fall where the curve has levelled off.

    A wrong wind reading hardly moves the curve there, since power grows less than in proportion to the wind.
    """
    if "regions" not in tables:
        return False
    region = _main_region(tables)
    speed, power = tables["curves"].select("wind_speed", "power_1").to_numpy().T
    within = (speed >= region["wind_speed_low"]) & (speed <= region["wind_speed_high"])
    return bool(region["sign"] < 0 and elasticity(speed, power, within.astype(np.float64)) < 1)


def _main_region(tables: Mapping[str, pl.DataFrame]) -> Row:
    return max(tables["regions"].rows(named=True), key=lambda row: abs(row["energy_change_pct"]))


def _common_change(curves: Sequence[tuple[float, float]]) -> tuple[float, bool]:
    changes, errors = np.array(curves).T
    return float(consensus(changes)), bool(abs(consensus(changes / errors)) > CLEAR_Z)
