"""The analyses that match a turbine's periods and compare each pair of them."""

import numpy as np
import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.curves.options import CompareOptions, MatchingOptions, SurfaceOptions
from fungp.turbine.curves.pair import INPUT_COLUMNS, compare_periods
from fungp.turbine.curves.pair_rows import kept_rows, match_all
from fungp.turbine.curves.surface import compare_surface
from fungp.turbine.model.north import correct
from fungp.turbine.tables import Tables
from fungp.turbine.weeks import count_weeks


def match_turbine(turbine: Turbine, *, matching: MatchingOptions, min_rows: int, min_weeks: int) -> Tables:
    """The paper's matching of all periods at once: `matched` holds each period's row numbers, match by match.

    A period with too few rows or weeks stays out, or it would cut all the others to its size.
    """
    periods = {
        name: rows
        for name, rows in _corrected_rows(turbine).items()
        if (kept := kept_rows(rows)).height >= min_rows and count_weeks(kept) >= min_weeks
    }
    if len(periods) < 2:
        return {}
    matched = [pl.Series(rows) for rows in match_all(list(periods.values()), matching)]
    return {"matched": pl.DataFrame({"period": list(periods), "rows": matched})}


def compare_pair(
    turbine: Turbine, *, matching: MatchingOptions, compare: CompareOptions, surface: SurfaceOptions
) -> Tables:
    """A pair's row of `comparisons`, not yet judged, with its curves, regions and balance, and its surface if set."""
    first, second = (periods := _corrected_rows(turbine)).values()
    joint = {row["period"]: np.array(row["rows"], np.intp) for row in turbine.table("matched").iter_rows(named=True)}
    matched = [joint[name] for name in periods] if len(joint) == 2 else None
    tables = compare_periods(
        first, second, power_unit=turbine.power_unit, matching=matching, options=compare, matched=matched
    )
    curve = tables["comparisons"]
    if surface.covariate and curve["verdict"][0] != "insufficient_data":
        tables |= compare_surface(first, second, matching=matching, options=compare, surface=surface)
        p_value, note = tables["comparisons"].row(0)
        note = " ".join(filter(None, (curve["note"][0], note))) or None
        tables["comparisons"] = curve.with_columns(surface_p_value=pl.lit(p_value), note=pl.lit(note))
    return tables


def _corrected_rows(turbine: Turbine) -> dict[str, pl.DataFrame]:
    offsets = turbine.table("north_offsets")
    return {period.name: correct(turbine.rows(period.name, INPUT_COLUMNS), offsets) for period in turbine.periods}
