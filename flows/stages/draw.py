"""Stage: one turbine's charts."""

import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from flows.stages.job import StoredJob
from flows.storage.store import Entry, Store, link
from fungp.turbine.planning.piece import Piece
from fungp.turbine.tables import Tables
from reports import news
from reports.charts.turbine import CHART_TABLES, chart_parts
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
        jobs[turbine_folder(*key)] = StoredJob(name, location, partial(draw_charts, store, own))
    return jobs


def draw_charts(store: Store, tables: Tables, folder: Path) -> dict[str, Any]:
    """The entry's files are the images. Those that outlast a new day have entries of their own, which it links."""
    linked: dict[str, str] = {}
    for part in chart_parts(tables):
        if part.lasting:
            shown = part.scale, {name: Piece(table).key for name, table in part.tables.items()}
            entry = store.locate("draw", [draw_charts], shown).fetch(part.write)
            linked |= {link(entry.folder / name): digest for name, digest in entry.digests.items()}
        else:
            part.write(folder)
    return {"linked": linked}


def copy_charts(entry: Entry, folder: Path) -> None:
    """Copies, not links: damage to the cache must not reach a report."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in entry.digests:
        shutil.copyfile(entry.folder / name, folder / Path(name).name)
