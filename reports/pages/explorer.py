"""The explorer's files: Bokeh's script from its package, and each turbine's data as a script.

A page that is opened from disk may load scripts, but may not fetch data.
"""

import base64
import zlib
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

import polars as pl

from reports import wording
from reports.charts.account import COLOURS
from reports.charts.timeline import TINTS
from reports.pages import sentences
from reports.pages.model import Turbine
from reports.storage import Tables

SCRIPT, DATA = "explorer.js", "explorer-data.js"
_MOST_STOPS = 300


def write_script(report_dir: Path) -> None:
    """Bokeh and the explorer, once for all turbines. Importing Bokeh would cost a second, so its files are read."""
    library = Path(str(distribution("bokeh").locate_file("bokeh/server/static/js")))
    parts = [library / "bokeh.min.js", library / "bokeh-api.min.js", files("reports") / "templates" / SCRIPT]
    (report_dir / SCRIPT).write_bytes(b"\n;".join(part.read_bytes() for part in parts))


def write_data(turbine: Turbine, own: Tables, folder: Path) -> None:
    """From the turbine's rows of the explorer's tables, `stops` and `scatter`. Times become seconds since 1970."""
    stops = own["stops"].sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)[:_MOST_STOPS]
    spans = [(row, sentences.episode_title(row), TINTS[row["kind"]], "episode") for row in turbine.episodes] + [
        (row, sentences.event(row), None, "event") for row in turbine.rows("events")
    ]
    spans += [(row, sentences.stop(row), COLOURS[row["category"]], "stop") for row in stops.iter_rows(named=True)]
    marks = [
        {"start": row["start"].isoformat(), "end": row["end"] and row["end"].isoformat()}
        | {"words": words, "colour": colour, "kind": kind}
        for row, words, colour, kind in spans
    ]
    kept = own["scatter"].filter(reason="kept", period=turbine.facts.get("baseline") or "")
    curve = kept.group_by("wind_speed").agg((pl.col("power").dot("rows") / pl.sum("rows")).round(1), pl.sum("rows"))
    frames = {
        "days": own["explorer_days"].with_columns(pl.col("day").dt.epoch("s")),
        "rows": own["explorer_rows"].with_columns(pl.col("timestamp").dt.epoch("s").pipe(_differences)),
        "curve": curve.filter(pl.col("rows") >= 10).sort("wind_speed"),
        "marks": pl.DataFrame(marks, dict.fromkeys(("start", "end", "words", "colour", "kind"), pl.String)),
    }
    columns = (each.select(pl.exclude("site", "turbine").implode()).to_struct(name) for name, each in frames.items())
    data = pl.DataFrame(columns).with_columns(
        site=pl.lit(turbine.site),
        turbine=pl.lit(turbine.turbine),
        colours=pl.struct(pl.lit(colour).alias(name) for name, colour in COLOURS.items()),
        unit=pl.lit(wording.power_unit(turbine.facts.get("power_unit"))),
    )
    packed = base64.b64encode(zlib.compress(data.write_ndjson().encode(), 4))
    (folder / DATA).write_bytes(b'explore("%s");\n' % packed)


def _differences(times: pl.Expr) -> pl.Expr:
    """Each time less the one before it, which packs to nearly nothing."""
    return times - times.shift(fill_value=0)
