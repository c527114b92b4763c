"""A turbine's peers, and a sample of their rows from the same moments as its own."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import seconds
from preprocessing.assets import name_key
from preprocessing.intervals import SHORTEST

# A rated power that was estimated from the rows falls with the very loss that is looked for. This ratio keeps
# a turbine that lacks a quarter among its peers, and parts 2 MW from 3.
SAME_SIZE_RATIO = 1.35
# Moments kept in each 1 m/s of the site's wind. The common speeds are thinned and the rare ones stay whole, which
# leaves the sampling error of the energy at a tenth of what the anemometers add.
MOMENTS_PER_BIN = 300
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and in no step with the hours of the day


def peer_groups(turbines: Sequence[Turbine]) -> list[list[Turbine]]:
    """Turbines of one model. Without a model: of one rotor and rated power, as far as those are known."""
    kinds = defaultdict(list)
    for turbine in turbines:
        asset = turbine.asset
        kind = name_key(asset.model) if asset.model else (asset.rotor_diameter_m, asset.rated_power_kw)
        kinds[turbine.power_unit, kind].append(turbine)
    groups: list[list[Turbine]] = []
    for members in kinds.values():
        if members[0].asset.model:
            groups.append(members)
            continue
        members.sort(key=lambda turbine: -turbine.rated_power)
        for larger, turbine in zip([None, *members], members, strict=False):
            if larger is None or larger.rated_power > SAME_SIZE_RATIO * turbine.rated_power > 0:
                groups.append([])
            groups[-1].append(turbine)
    return groups


def thinning(
    running: Callable[[Turbine], tuple[Integers, Floats]], group: Sequence[Turbine]
) -> Callable[[Integers], Flags]:
    """Whether to keep the rows at given times (seconds), the same for the whole group.

    `running` gives the times and wind speeds (m/s) of a turbine's normal running in the period.
    """
    period = group[0].periods[0]
    first = int(period.start.timestamp()) // SHORTEST
    wind, count = np.zeros((2, int(period.end.timestamp()) // SHORTEST - first))
    for turbine in group:
        times, speeds = running(turbine)
        wind[times // SHORTEST - first] += speeds
        count[times // SHORTEST - first] += 1
    bins = (wind / np.maximum(count, 1)).astype(np.int64)
    moments = np.bincount(bins, count > 1)
    keep = (count > 1) & (np.arange(len(bins)) * _GOLDEN % 1 * moments[bins] < MOMENTS_PER_BIN)
    return lambda times: keep[times // SHORTEST - first]


def concurrent_peers(samples: Sequence[pl.DataFrame]) -> list[pl.DataFrame]:
    """For each turbine's rows: one other turbine's row from each of the same moments, each peer in its turn.

    So the peers' sample is as large as the turbine's own, however many they are, and had the same weather.
    """
    owners = np.repeat(np.arange(len(samples)), [sample.height for sample in samples])
    rows = pl.concat(samples, how="diagonal")
    times = seconds(rows["timestamp"])
    order = np.argsort(times, kind="stable")
    _, starts, moment, counts = np.unique(times[order], return_index=True, return_inverse=True, return_counts=True)
    start, count = starts[moment], counts[moment]
    partners = np.empty(len(order), np.int64)
    partners[order] = order[start + (np.arange(len(order)) - start + 1 + moment % np.maximum(count - 1, 1)) % count]
    edges = np.cumsum([0, *(sample.height for sample in samples)])
    chosen = [partners[edges[place] : edges[place + 1]] for place in range(len(samples))]
    return [rows[own[owners[own] != place]] for place, own in enumerate(chosen)]
