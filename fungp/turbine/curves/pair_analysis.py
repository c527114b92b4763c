"""The analyses that match a turbine's periods and compare each pair of them."""

import numpy as np
import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.curves.options import CompareOptions, MatchingOptions, SurfaceOptions
from fungp.turbine.curves.pair import INPUT_COLUMNS, compare_matched
from fungp.turbine.curves.pair_rows import kept_rows, match_pair, weeks_of
from fungp.turbine.curves.surface import compare_surface
from fungp.turbine.model.north import correct
from fungp.turbine.tables import Tables
from preprocessing.matching import match, usable_covariates


def match_turbine(turbine: Turbine, *, matching: MatchingOptions, min_rows: int, min_weeks: int) -> Tables:
    """The paper's matching of all periods at once: `matched` holds each period's row numbers, match by match.

    A period with too few rows or weeks stays out, or it would cut all the others to its size.
    """
    kept = {name: kept_rows(rows, matching) for name, rows in _corrected_rows(turbine).items()}
    kept = {name: rows for name, rows in kept.items() if rows.height >= min_rows and weeks_of(rows)[1] >= min_weeks}
    if len(frames := list(kept.values())) < 2:
        return {}
    covariates = usable_covariates(frames, matching.covariates)[0] or ["wind_speed"]
    places = match(frames, covariates, caliper=matching.caliper_sd)
    numbers = [rows["row"].cast(int)[own] for rows, own in zip(frames, places, strict=True)]
    return {"matched": pl.DataFrame({"period": list(kept), "rows": numbers})}


def compare_pair(
    turbine: Turbine, *, matching: MatchingOptions, compare: CompareOptions, surface: SurfaceOptions
) -> Tables:
    """A pair's row of `comparisons`, not yet judged, with its curves, regions and balance, and its surface if set."""
    first, second = (periods := _corrected_rows(turbine)).values()
    joint = {row["period"]: np.array(row["rows"], np.intp) for row in turbine.table("matched").iter_rows(named=True)}
    pair = match_pair(first, second, matching, [joint[name] for name in periods] if len(joint) == 2 else None)
    tables = compare_matched(pair, turbine.power_unit, compare)
    curve = tables["comparisons"]
    if not surface.covariate or curve["verdict"][0] == "insufficient_data":
        return tables
    found = compare_surface(first, second, surface.covariate, matching, compare)
    if isinstance(found, str):
        note = pl.concat_str("note", pl.lit(found), separator=" ", ignore_nulls=True)
        return tables | {"comparisons": curve.with_columns(note)}
    return tables | found[1] | {"comparisons": curve.with_columns(surface_p_value=found[0])}


def _corrected_rows(turbine: Turbine) -> dict[str, pl.DataFrame]:
    offsets = turbine.table("north_offsets")
    return {period.name: correct(turbine.rows(period.name, INPUT_COLUMNS), offsets) for period in turbine.periods}
