"""A site's last year as a picture with a pixel for each turbine and day, which the page stretches and labels."""

import io
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl
from PIL import Image, ImageColor

from fungp.arrays import Floats
from reports.charts import style

DAYS = 365
LOST = {0: "#f6f7f9", 2: style.LOSS_TINT, 10: "#f0a57f", 25: style.LOSS, 60: "#5e1c02"}  # from this % of an average day
HELD = {0: "#ffffff", 1: "#ecd38a", 12: style.SENSOR}  # from this many hours
NO_DATA = "#b9c2cc"


def draw_site_days(days: pl.DataFrame, turbines: Sequence[str]) -> tuple[bytes, date, date]:
    """From a site's rows of `days`: a PNG, and its first and last day.

    The top row gives the hours for which half of the turbines, and at least two, were curtailed. Each further row is
    what a turbine lost, without the curtailment of such days, which would hide its own faults.
    """
    ends = days["day"].sort()
    first, last = max(ends[0], ends[-1] - timedelta(DAYS - 1)), ends[-1]
    days = days.filter(pl.col("day") >= first, pl.col("turbine").is_in(turbines))
    cells = days["turbine"].cast(pl.Enum(turbines)).to_physical(), (days["day"] - first).dt.total_days()

    def grid(values: pl.Expr) -> Floats:
        filled = np.full((len(turbines), (last - first).days + 1), np.nan)
        filled[cells] = days.select(values).to_series()
        return filled

    hours = np.sort(np.nan_to_num(grid(pl.col("curtailed_hours"))), axis=0)
    held = hours[len(turbines) // 2 * (len(turbines) > 2)] * (len(turbines) > 1)
    share = 100 / pl.col("expected_mwh").mean().over("turbine")
    own = grid(pl.sum_horizontal("stopped_mwh", "icing_mwh", "performance_mwh") * share)
    lost = own + np.where(held >= 1, 0, grid(pl.col("curtailed_mwh") * share))
    unseen = ~np.isfinite(lost) | ((grid(pl.col("no_data_hours")) >= 12) & (lost < 25))
    pixels = np.where(unseen[..., None], _coloured(lost, {0: NO_DATA}), _coloured(lost, LOST))
    Image.fromarray(np.vstack([_coloured(held[None], HELD), pixels]).astype(np.uint8)).save(png := io.BytesIO(), "png")
    return png.getvalue(), first, last


def _coloured(values: Floats, classes: dict[int, str]) -> Floats:
    return np.array([ImageColor.getrgb(each) for each in classes.values()])[np.digitize(values, list(classes)[1:])]
