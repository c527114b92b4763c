"""Stage: one turbine's charts."""

import json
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
from reports.charts.turbine import CHART_TABLES, Part, chart_parts
from reports.names import turbine_folder
from reports.rows import by_turbine


def plan_draws(store: Store, tables: Mapping[str, pl.DataFrame]) -> dict[str, StoredJob]:
    """A job for each turbine of a run, by its folder in the report. The key is its rows of the tables that it shows."""
    parts = {name: by_turbine(tables[name]) for name in CHART_TABLES}
    jobs, several_sites = {}, tables["turbines"]["site"].n_unique() > 1
    for row in tables["turbines"].iter_rows(named=True):
        key = row["site"], row["turbine"]
        own = {name: parts[name][key] for name in CHART_TABLES}
        location = store.locate("draw", [draw_charts], [Piece(table).key for table in own.values()])
        name = news.turbine_name(row, several_sites)
        jobs[turbine_folder(*key)] = StoredJob(name, location, partial(draw_charts, store, own))
    return jobs


def draw_charts(store: Store, tables: Tables, folder: Path) -> dict[str, Any]:
    """The entry holds the images. Those that outlast a new day have entries of their own, which it links."""
    linked: dict[str, str] = {}
    for part in chart_parts(tables):
        if part.lasting:
            shown = part.scale, {name: Piece(table).key for name, table in part.tables.items()}
            entry = store.locate("draw", [draw_charts], shown).fetch(partial(_write, part))
            linked |= {link(entry.folder / name): digest for name, digest in entry.digests.items()}
        else:
            _write(part, folder)
    return {"linked": linked}


def _write(part: Part, folder: Path) -> None:
    """As one file, since a file costs as much to write and to check as a chart does to draw."""
    images = {name: image.decode() for name, image in part.charts(part.tables, part.scale)}
    (folder / "charts.json").write_bytes(json.dumps(images).encode())


def copy_charts(entry: Entry, folder: Path) -> None:
    """Write an entry's images into a turbine's folder of the report."""
    folder.mkdir(parents=True, exist_ok=True)
    for file in entry.digests:
        for name, image in json.loads((entry.folder / file).read_bytes()).items():
            (folder / Path(name).name).write_bytes(image.encode())
