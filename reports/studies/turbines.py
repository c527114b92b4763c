"""The figures of the paper's four turbines."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from fungp.result import Comparison
from fungp.studies.turbines import Year, YearPair
from reports.charts import style
from reports.charts.chart import WIND_SPEED
from reports.studies.panels import finished, name_panel, panels, plot_beside_published, plot_difference, styled


def draw_differences(turbine: str, pairs: Mapping[tuple[int, int], YearPair]) -> bytes:
    """The difference of the curves for each pair of a turbine's years, on one scale."""
    # The band flares below the lowest measured speed, and would flatten everything else.
    results = [pair.comparison for pair in pairs.values()]
    reach = max(max(1.2 * np.abs(r.difference[r.significant]).max(initial=0), 3 * np.median(r.band)) for r in results)
    with styled():
        figure, axes = panels(f"{turbine}: the later year's power curve less the earlier's", 2, 3, height=2.7)
        for panel, ((first, second), pair) in zip(axes, pairs.items(), strict=True):
            panel.sharey(axes[0])
            plot_difference(panel, pair.comparison)
            x, band = pair.simultaneous.grid, pair.simultaneous.band
            panel.plot(x, band, ":", color=style.MUTED, lw=1, label="Simultaneous band")
            panel.plot(x, -band, ":", color=style.MUTED, lw=1)
            name_panel(panel, f"Year {first} → year {second}", WIND_SPEED, "% of rated power")
        axes[0].set_ylim(-reach, reach)
        return finished(figure, axes)


def draw_power_curve(turbine: str, year: Year, comparison: Comparison) -> bytes:
    """The rows of a turbine's first year, and the curve that `comparison` fitted to them."""
    with styled():
        figure, (axes,) = panels(f"{turbine}: the power curve of year 1", 1, 1, height=3.4)
        axes.plot(year.wind_speed, year.power, "o", ms=2.5, mew=0, alpha=0.5, label="Matched rows", rasterized=True)
        axes.plot(comparison.grid, comparison.mean1, color=style.INK, label="Posterior mean at the tested speeds")
        name_panel(axes, "", WIND_SPEED, "% of rated power")
        return finished(figure, [axes])


def draw_shares(pairs: pl.DataFrame) -> bytes:
    """The table of all pairs: our share of significant points beside the published one."""
    with styled():
        figure, axes = panels("Grid points at which two years differ", 2, 2, height=2.6)
        for panel, rows in zip(axes, pairs.partition_by("turbine"), strict=True):
            ticks = [f"{first} → {second}" for first, second in rows.select("year_1", "year_2").rows()]
            ranged = rows.rename({"lowest": "ours_low", "highest": "ours_high"})
            plot_beside_published(panel, ranged, ticks, "Ours: median and range of the runs")
            panel.set_ylim(-4, 100)
            name_panel(panel, rows["turbine"][0], "Years", "% of points")
        return finished(figure, axes)
