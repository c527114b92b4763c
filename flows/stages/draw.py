"""Stage: one turbine's charts."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import polars as pl

from flows.stages.job import StoredJob
from flows.storage.store import Store
from fungp.turbine.planning.piece import Piece
from fungp.turbine.tables import Tables
from reports import news
from reports.charts.turbine import CHART_TABLES, draw_turbine
from reports.names import turbine_folder


def plan_draws(store: Store, tables: Mapping[str, pl.DataFrame]) -> dict[str, StoredJob]:
    """A job for each turbine of a run, by its folder in the report. The key is its rows of the tables that it shows."""
    parts = {name: tables[name].partition_by("site", "turbine", as_dict=True) for name in CHART_TABLES}
    jobs, several_sites = {}, tables["turbines"]["site"].n_unique() > 1
    for row in tables["turbines"].iter_rows(named=True):
        key = row["site"], row["turbine"]
        own = {name: parts[name].get(key, tables[name].clear()) for name in CHART_TABLES}
        location = store.locate("draw", [draw_charts], [Piece(table).key for table in own.values()])
        name = news.turbine_name(row, several_sites)
        jobs[turbine_folder(*key)] = StoredJob(name, location, partial(draw_charts, own))
    return jobs


def draw_charts(tables: Tables, folder: Path) -> None:
    """The entry's files are the images."""
    for name, image in draw_turbine(tables).items():
        (folder / name).write_bytes(image)
