"""A test function, its perturbation, their noisy samples, and where the comparison finds them to differ."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fungp.studies.trials import Example
from reports.charts import style
from reports.studies.panels import finished, mesh, name_panel, panels, plot_difference, plot_field, plot_regions, styled


def draw_example(example: Example) -> dict[str, bytes]:
    """The figures of one function, by file name."""
    stem = example.problem.name.lower().replace(" ", "-")
    samples, difference = (_curves, _curve_difference) if example.draw.x1.shape[1] == 1 else (_surfaces, _regions)
    with styled():
        return {f"{stem}.svg": samples(example), f"{stem}-difference.svg": difference(example)}


def _curves(example: Example) -> bytes:
    problem, x = example.problem, example.comparison.grid
    figure, (curves, samples) = panels(problem.name, 1, 2)
    curves.plot(x, example.function, label="f")
    curves.plot(x, example.perturbed, "--", label="g, its perturbation")
    name_panel(curves, "The functions", problem.inputs[0], problem.output)
    _scatter(samples, example, 0)
    return finished(figure, [curves, samples])


def _curve_difference(example: Example) -> bytes:
    problem = example.problem
    figure, (axes,) = panels(f"{problem.name}: where g differs from f", 1, 1)
    plot_difference(axes, example.comparison)
    axes.plot(example.comparison.grid, example.perturbed - example.function, "--", color=style.GREEN, label="True")
    name_panel(axes, "", problem.inputs[0], "g − f")
    return finished(figure, [axes])


def _surfaces(example: Example) -> bytes:
    problem = example.problem
    figure, axes = panels(problem.name.capitalize(), 2, 2)
    both = np.concatenate([example.function, example.perturbed])
    levels = MaxNLocator(20).tick_values(both.min(), both.max())
    for panel, title, values in ((axes[0], "f", example.function), (axes[1], "g, its perturbation", example.perturbed)):
        filled = panel.contourf(*mesh(example.comparison.grid, values), levels=levels, cmap="cividis")
        name_panel(panel, title, *problem.inputs)
    figure.colorbar(filled, ax=axes[1], label=problem.output)
    for column, panel in enumerate(axes[2:]):
        _scatter(panel, example, column)
    return finished(figure, axes)


def _regions(example: Example) -> bytes:
    problem, comparison, true = example.problem, example.comparison, example.perturbed - example.function
    figure, axes = panels(f"{problem.name.capitalize()}: where g differs from f", 1, 2, height=3.4)
    reach = float(max(np.abs(true).max(), np.abs(comparison.difference).max()))
    plot_field(axes[0], comparison.grid, true, reach)
    figure.colorbar(plot_regions(axes[1], comparison, reach), ax=axes[1], label=f"g − f: {problem.output.lower()}")
    for panel, title in zip(axes, ("True", "Estimated"), strict=True):
        name_panel(panel, title, *problem.inputs)
    return finished(figure, axes)


def _scatter(axes: Axes, example: Example, column: int) -> None:
    draw = example.draw
    for x, y, marker, label in ((draw.x1, draw.y1, "o", "Sample of f"), (draw.x2, draw.y2, "^", "Sample of g")):
        axes.plot(x[:, column], y, marker, ms=2.5, mew=0, alpha=0.6, label=label, rasterized=True)
    name_panel(axes, "Noisy samples", example.problem.inputs[column], example.problem.output)
