"""Each turbine's neighbours, and all that setting it against them gives."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fungp.turbine.monitoring import tracking as onset
from fungp.turbine.neighbours import evidence
from fungp.turbine.neighbours import north_tables as north
from fungp.turbine.neighbours.choice import find_neighbours
from fungp.turbine.neighbours.concurrent import day_number, line_up, running
from fungp.turbine.neighbours.options import NeighbourOptions
from fungp.turbine.tables import SCHEMAS
from preprocessing.vocabulary import Asset

NEIGHBOUR_COLUMNS = ("timestamp", "reason", "measured_wind_speed", "power", "wind_direction")  # the last may be absent
MIN_ROWS_A_DAY = 12


def signature(rows: pl.DataFrame) -> pl.DataFrame:
    """The mean power of each day's kept rows: `day` (since 1970) and `power`, 3 kB a year."""
    ran = rows.select(day_number().alias("day"), "power").filter(rows["reason"].is_null())
    days = ran["day"].to_numpy()
    starts = np.flatnonzero(np.diff(days, prepend=days[:1] - 1))
    counts = np.diff(starts, append=len(days))
    means = np.add.reduceat(ran["power"].to_numpy(), starts) / counts
    frame = pl.DataFrame({"day": days[starts].astype(np.int32), "power": means.astype(np.float32)})
    return frame.filter(counts >= MIN_ROWS_A_DAY)


def choose_neighbours(
    assets: Sequence[Asset], signatures: Sequence[pl.DataFrame], options: NeighbourOptions
) -> pl.DataFrame:
    """The `neighbours` table, from each turbine's asset and `signature`. Rank 1 is the best neighbour."""
    sites = defaultdict(list)
    for asset, summary in sorted(zip(assets, signatures, strict=True), key=lambda t: (t[0].site, t[0].turbine)):
        sites[asset.site].append((asset, summary))
    records = []
    for site, members in sites.items():
        names = [asset.turbine for asset, _ in members]
        chosen = find_neighbours(
            _daily_power([summary for _, summary in members]),
            np.array([(asset.latitude, asset.longitude) for asset, _ in members], dtype=np.float64),
            count=options.count,
            max_distance_m=options.max_distance_m,
            min_correlation=options.min_correlation,
        )
        records += [
            (site, name, names[neighbour.index], rank, neighbour.distance_m, neighbour.correlation)
            for name, neighbours in zip(names, chosen, strict=True)
            for rank, neighbour in enumerate(neighbours, start=1)
        ]
    return pl.DataFrame(records, schema=SCHEMAS["neighbours"], orient="row").fill_nan(None)


def survey(
    rows: pl.DataFrame, others: Mapping[str, pl.DataFrame], pairs: Sequence[tuple[str, str]], options: NeighbourOptions
) -> dict[str, pl.DataFrame]:
    """One turbine against its neighbours: `north_offsets`, `evidence`, `monthly` and `onsets`, without their keys.

    `rows` are all of the turbine's cleaned rows, and `others` the neighbours' by name; no direction is corrected yet.
    """
    own = running(rows)
    neighbours = line_up(own, others)
    offsets = north.find_offsets(own, neighbours, options)
    if offsets["corrected"].any():
        own = replace(own, direction=north.correct(rows, offsets)["wind_direction"].to_numpy()[own.places])
    return {
        "north_offsets": offsets,
        "evidence": evidence.gather(own, neighbours, rows["period"], pairs),
        **onset.track(own, neighbours, options),
    }


def _daily_power(signatures: Sequence[pl.DataFrame]) -> NDArray[np.float32]:
    """Turbines by the days that any of them has."""
    days = np.unique(np.concatenate([summary["day"].to_numpy() for summary in signatures]))
    power = np.full((len(signatures), len(days)), np.nan, dtype=np.float32)
    for row, summary in zip(power, signatures, strict=True):
        row[np.searchsorted(days, summary["day"].to_numpy())] = summary["power"].to_numpy()
    return power
