"""The account of the rows: how many went for which reason, and what that cost."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from preprocessing.vocabulary import Mask

# The reasons for removal, and their words in notes. A row that several filters catch counts under the first.
WORDS = {
    "conflicting": "conflicting copies",
    "missing": "missing values",
    "impossible": "impossible values",
    "stuck": "stuck sensors",
    "excluded_date": "excluded dates",
    "stopped": "stops",
    "start_stop": "starts and shut-downs",
    "curtailed": "curtailment",
    "limited": "limits of its own",
    "icing": "icing",
    "status": "status codes",
    "excluded_sector": "excluded sectors",
    "outlier": "outliers",
}
REASONS = tuple(WORDS)
REASON = pl.Enum(REASONS)
# A filter takes far more from one side at this many points of the period's hours more, and this many times as much.
UNEVEN_POINTS = 5.0
UNEVEN_RATIO = 2.0


def first_reason(found: Mapping[str, Mask]) -> pl.Series:
    """For each row the first of the REASONS that was found in it; null for none."""
    names = [name for name in REASONS if name in found]
    places = np.select([found[name] for name in names], range(len(names)), len(names))
    return pl.Series([*names, None], dtype=REASON).gather(places)


def imbalance(quality: pl.DataFrame, period_1: str, period_2: str) -> str | None:
    """The warning where a filter takes far more from one period than from the other; `quality` is one turbine's."""
    lines = quality["period", "reason", "hours"].rows()
    rows = [[(why, h) for period, why, h in lines if period == own and h] for own in (period_1, period_2)]
    uneven = []
    for reason in REASONS if all(rows) else ():
        first, second = (100 * sum(h for why, h in own if why == reason) / sum(h for _, h in own) for own in rows)
        if abs(second - first) >= UNEVEN_POINTS and max(first, second) >= UNEVEN_RATIO * min(first, second):
            uneven.append(f"{first:.0f} % of {period_1} and {second:.0f} % of {period_2} for {WORDS[reason]}")
    told = f"The filters remove {'; '.join(uneven)}. The comparison speaks only of the rows that remain."
    return told if uneven else None
