"""A turbine's monthly performance index, and the dates at which it changed."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fungp.turbine.monitoring.index import DailyEnergy, daily_energy, sectors_of
from fungp.turbine.monitoring.onset import Onset, find_onsets
from fungp.turbine.neighbours.concurrent import EPOCH_MONDAY, Alongside, Running
from fungp.turbine.neighbours.consensus import consensus
from fungp.turbine.neighbours.options import NeighbourOptions
from fungp.turbine.tables import SCHEMAS
from fungp.turbine.tables.columns import TURBINE

MIN_ROWS_A_MONTH = 144


def track(own: Running, neighbours: Sequence[Alongside], options: NeighbourOptions) -> dict[str, pl.DataFrame]:
    """The `monthly` and `onsets` tables of one turbine."""
    if len(own.days) == 0:
        return {name: pl.DataFrame(schema=_schema(name)) for name in ("monthly", "onsets")}
    first = int(own.days[0] - (own.days[0] - EPOCH_MONDAY) % 7)
    days, sectors = own.days - first, sectors_of(own.direction)
    span = int(days[-1]) + 1
    (alone,) = daily_energy(days, sectors, [own.readings], span)
    pairs = [daily_energy(days[n.places], sectors[n.places], [n.own, n.theirs], span) for n in neighbours]
    onsets = find_onsets(alone, pairs, options.min_onset_change_pct)
    return {"monthly": _monthly(first, alone, pairs), "onsets": _onsets(first, onsets)}


def _schema(name: str) -> pl.Schema:
    return pl.Schema({column: kind for column, kind in SCHEMAS[name].items() if column not in TURBINE})


def _monthly(first: int, alone: DailyEnergy, pairs: Sequence[Sequence[DailyEnergy]]) -> pl.DataFrame:
    """Every month from the first with data to the last; one with too few rows has no index."""
    dates = (first + np.arange(len(alone.rows))).astype("datetime64[D]")
    months, starts = np.unique(dates.astype("datetime64[M]"), return_index=True)
    indices = [[side.grouped(starts).index(MIN_ROWS_A_MONTH) for side in pair] for pair in pairs]
    sums = alone.grouped(starts)
    table = {
        "month": months.astype("datetime64[D]"),
        "rows": sums.rows,
        "index_pct": sums.index(MIN_ROWS_A_MONTH),
        "relative_index_pct": consensus(np.reshape([mine - theirs for mine, theirs in indices], (-1, len(months)))),
    }
    return pl.DataFrame(table).cast(_schema("monthly")).fill_nan(None).filter(pl.col("rows").cum_sum() > 0)


def _onsets(first: int, onsets: Sequence[Onset]) -> pl.DataFrame:
    records = [
        {
            "kind": "step" if onset.end is None else "drift",
            "reference": onset.reference,
            "date": first + onset.day,
            "date_low": first + onset.day_low,
            "date_high": first + onset.day_high,
            "date_end": None if onset.end is None else first + onset.end,
            "change_pct": onset.change,
            "change_low_pct": onset.change_low,
            "change_high_pct": onset.change_high,
            "p_value": onset.p_value,
        }
        for onset in onsets
    ]
    return pl.DataFrame(records, schema=_schema("onsets"))
