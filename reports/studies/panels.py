"""Panels that several of the paper's figures share."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fungp.result import Comparison
from reports.charts import style


def panels(title: str, rows: int, columns: int, *, height: float = 3.0) -> tuple[Figure, list[Axes]]:
    """A titled figure and its panels, row by row; `height` is a row's, in inches. Call within `chart_style`."""
    figure = Figure(figsize=(max(3.9 * columns, 7.5), height * rows + 0.9), dpi=130, layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def name_panel(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    """Give a panel its title and those of its axes."""
    axes.set_title(title, loc="left", fontsize=11)
    axes.set(xlabel=x_label, ylabel=y_label)


def shared_legend(figure: Figure, axes: list[Axes]) -> None:
    """One legend below the panels, with each label once."""
    handles = {label: handle for each in axes for handle, label in zip(*each.get_legend_handles_labels(), strict=True)}
    legend = figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=len(handles))
    for line in legend.get_lines():
        line.set(markersize=6, alpha=1)


def plot_difference(axes: Axes, comparison: Comparison) -> None:
    """The difference along one input in the paper's band, with what lies beyond the band filled."""
    x, difference, band = comparison.grid.ravel(), comparison.difference, comparison.band
    axes.fill_between(x, -band, band, color=style.BAND, lw=0, label=f"Paper's {100 * comparison.confidence:g} % band")
    for sign, colour, label in ((1, style.GAIN, "Significantly higher"), (-1, style.LOSS, "Significantly lower")):
        if (beyond := sign * difference > band).any():
            axes.fill_between(x, sign * band, difference, where=beyond, color=colour, alpha=0.45, lw=0, label=label)
    axes.axhline(0, color=style.FAINT, lw=0.8)
    axes.plot(x, difference, color=style.INK, label="Estimated difference")
