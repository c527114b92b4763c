"""A pair's result as rows of the stored tables, without their keys."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from fungp import Comparison, Contrast
from fungp.arrays import Floats
from fungp.turbine.curves.energy import coverage_pct, detectable, elasticity
from fungp.turbine.curves.options import Method
from fungp.turbine.curves.pair_rows import MatchedPair
from fungp.turbine.tables import Tables, unkeyed
from fungp.turbine.tables.columns import PAIR
from preprocessing.seasons import FULL_DAYS
from preprocessing.vocabulary import PowerUnit

LOW_COVERAGE_PCT = 80  # these two only decide when a pair's note warns of something
WEAK_DETECTION_PCT = 5


def untested_tables(pair: MatchedPair, power_unit: PowerUnit, method: Method, reason: str) -> Tables:
    """The row of a pair that has too little data, with the reason."""
    empty = {name: pl.DataFrame(schema=unkeyed(name, PAIR)) for name in ("curves", "regions")}
    return _pair_tables(pair, {"verdict": "insufficient_data"}, [reason, *pair.notes], power_unit, method) | empty


def tested_tables(
    pair: MatchedPair, result: Comparison, hours: Floats, power_unit: PowerUnit, method: Method
) -> Tables:
    """The tables of a compared pair; `hours` are a year's at each grid point."""
    grid, change, energy = result.grid, result.contrast(hours), float(hours @ result.mean1)
    running = (np.concatenate([rows[name].to_numpy() for rows in pair.kept]) for name in ("wind_speed", "power"))
    row = _energy_fields(change, energy, power_unit) | {
        "energy_p_value": change.p_value,
        "energy_coverage_pct": coverage_pct(grid, pair.site_speeds, *running),
        "detectable_loss_pct": 100 * detectable(change) / energy,
        "percent_significant": 100 * float(result.significant.mean()),
        "p_value": result.p_value,
        "wind_speed_low": grid[0],
        "wind_speed_high": grid[-1],
        "elasticity": elasticity(grid, result.mean1, hours),
    }
    notes = [*pair.notes, *_cautions(pair, row)]
    return _pair_tables(pair, row, notes, power_unit, method) | curve_tables(result, hours, power_unit)


def curve_tables(result: Comparison, hours: Floats, power_unit: PowerUnit) -> Tables:
    """The `curves` and `regions` of a comparison over wind speed."""
    powers = {"power_1": result.mean1, "power_2": result.mean2, "difference": result.difference, "band": result.band}
    curves = pl.DataFrame({"wind_speed": result.grid, **powers, "significant": result.significant, "hours": hours})
    regions, energy = [], float(hours @ result.mean1)
    for region in result.regions:
        difference = result.difference[region.indices]
        change = result.contrast(hours * np.isin(np.arange(len(hours)), region.indices))
        place = {"wind_speed_low": float(region.lower), "wind_speed_high": float(region.upper), "sign": region.sign}
        sizes = {"mean_difference": difference.mean(), "peak_difference": difference[np.abs(difference).argmax()]}
        regions.append(_energy_fields(change, energy, power_unit) | place | sizes)
    return {"curves": curves, "regions": pl.DataFrame(regions, unkeyed("regions", PAIR))}


def _pair_tables(
    pair: MatchedPair, row: dict[str, Any], notes: Sequence[str | None], power_unit: PowerUnit, method: Method
) -> Tables:
    rows = pair.sample.first_rows
    row = row | {"rows_1": rows, "rows_2": rows, "weeks_1": pair.weeks[0], "weeks_2": pair.weeks[1]}
    row |= {"power_unit": power_unit, "method": method, "note": " ".join(filter(None, notes)) or None}
    return {"comparisons": pl.DataFrame([row], unkeyed("comparisons", PAIR)), "balance": pair.balance}


def _energy_fields(change: Contrast, energy: float, power_unit: PowerUnit) -> dict[str, Any]:
    """`change` and the first period's whole `energy` are a year's, in hours times the unit of power."""
    fields: dict[str, Any] = {}
    for part, value in (("", change.estimate), ("_low", change.low), ("_high", change.high)):
        fields[f"energy_change{part}_pct"] = 100 * value / energy
        fields[f"energy_change{part}_mwh"] = value / 1000 if power_unit == "kW" else None
    return fields


def _cautions(pair: MatchedPair, row: dict[str, Any]) -> Iterator[str]:
    if row["detectable_loss_pct"] > WEAK_DETECTION_PCT:
        yield f"These data could miss a loss of up to {row['detectable_loss_pct']:.0f} %."
    if row["energy_coverage_pct"] < LOW_COVERAGE_PCT:
        yield (
            f"The tested wind speeds, {row['wind_speed_low']:g} to {row['wind_speed_high']:g} m/s, make only "
            f"{row['energy_coverage_pct']:.0f} % of the energy."
        )
    if (seen := np.count_nonzero(np.bincount(pair.sample.weeks))) < FULL_DAYS // 7:
        yield f"The yearly figures rest on {seen} weeks of the year; other seasons may differ."
