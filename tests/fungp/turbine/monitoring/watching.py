"""The monitor's analyses on a farm of clean rows held in memory, in which all turbines are neighbours."""

from datetime import UTC, datetime

import polars as pl
from fungp.turbine.monitoring.daily import sum_energy
from fungp.turbine.monitoring.explanation import explain_episodes, gather_episodes

from fungp.turbine.analysis import Turbine
from fungp.turbine.changes.options import MonitorOptions
from fungp.turbine.changes.tables import watch_site
from fungp.turbine.curves.options import VerdictOptions
from fungp.turbine.findings.current import find
from fungp.turbine.findings.options import FindingOptions
from fungp.turbine.model.hours import hourly_means
from fungp.turbine.model.north import find_offsets
from fungp.turbine.tables import SCHEMAS, conform
from preprocessing.vocabulary import Asset


def hours_of(rows):
    known = {"wind_speed": pl.col("measured_wind_speed"), "valid": pl.lit(True)}
    return hourly_means(rows.with_columns(**{name: value for name, value in known.items() if name not in rows}), 2000)


def north_offsets(farm, name="A", min_step_deg=10):
    return find_offsets(hours_of(farm[name]), [hours_of(farm[other]) for other in farm if other != name], min_step_deg)


def watched(farm, sensors=None, min_onset_change_pct=1.5, north=False, **options):
    """The tables of `watch_site`; `sensors` gives the day of each turbine's new anemometer."""
    tables = {
        name: {"hours": hours_of(rows), "north_offsets": pl.DataFrame(), "events": pl.DataFrame()}
        for name, rows in farm.items()
    }
    for name in farm if north else ():
        others = [tables[other]["hours"] for other in farm if other != name]
        tables[name]["north_offsets"] = find_offsets(tables[name]["hours"], others, 10)
    for name, day in (sensors or {}).items():
        start = datetime(day.year, day.month, day.day, tzinfo=UTC)
        tables[name]["events"] = pl.DataFrame({"kind": ["sensor"], "start": [start], "end": [None]})

    def turbine(name, **neighbours):
        return Turbine(Asset("site", name), "kW", 2000, (), (), None, tables[name].get, neighbours)

    for name in farm:
        tables[name] |= sum_energy(turbine(name, **{other: turbine(other) for other in farm if other != name}))
    settings = {"monitor": MonitorOptions(**options), "min_onset_change_pct": min_onset_change_pct}
    return watch_site([turbine(name) for name in farm], confidence=0.95, **settings)


def morning(farm, name):
    """One turbine's findings, without any comparison of periods, and the farm's episodes."""
    tables = {table: rows.with_columns(site=pl.lit("site")) for table, rows in watched(farm, north=True).items()}
    rows, own = farm[name], {table: rows.filter(turbine=name) for table, rows in tables.items()}

    def read(period=None, columns=()):
        return rows.select(column for column in columns if column in rows)

    turbine = Turbine(Asset("site", name), "kW", 2050, (), (), read, own.get)
    explained = explain_episodes(turbine, confidence=0.95, seed=0).get("explained_episodes", pl.DataFrame())
    keys = {"site": pl.lit("site"), "turbine": pl.lit(name)}
    tables |= gather_episodes(
        {"episodes": conform("episodes", [tables["episodes"]])}
        | {"explained_episodes": explained.with_columns(**keys).head(explained.height)}
    )
    tables["turbines"] = rows.select(**keys, last_timestamp=pl.max("timestamp"))
    return tables | findings_of(tables)


def findings_of(tables, baseline=None):
    """`find` on these tables, all others being empty."""
    failures = pl.DataFrame(schema=dict.fromkeys(["site", "turbine", "analysis", "message"], pl.String))
    stored = {name: conform(name, [tables[name]] if name in tables else []) for name in SCHEMAS}
    settings = {"findings": FindingOptions(), "verdicts": VerdictOptions(), "price_per_mwh": 80}
    return find({"failures": failures} | tables | stored, baseline=baseline, **settings)
