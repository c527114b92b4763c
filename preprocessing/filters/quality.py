"""The account of the rows: how many went for which reason, and what that cost."""

from collections.abc import Sequence

import polars as pl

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
    "icing": "icing",
    "status": "status codes",
    "excluded_sector": "excluded sectors",
    "outlier": "outliers",
}
REASONS = tuple(WORDS)
REASON = pl.Enum(REASONS)
COSTLY = ("stopped", "curtailed", "icing")
SCHEMA = pl.Schema(
    {"period": pl.String, "reason": pl.String, "rows": pl.Int64, "hours": pl.Float64, "lost_mwh": pl.Float64}
)
# A filter takes far more from one side at this many points of the period's hours more, and this many times as much.
UNEVEN_POINTS = 5.0
UNEVEN_RATIO = 2.0


def imbalance(quality: pl.DataFrame, period_1: str, period_2: str) -> str | None:
    """The warning where a filter takes far more from one period than from the other; `quality` is one turbine's."""
    periods = (period_1, period_2)
    shares = [_shares(quality.filter(pl.col("period") == period)) for period in periods]
    if not all(shares):
        return None
    uneven = []
    for reason in REASONS:
        first, second = (each.get(reason, 0.0) for each in shares)
        if abs(second - first) >= UNEVEN_POINTS and max(first, second) >= UNEVEN_RATIO * min(first, second):
            uneven.append(f"{first:.0f} % of {period_1} and {second:.0f} % of {period_2} for {WORDS[reason]}")
    if not uneven:
        return None
    return f"The filters remove {'; '.join(uneven)}. The comparison speaks only of the rows that remain."


def heavy_losses(quality: pl.DataFrame) -> Sequence[str]:
    """A note where a filter that wrong input would set off takes most of a turbine's rows."""
    shares = _shares(quality)
    mends = {
        "impossible": "check the units and the rated power in the asset table",
        "status": "check the status codes under [filters]",
    }
    return [
        f"{shares[reason]:.0f} % of the rows are removed for {WORDS[reason]}; {mend}."
        for reason, mend in mends.items()
        if shares.get(reason, 0) > 20
    ]


def _shares(quality: pl.DataFrame) -> dict[str, float]:
    """Each reason's share (%) of the hours."""
    shares: dict[str, float] = {}
    hours = quality.select("reason", "hours").filter(pl.col("hours") > 0).rows()
    total = sum(each for _, each in hours)
    for reason, each in hours:
        shares[reason] = shares.get(reason, 0.0) + 100 * each / total
    return shares
