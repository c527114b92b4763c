"""The explorer's files: Bokeh's script from its package, and each turbine's data as a script.

A page that is opened from disk may load scripts, but may not fetch data. Both are packed, and unpacked in the page.
"""

import base64
import json
import zlib
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

import numpy as np
import polars as pl
from pydantic_core import to_json

from reports import wording
from reports.charts.bars import COLOURS
from reports.charts.timeline import TINTS
from reports.pages import sentences, sums
from reports.pages.model import Fleet, Turbine
from reports.rows import by_turbine
from reports.storage import WHO

SCRIPT, DATA = "explorer.js", "explorer-data.js"
_MOST_STOPS = 300
_LARGEST = 1e13  # as far as a script counts hundredths exactly; no working sensor comes near


def write_explorer(fleet: Fleet, report_dir: Path) -> None:
    """The script once, and each turbine's data. Importing Bokeh would cost a second, so its files are read."""
    if not fleet.explored:
        return
    folder = Path(str(distribution("bokeh").locate_file("bokeh/server/static/js")))
    library = b"\n;".join((folder / name).read_bytes() for name in ("bokeh.min.js", "bokeh-api.min.js"))
    script = (files("reports") / "templates" / SCRIPT).read_bytes()
    (report_dir / SCRIPT).write_bytes(b'const LIBRARY = "%s";\n%s' % (_packed(library).encode(), script))
    baselines = fleet.tables["turbines"].select(*WHO, period="baseline")
    kept = fleet.tables["scatter"].filter(reason="kept").join(baselines, on=[*WHO, "period"], maintain_order="left")
    means = kept.group_by(*WHO, "wind_speed").agg(pl.col("power").dot("rows") / pl.sum("rows"), pl.sum("rows"))
    curves = by_turbine(means.filter(pl.col("rows") >= 10).sort(*WHO, "wind_speed"))
    for turbine in fleet.explored:
        tables = {name: turbine.frame(f"explorer_{name}") for name in ("days", "rows")}
        tables["curve"] = curves[turbine.site, turbine.turbine]
        data = {name: {each.name: _column(each) for each in table} for name, table in tables.items()}
        unit = wording.power_unit(turbine.facts.get("power_unit"))
        words = {"site": turbine.site, "turbine": turbine.turbine, "unit": unit, "colours": COLOURS}
        call = json.dumps([data, _packed(to_json(words | {"marks": _marks(turbine)}))])
        (report_dir / turbine.folder / DATA).write_text(f"explore(...{call});\n", encoding="ascii")


def _marks(turbine: Turbine) -> list[tuple[object, ...]]:
    """The start, end, words, colour and kind of each episode, event and stop."""
    stops = sums.costliest_first(turbine.frame("stops")).head(_MOST_STOPS).to_dicts()
    spans = [(row, sentences.episode_title(row), TINTS[row["kind"]], "episode") for row in turbine.rows("episodes")]
    spans += [(row, sentences.event(row), "", "event") for row in turbine.rows("events")]
    spans += [(row, sentences.stop(row), "", "stop") for row in stops]
    return [(row["start"], row["end"], *rest) for row, *rest in spans]


def _column(column: pl.Series) -> tuple[str, int | None]:
    """Text as its runs. Numbers, and times in seconds since 1970, as bytes that pack tightly, and their count.

    Each number is twice its hundredths, or 1 for null, less the one before it. The steps 0, -1, 1 and -2 are counted as
    0 to 3. The lowest bytes of all come first, and each has as many as the largest needs.
    """
    if column.dtype == pl.String:
        return _packed(to_json(column.rle().struct.unnest().rows())), None
    values = (column.dt.epoch("s") if column.dtype.is_temporal() else column).to_numpy()
    codes = np.where(abs(values) < _LARGEST, 2 * np.rint(100 * values), 1).astype("<i8")
    codes[1:] -= codes[:-1]
    counts = (codes << 1) ^ (codes >> 63)
    width = (int(counts.max(initial=0)).bit_length() + 7) // 8
    return _packed(counts.view(np.uint8).reshape(-1, 8)[:, :width].tobytes("F"), zlib.Z_RLE), len(column)


def _packed(content: bytes, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> str:
    packer = zlib.compressobj(4, memLevel=6, strategy=strategy)
    return base64.b64encode(packer.compress(content) + packer.flush()).decode()
