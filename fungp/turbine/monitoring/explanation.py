"""Each episode's own comparison: its speeds, its yearly cost under the long-term wind, and its diagnosis."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import binned_curve
from fungp.turbine.monitoring import diagnosis
from fungp.turbine.tables import SCHEMAS, Tables, conform
from fungp.turbine.tables.columns import ENERGY, TURBINE

Row = dict[str, Any]

WRITES = ("explained_episodes", *diagnosis.TABLES)
_PROBE = 0.02  # the change in wind speed over which the energy's elasticity is measured
_LEAST_ELASTICITY = 1.0  # in a gale the index hardly depends on the wind reading, and says little about it
_CONFINED = ("power_limit", "time_of_day", "sector")
_ALIKE = (0.5, 2.0)
_MIN_BIN_ROWS = 5


def explain_episodes(turbine: Turbine, *, confidence: float, seed: int) -> Tables:
    """The turbine's `episodes` with their diagnoses, as `explained_episodes`, and the tables behind those."""
    episodes = turbine.table("episodes")
    if episodes.is_empty():
        return {}
    rows, spans = turbine.rows(columns=diagnosis.COLUMNS), turbine.table("episode_spans").rows(named=True)
    explained, tables = [], []
    for episode, span in zip(episodes.rows(named=True), spans, strict=True):
        during, before = (span["since"], episode["end"]), (span["before_start"], span["before_end"])
        # A loss that was mended is no part of the healthy time before this one.
        ended = episodes.filter(pl.col("end") <= episode["start"], pl.col("kind") != "gain").select("start", "end")
        unhealthy = pl.any_horizontal(pl.lit(False), *(_within(*each) for each in ended.rows()))
        own = rows.with_columns(reason=pl.when(unhealthy).then(pl.lit("excluded_date")).otherwise("reason"))
        found = diagnosis.diagnose(
            own,
            during,
            before,
            power_unit=turbine.power_unit,
            rated_power=turbine.rated_power or None,
            reading_pct=-span["apparent_pct"] / _elasticity(own, during, before),
            confidence=confidence,
            seed=seed,
        )
        explained.append(_with_diagnosis(episode, found.fields))
        tables.append({name: table.with_columns(episode=episode["episode"]) for name, table in found.tables.items()})
    stacked = {name: pl.concat([each[name] for each in tables]) for name in diagnosis.TABLES}
    return {"explained_episodes": pl.DataFrame(explained, SCHEMAS["episodes"]).drop(TURBINE), **stacked}


def gather_episodes(tables: Tables) -> Tables:
    """The run's `episodes`; a turbine whose diagnosis failed keeps them as the monitor found them."""
    explained = conform("episodes", [tables["explained_episodes"]])
    rest = tables["episodes"].join(explained, on=list(TURBINE), how="anti")
    return {"episodes": pl.concat([explained, rest]).sort(*TURBINE, "episode")}


def _with_diagnosis(episode: Row, fields: Row) -> Row:
    """The comparison gives the yearly size, and the monitor its uncertainty, from which neighbours took the weather."""
    fields = fields | ({} if episode["kind"] == "loss" else {"diagnosis": None, "detail": None})
    yearly, size = fields["energy_change_pct"], episode["change_pct"]
    row = episode | {name: value for name, value in fields.items() if name not in ENERGY}
    # Only a loss that is confined to some winds or hours can cost far more or less in a year than it has so far.
    least, most = (0, np.inf) if fields["diagnosis"] in _CONFINED else _ALIKE
    if yearly is None or not least < yearly / size < most:
        return row
    scale, mwh = min(yearly / size, 1.0), fields["energy_change_mwh"]
    ends = {part: yearly + scale * (episode[f"change{part}_pct"] - size) for part in ("", "_low", "_high")}
    if fields["diagnosis"] not in _CONFINED:  # the two may differ by error as well as by the wind, so allow for both
        ends["_low"] = min(ends["_low"], episode["change_low_pct"])
        ends["_high"] = max(ends["_high"], episode["change_high_pct"])
    for part, pct in ends.items():
        row[f"energy_change{part}_pct"] = pct
        row[f"energy_change{part}_mwh"] = None if mwh is None else mwh * pct / yearly
    return row


def _elasticity(rows: pl.DataFrame, during: tuple[date, date | None], before: tuple[date, date]) -> float:
    """The % of energy that 1 % of wind speed is worth, in the episode's wind."""
    kept = rows.filter(pl.col("reason").is_null(), pl.col("wind_speed") >= 0)
    healthy, wind = kept.filter(_within(*before)), kept.filter(_within(*during))["wind_speed"].to_numpy()
    curve = binned_curve(healthy["wind_speed"].to_numpy(), healthy["power"].to_numpy(), min_rows=_MIN_BIN_ROWS)
    if len(curve.powers) < 2 or (energy := curve.at(wind).sum()) <= 0:
        return np.inf
    rise = curve.at(wind * (1 + _PROBE)).sum() - curve.at(wind * (1 - _PROBE)).sum()
    return max(float(rise / (2 * _PROBE * energy)), _LEAST_ELASTICITY)


def _within(start: date, end: date | None) -> pl.Expr:
    return pl.col("timestamp").dt.date().is_between(start, end or date.max, closed="left")
