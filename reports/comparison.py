"""A figure of any result of `fungp.compare` on one or two inputs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from fungp.result import Comparison
from reports.studies.panels import name_panel, panels, plot_difference, plot_regions, shared_legend, styled


def plot_comparison(
    result: Comparison, *, inputs: Sequence[str] | None = None, output: str = "y", title: str = ""
) -> Figure:
    """The difference: on one input within its band, on two as colours with the regions outlined.

    `inputs` and `output` name the axes. A grid of two inputs must be a full lattice, as the default one is.
    """
    count = result.grid.reshape(len(result.grid), -1).shape[1]
    if count > 2:
        raise ValueError(f"A figure can show one input or two, and this comparison has {count}.")
    names = inputs or [["x"], ["Input 1", "Input 2"]][count - 1]
    if len(names) != count:
        raise ValueError(f"inputs must name each of the {count} inputs, got {names!r}.")
    label = f"Second less first: {output}"
    with styled():
        figure, (axes,) = panels(title, 1, 1, height=3.6)
        if count == 1:
            plot_difference(axes, result)
            name_panel(axes, "", names[0], label)
        else:
            figure.colorbar(plot_regions(axes, result, float(np.abs(result.difference).max())), ax=axes, label=label)
            name_panel(axes, "", *names)
        shared_legend(figure, [axes])
    return figure
