"""A pair's result as rows of the stored tables, without their keys."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from fungp import Comparison, Region
from fungp.arrays import Floats
from fungp.turbine.curves.energy import EnergyChange, coverage_pct, elasticity, energy_change
from fungp.turbine.curves.options import Method
from fungp.turbine.curves.pair_rows import MatchedPair
from fungp.turbine.tables import Tables, unkeyed
from fungp.turbine.tables.columns import PAIR
from fungp.turbine.weeks import week_of_year
from preprocessing.vocabulary import PowerUnit

LOW_COVERAGE_PCT = 80  # these four only decide when a pair's note warns of something
LOW_MATCHED_SHARE = 0.1
WEAK_DETECTION_PCT = 5
FULL_YEAR_WEEKS = 39  # nine months, as for like seasons


def untested_tables(pair: MatchedPair, reason: str, power_unit: PowerUnit, method: Method) -> Tables:
    """The row of a pair that has too little data, with the reason."""
    row = _pair_fields(pair, [reason, *pair.notes], power_unit, method) | {"verdict": "insufficient_data"}
    empty = {name: _table(name, []) for name in ("curves", "regions")}
    return {"comparisons": _table("comparisons", [row]), **empty, "balance": pair.balance}


def tested_tables(
    pair: MatchedPair, result: Comparison, hours: Floats, power_unit: PowerUnit, method: Method
) -> Tables:
    """The tables of a compared pair; `hours` are a year's at each grid point."""
    grid, energy = result.grid, energy_change(result, hours)
    running = pl.concat(rows.select("wind_speed", "power") for rows in pair.kept)
    row = _energy_fields(energy, power_unit) | {
        "energy_p_value": energy.p_value,
        "energy_coverage_pct": coverage_pct(grid, pair.site_speeds, *(column.to_numpy() for column in running)),
        "detectable_loss_pct": 100 * energy.detectable / energy.reference,
        "percent_significant": 100 * float(result.significant.mean()),
        "p_value": result.p_value,
        "wind_speed_low": grid[0],
        "wind_speed_high": grid[-1],
        "elasticity": elasticity(grid, result.mean1, hours),
    }
    row |= _pair_fields(pair, [*pair.notes, *_cautions(pair, row)], power_unit, method)
    return {
        "comparisons": _table("comparisons", [row]),
        **curve_tables(result, hours, power_unit),
        "balance": pair.balance,
    }


def curve_tables(result: Comparison, hours: Floats, power_unit: PowerUnit) -> Tables:
    """The `curves` and `regions` of a comparison over wind speed."""
    powers = {"power_1": result.mean1, "power_2": result.mean2, "difference": result.difference, "band": result.band}
    return {
        "curves": pl.DataFrame(
            {"wind_speed": result.grid, **powers, "significant": result.significant, "hours": hours}
        ),
        "regions": _table("regions", [_region(result, region, hours, power_unit) for region in result.regions]),
    }


def _table(name: str, rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    return pl.DataFrame(rows, unkeyed(name, PAIR))


def _pair_fields(pair: MatchedPair, notes: Sequence[str], power_unit: PowerUnit, method: Method) -> dict[str, Any]:
    return {
        "rows_1": pair.first.height,
        "rows_2": pair.second.height,
        "weeks_1": pair.weeks[0],
        "weeks_2": pair.weeks[1],
        "power_unit": power_unit,
        "method": method,
        "note": " ".join(notes) or None,
    }


def _energy_fields(energy: EnergyChange, power_unit: PowerUnit) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for part, value in (("", energy.estimate), ("_low", energy.low), ("_high", energy.high)):
        fields[f"energy_change{part}_pct"] = 100 * value / energy.reference
        fields[f"energy_change{part}_mwh"] = value / 1000 if power_unit == "kW" else None
    return fields


def _region(result: Comparison, region: Region, hours: Floats, power_unit: PowerUnit) -> dict[str, Any]:
    difference = result.difference[region.indices]
    return _energy_fields(energy_change(result, hours, region.indices), power_unit) | {
        "wind_speed_low": float(region.lower),
        "wind_speed_high": float(region.upper),
        "sign": region.sign,
        "mean_difference": difference.mean(),
        "peak_difference": difference[np.abs(difference).argmax()],
    }


def _cautions(pair: MatchedPair, row: Mapping[str, Any]) -> Iterator[str]:
    if row["detectable_loss_pct"] > WEAK_DETECTION_PCT:
        yield f"These data could miss a loss of up to {row['detectable_loss_pct']:.0f} %."
    if row["energy_coverage_pct"] < LOW_COVERAGE_PCT:
        yield (
            f"The tested wind speeds, {row['wind_speed_low']:g} to {row['wind_speed_high']:g} m/s, make only "
            f"{row['energy_coverage_pct']:.0f} % of the energy."
        )
    if (share := pair.first.height / min(rows.height for rows in pair.kept)) < LOW_MATCHED_SHARE:
        yield f"The periods had very different weather: only {100 * share:.0f} % of the rows found a match."
    seen = pl.concat(rows.select(week_of_year().unique()) for rows in pair.kept).n_unique()
    if seen < FULL_YEAR_WEEKS:
        yield f"The yearly figures rest on {seen} weeks of the year; other seasons may differ."
