"""The series of a historian's tags, each with times of its own, put side by side."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import polars as pl

from preprocessing.reading.parsing.averaging import WEIGHT
from preprocessing.reading.parsing.spacing import gaps_between, usual_step
from preprocessing.reading.parts import STEP_US

Tags = Mapping[str, pl.DataFrame]  # by signal: `timestamp` and that signal
_SILENCE = timedelta(hours=1)  # for longer than this without any tag, the historian was not listening
_MOVED = 0.5  # m/s of wind, which moves the power of any working turbine
_TIME = pl.col("timestamp")


def is_logged_on_change(tags: Tags) -> bool:
    """Whether the tags come at unlike times, and wind and power hardly ever repeat in successive values."""

    def changes(name: str) -> bool:
        rows = tags[name].unique().sort("timestamp")
        gaps = _TIME.diff().dt.total_microseconds()
        repeats, copies = rows.select(
            a=((pl.col(name).diff() == 0) & (gaps < 1.5 * STEP_US)).sum(), b=(gaps == 0).sum()
        ).row(0)
        return bool(repeats <= 0.001 * len(rows) and copies <= 0.05 * len(rows))

    main = [name for name in ("wind_speed", "power") if name in tags]
    return len({len(rows) for rows in tags.values()}) > 1 and bool(main) and all(map(changes, main))


def keeps_time(times: pl.Series) -> bool:
    """Whether times lie whole tens of minutes apart, give or take one minute: those of means, and not of changes."""
    return bool(len(gaps := gaps_between(times)) == 0 or np.mean((gaps + STEP_US // 10) % STEP_US < STEP_US // 5) > 0.8)


def side_by_side(tags: Tags) -> pl.DataFrame:
    """A row for each time; a second value of a tag at one time starts a second row."""
    copy = pl.int_range(pl.len()).over("timestamp")
    rows, *others = (
        each.with_columns(copy=pl.lit(0, pl.Int64) if each["timestamp"].n_unique() == len(each) else copy)
        for each in tags.values()
    )
    for each in others:
        rows = rows.join(each, ["timestamp", "copy"], how="full", coalesce=True, nulls_equal=True)
    return rows.sort("timestamp", "copy", nulls_last=True).drop("copy")


def held(tags: Tags) -> pl.DataFrame:
    """A row for each change and each ten minutes, with every tag's last value and the WEIGHT of the row.

    Values are held while any tag arrives. A power other than zero that stays fixed while the wind moves is missing.
    """
    arrivals = pl.concat(each.select("timestamp") for each in tags.values()).drop_nulls().unique().sort("timestamp")
    step = timedelta(microseconds=max(STEP_US, usual_step(gaps_between(arrivals["timestamp"]))))
    edges = arrivals.select(pl.datetime_range(_TIME.min().dt.truncate(step), _TIME.max(), step).alias("timestamp"))
    rows = arrivals.with_columns(arrived=_TIME).join(edges, "timestamp", how="full", coalesce=True).sort("timestamp")
    rows = rows.filter(pl.col("arrived").backward_fill() - pl.col("arrived").forward_fill() <= _SILENCE)
    until = pl.min_horizontal(_TIME.shift(-1), _TIME.dt.truncate(step) + step)
    rows = rows.select("timestamp", (until - _TIME).dt.total_microseconds().cast(pl.Float64).alias(WEIGHT))
    for name, each in tags.items():
        own = each.drop_nulls("timestamp").sort("timestamp", maintain_order=True)
        rows = rows.join_asof(own.with_columns(since=_TIME) if name == "power" else own, on="timestamp")
    if {"wind_speed", "power"} <= tags.keys():
        wind = pl.col("wind_speed")
        has_moved = ((wind - wind.first()).abs() > _MOVED).fill_null(False).cum_max().over("since")
        is_frozen = (pl.col("power") != 0) & has_moved & (_TIME - pl.col("since") >= step)
        rows = rows.with_columns(power=pl.when(~is_frozen).then("power"))
    return rows.drop("since", strict=False)
