"""The explorer's files: Bokeh's script from its package, and each turbine's data as a script.

A page that is opened from disk may load scripts, but may not fetch data. Both are packed, and unpacked in the page.
"""

import base64
import zlib
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

import polars as pl

from reports import wording
from reports.charts.bars import COLOURS
from reports.charts.timeline import TINTS
from reports.pages import sentences, sums
from reports.pages.model import WHO, Fleet, Turbine

SCRIPT, DATA = "explorer.js", "explorer-data.js"
_MOST_STOPS = 300
_MARKS = dict.fromkeys(("start", "end", "words", "colour", "kind"), pl.String)
# A number is given in hundredths, less the one before it, which packs much tighter. A script adds those up exactly as
# far as 1e13, which no working sensor comes near.
_NUMBER = pl.col(pl.Float64, pl.Int64)
_HUNDREDTHS = pl.when(_NUMBER.abs() < 1e13).then(_NUMBER * 100).round().cast(pl.Int64)
_STEPS = _NUMBER - _NUMBER.forward_fill().shift().fill_null(0)


def write_explorer(fleet: Fleet, report_dir: Path) -> None:
    """The script once, and each turbine's data. Importing Bokeh would cost a second, so its files are read."""
    if not fleet.explored:
        return
    folder = Path(str(distribution("bokeh").locate_file("bokeh/server/static/js")))
    library = b"\n;".join((folder / name).read_bytes() for name in ("bokeh.min.js", "bokeh-api.min.js"))
    script = (files("reports") / "templates" / SCRIPT).read_bytes()
    (report_dir / SCRIPT).write_bytes(b'const LIBRARY = "%s";\n%s' % (_packed(library, 6), script))
    tables = _tables(fleet)
    parts = {name: table.partition_by(WHO, as_dict=True, include_key=False) for name, table in tables.items()}
    for turbine in fleet.explored:
        own = {name: parts[name].get((turbine.site, turbine.turbine), tables[name][:0].drop(WHO)) for name in tables}
        (report_dir / turbine.folder / DATA).write_bytes(b'explore("%s");\n' % _packed(_as_json(turbine, own), 4))


def _tables(fleet: Fleet) -> dict[str, pl.DataFrame]:
    """With times in seconds since 1970. The `curve` is the mean of the baseline's kept rows."""
    baselines = fleet.tables["turbines"].select(*WHO, period="baseline")
    kept = fleet.tables["scatter"].filter(reason="kept").join(baselines, on=[*WHO, "period"], maintain_order="left")
    curve = kept.group_by(*WHO, "wind_speed").agg(pl.col("power").dot("rows") / pl.sum("rows"), pl.sum("rows"))
    return {
        "days": fleet.tables["explorer_days"].with_columns(pl.col("day").dt.epoch("s")),
        "rows": fleet.tables["explorer_rows"].with_columns(pl.col("timestamp").dt.epoch("s")),
        "curve": curve.filter(pl.col("rows") >= 10).sort("wind_speed"),
        "stops": sums.costliest_first(fleet.tables["stops"]),
    }


def _as_json(turbine: Turbine, own: dict[str, pl.DataFrame]) -> bytes:
    spans = [(row, sentences.episode_title(row), TINTS[row["kind"]], "episode") for row in turbine.rows("episodes")]
    spans += [(row, sentences.event(row), "", "event") for row in turbine.rows("events")]
    spans += [(row, sentences.stop(row), "", "stop") for row in own.pop("stops")[:_MOST_STOPS].to_dicts()]
    marks = [(row["start"].isoformat(), row["end"] and row["end"].isoformat(), *rest) for row, *rest in spans]
    own["marks"] = pl.DataFrame(marks, _MARKS, orient="row")
    packed = {name: table.with_columns(_HUNDREDTHS).with_columns(_STEPS) for name, table in own.items()}
    data = pl.DataFrame(table.select(pl.all().implode()).to_struct(name) for name, table in packed.items())
    unit = wording.power_unit(turbine.facts.get("power_unit"))
    words = {"site": turbine.site, "turbine": turbine.turbine, "unit": unit, "colours": COLOURS}
    return data.hstack(pl.DataFrame([words])).write_ndjson().encode()


def _packed(content: bytes, level: int) -> bytes:
    return base64.b64encode(zlib.compress(content, level))
