"""One turbine, two periods: from their rows to the tables of the pair."""

from collections.abc import Iterator
from typing import get_args

import numpy as np
import polars as pl

from fungp import compare
from fungp.turbine.analysis import Turbine
from fungp.turbine.curves.comparison import compare_curves
from fungp.turbine.curves.energy import annual_hours, coverage_pct, curve_tables, detectable, elasticity, energy_fields
from fungp.turbine.curves.grid import MIN_SPAN_MS, tested_speeds
from fungp.turbine.curves.options import CompareOptions, Covariate, MatchingOptions, SurfaceOptions
from fungp.turbine.curves.pair_rows import MatchedPair, kept_rows, match_pair, weeks_of
from fungp.turbine.curves.step import find_step, without_step
from fungp.turbine.curves.surface import compare_surface
from fungp.turbine.model.north import correct
from fungp.turbine.tables import Row, Tables, unkeyed
from fungp.turbine.tables.columns import PAIR
from preprocessing.matching import match, usable_covariates
from preprocessing.seasons import FULL_DAYS
from preprocessing.vocabulary import PowerUnit

WRITES = ("comparisons", "curves", "regions", "balance", "surfaces", "surface_regions")
INPUT_COLUMNS = ("timestamp", "reason", "valid", "power", "measured_wind_speed", "density_source", *get_args(Covariate))

LOW_COVERAGE_PCT = 80  # these two only decide when a pair's note warns of something
WEAK_DETECTION_PCT = 5


def match_turbine(turbine: Turbine, *, matching: MatchingOptions, method: str, min_rows: int, min_weeks: int) -> Tables:
    """The paper's matching of all periods at once: `matched` holds each period's times (s), match by match.

    A period with too few rows or weeks stays out, or it would cut all the others to its size.
    """
    periods = _corrected_rows(turbine) if method == "paper" else {}
    kept = {name: kept_rows(rows, matching) for name, rows in periods.items()}
    kept = {name: rows for name, rows in kept.items() if rows.height >= min_rows and weeks_of(rows)[1] >= min_weeks}
    if len(frames := list(kept.values())) < 2:
        return {}
    places = match(frames, usable_covariates(frames, matching.covariates)[0], caliper=matching.caliper_sd)
    times = [rows["timestamp"].dt.epoch("s")[own] for rows, own in zip(frames, places, strict=True)]
    return {"matched": pl.DataFrame({"period": list(kept), "times": times})}


def _corrected_rows(turbine: Turbine) -> dict[str, pl.DataFrame]:
    """Each period's rows, with the steps in the vane's north taken out."""
    offsets = turbine.table("north_offsets")
    return {period.name: correct(turbine.rows(period.name, INPUT_COLUMNS), offsets) for period in turbine.periods}


def compare_pair(
    turbine: Turbine, *, matching: MatchingOptions, compare: CompareOptions, surface: SurfaceOptions
) -> Tables:
    """A pair's row of `comparisons`, not yet judged, with its curves, regions and balance, and its surface if set."""
    first, second = (periods := _corrected_rows(turbine)).values()
    joint = {row["period"]: np.array(row["times"], np.intp) for row in turbine.table("matched").iter_rows(named=True)}
    pair = match_pair(first, second, matching, [joint[name] for name in periods] if len(joint) == 2 else None)
    tables = compare_matched(pair, turbine.power_unit, compare)
    if not surface.covariate or (row := tables["comparisons"])["verdict"][0] == "insufficient_data":
        return tables
    if isinstance(found := compare_surface(first, second, surface.covariate, matching, compare), str):
        note = pl.concat_str("note", pl.lit(found), separator=" ", ignore_nulls=True)
        return tables | {"comparisons": row.with_columns(note)}
    return tables | found[1] | {"comparisons": row.with_columns(surface_p_value=found[0])}


def compare_matched(pair: MatchedPair, power_unit: PowerUnit, options: CompareOptions) -> Tables:
    """A one-row `comparisons`, not yet judged, and `curves`, `regions` and `balance`.

    With too little data the row is `insufficient_data` and its note says why.
    """
    row, tables = _untested(reason) if (reason := pair.shortfall(options)) else _tested(pair, power_unit, options)
    notes = [row["note"], *pair.notes, *(() if "verdict" in row else _cautions(pair, row))]
    for side, weeks in enumerate(pair.weeks, start=1):
        row |= {f"rows_{side}": pair.sample.first_rows, f"weeks_{side}": weeks}
    row |= {"power_unit": power_unit, "method": options.method, "note": " ".join(filter(None, notes)) or None}
    return tables | {"comparisons": pl.DataFrame([row], unkeyed("comparisons", PAIR)), "balance": pair.balance}


def _untested(reason: str) -> tuple[Row, Tables]:
    empty = {name: pl.DataFrame(schema=unkeyed(name, PAIR)) for name in ("curves", "regions")}
    return {"verdict": "insufficient_data", "note": reason}, empty


def _tested(pair: MatchedPair, power_unit: PowerUnit, options: CompareOptions) -> tuple[Row, Tables]:
    """The pair's figures and its `curves` and `regions`, unless the rows make no curve."""
    sample, note, confidence, seed = pair.sample, None, options.confidence, options.seed
    (speed1, speed2), (power1, power2), weeks = map(sample.split, (sample.speed, sample.power, sample.weeks))
    grid = tested_speeds(speed1, weeks[0], speed2, weeks[1])
    if not len(grid) or grid[-1] - grid[0] < MIN_SPAN_MS:
        return _untested(f"The periods share under {MIN_SPAN_MS:g} m/s of speeds with enough rows from enough weeks.")
    if np.ptp(sample.power) == 0:
        return _untested("The power is the same in every matched row, so there is no curve to compare.")
    if options.method == "paper":  # its band, independent rows and no adjustment
        result = compare(speed1, power1, speed2, power2, grid=grid, confidence=confidence, band="paper", seed=seed)
    else:
        if step := find_step(sample):
            note = f"The second period changed around {pair.rows['timestamp'][sample.first_rows + step]:%Y-%m-%d}. "
            note += "The figures are its average, so the change since then is larger."
            sample = without_step(sample, step)
        result = compare_curves(sample, pair.weather(), grid, confidence=confidence, seed=seed)
    hours = annual_hours(grid, pair.site_speeds)
    if (energy := float(hours @ result.mean1)) <= 0:
        return _untested("The first period made no energy at the wind speeds that both periods cover.")
    change = result.contrast(hours)
    running = (np.concatenate([rows[name].to_numpy() for rows in pair.kept]) for name in ("wind_speed", "power"))
    row = energy_fields(change, energy, power_unit) | {
        "energy_p_value": change.p_value,
        "energy_coverage_pct": coverage_pct(grid, pair.site_speeds, *running),
        "detectable_loss_pct": 100 * detectable(change) / energy,
        "percent_significant": 100 * float(result.significant.mean()),
        "p_value": result.p_value,
        "wind_speed_low": grid[0],
        "wind_speed_high": grid[-1],
        "elasticity": elasticity(grid, result.mean1, hours),
        "note": note,
    }
    return row, curve_tables(result, hours, power_unit)


def _cautions(pair: MatchedPair, row: Row) -> Iterator[str]:
    if row["detectable_loss_pct"] > WEAK_DETECTION_PCT:
        yield f"These data could miss a loss of up to {row['detectable_loss_pct']:.0f} %."
    if row["energy_coverage_pct"] < LOW_COVERAGE_PCT:
        speeds = f"{row['wind_speed_low']:g} to {row['wind_speed_high']:g} m/s"
        yield f"The tested wind speeds, {speeds}, make only {row['energy_coverage_pct']:.0f} % of the energy."
    if (seen := np.count_nonzero(np.bincount(pair.sample.weeks))) < FULL_DAYS // 7:
        yield f"The yearly figures rest on {seen} weeks of the year; other seasons may differ."
