"""What the neighbours say about each pair of periods, and the cause that follows from it."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.monitoring.index import sectors_of
from fungp.turbine.neighbours.attribution import Attribution, Evidence, find_cause
from fungp.turbine.neighbours.concurrent import ConcurrentRows, Running
from fungp.turbine.neighbours.ratios import BANDS, ratio_changes, sum_cells
from fungp.turbine.tables import Tables, unkeyed
from fungp.turbine.tables.columns import PAIR, TURBINE
from fungp.turbine.weeks import week_number
from preprocessing.seasons import like_seasons

CHANGED = ("improved", "degraded", "reshaped")

_COLUMNS = {  # the statistics' names, and the table's
    "power": "power_change_pct",
    "power_se": "power_se_pct",
    "wind": "wind_change_pct",
    "wind_se": "wind_se_pct",
    "wind_effect": "wind_effect_pct",
    "wind_effect_se": "wind_effect_se_pct",
    "implied": "implied_change_pct",
    "implied_se": "implied_se_pct",
    "curve": "curve_change_pct",
    "curve_se": "curve_se_pct",
    "energy_share": "energy_share_pct",
}
_DOUBTS = {
    "no_neighbours": "No neighbour ran alongside in both periods, so the cause is unverified.",
    "one_neighbour": "Only one neighbour ran alongside in both periods, and a cause needs two.",
    "farm_moved": "The neighbours' curves moved alike, so look for something that the whole farm shares.",
    "undecided": "The neighbours cannot tell the turbine from its anemometer here.",
}


def gather(
    own: Running, neighbours: Sequence[ConcurrentRows], period: pl.Series, pairs: Sequence[tuple[str, str]]
) -> pl.DataFrame:
    """One turbine's `evidence`: a row for each pair, neighbour and band of wind speeds that has enough data.

    `period` labels the frame that `own` came from. `attribute` keeps one band of each pair.
    """
    weeks, calendar = _weeks(own, period.gather(own.places))
    count = int(weeks.max(initial=-1)) + 1
    days = {name: calendar.filter(calendar["period"] == name) for name in set(chain(*pairs))}
    sides = [_like_weeks(days[first], days[second]) for first, second in pairs]
    sectors = sectors_of(own.direction)
    records: list[dict[str, Any]] = []
    for other in neighbours:
        cells = sum_cells(weeks[other.places], count, sectors[other.places], other.own, other.theirs)
        for pair, (first, second) in zip(pairs, sides, strict=True):
            records += _records(pair, other.name, ratio_changes(cells[:, first], cells[:, second]))
    return pl.DataFrame(records, schema=unkeyed("evidence", TURBINE))


def _weeks(own: Running, period: pl.Series) -> tuple[Integers, pl.DataFrame]:
    """Each row's week, cut where a period ends, and a calendar: each day's `period`, `timestamp` and `week`."""
    new_period = period.ne_missing(period.shift()).to_numpy()
    starts = np.flatnonzero(new_period | (np.diff(own.days, prepend=own.days[:1] - 1) != 0))
    monday = week_number(own.days[starts])
    weeks = np.cumsum(new_period[starts] | (np.diff(monday, prepend=monday[:1] - 1) != 0)) - 1
    timestamp = pl.Series(own.times[starts]).cast(pl.Datetime("us", "UTC"))
    calendar = pl.DataFrame({"period": period.gather(starts).cast(pl.String), "timestamp": timestamp, "week": weeks})
    return np.repeat(weeks, np.diff(starts, append=len(period))), calendar


def _like_weeks(first: pl.DataFrame, second: pl.DataFrame) -> tuple[Integers, Integers]:
    """The weeks of two periods, cut to like seasons as the pair's own comparison is."""
    one, two, _ = like_seasons(first, second)
    return np.unique(one["week"].to_numpy()), np.unique(two["week"].to_numpy())


def _records(pair: tuple[str, str], neighbour: str, changes: dict[str, Floats]) -> list[dict[str, Any]]:
    return [
        {
            "period_1": pair[0],
            "period_2": pair[1],
            "neighbour": neighbour,
            "wind_speed_low": low or None,
            "wind_speed_high": high if np.isfinite(high) else None,
            "rows": int(changes["rows"][band]),
            **{column: float(changes[name][band]) for name, column in _COLUMNS.items()},
        }
        for band, (low, high) in enumerate(BANDS)
        if np.isfinite(changes["power"][band])
    ]


def attribute_run(tables: Tables) -> Tables:
    """`attribute` as an analysis."""
    return dict(zip(("comparisons", "evidence"), attribute(tables["comparisons"], tables["evidence"]), strict=True))


def attribute(comparisons: pl.DataFrame, evidence: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Give every changed pair of a judged run its `attribution`, and say in its note where that needs a word.

    Of each pair's evidence, the band of wind speeds that the cause was judged on is kept, with `supports` filled in.
    A pair that did not change keeps the whole curve's, and `supports` stays null.
    """
    keys = [name for name in PAIR if name in comparisons.columns and name in evidence.columns]
    changed = comparisons.filter(pl.col("verdict").is_in(CHANGED))
    evidence = evidence.with_row_index("row")
    by_pair = evidence.join(changed, on=keys, how="semi", maintain_order="left").rows_by_key(keys, named=True)
    shown = evidence["wind_speed_low"].is_null().to_numpy(writable=True)
    supports: list[bool | None] = [None] * evidence.height
    causes, notes = [], []
    for pair in comparisons.iter_rows(named=True):
        cause, note = None, None
        if pair["verdict"] in CHANGED:
            bands = _bands(by_pair.get(tuple(pair[name] for name in keys), []))
            energy = None if pair["verdict"] == "reshaped" else pair["energy_change_pct"]
            found = find_cause([_evidence(band) for band in bands], energy)
            shown[[row["row"] for row in bands[0]]] = False
            for row, flag in zip(bands[found.band], found.supports.tolist(), strict=True):
                shown[row["row"]], supports[row["row"]] = True, flag
            cause, note = found.cause, _note(found, bands[found.band])
        causes.append(cause)
        notes.append(" ".join(filter(None, [note, pair["note"]])) or None)
    return (
        comparisons.with_columns(pl.Series("attribution", causes, pl.String), pl.Series("note", notes, pl.String)),
        evidence.drop("row").with_columns(pl.Series("supports", supports, pl.Boolean)).filter(shown),
    )


def _bands(rows: Sequence[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """One pair's rows by band, the whole curve first."""
    bands: dict[tuple[float | None, float | None], list[dict[str, Any]]] = {(None, None): []}
    for row in rows:
        bands.setdefault((row["wind_speed_low"], row["wind_speed_high"]), []).append(row)
    return list(bands.values())


def _evidence(rows: Sequence[dict[str, Any]]) -> Evidence:
    return Evidence(**{name: np.array([row[_COLUMNS[name]] for row in rows]) for name in Evidence.__annotations__})


def _note(found: Attribution, rows: Sequence[dict[str, Any]]) -> str | None:
    if found.doubt is not None:
        return _DOUBTS[found.doubt]
    low, high = rows[0]["wind_speed_low"], rows[0]["wind_speed_high"]
    if low is None:
        return None
    speeds = f"above {low:g} m/s" if high is None else f"between {low:g} and {high:g} m/s"
    return f"The cause was judged {speeds}, where the change is clearest."
