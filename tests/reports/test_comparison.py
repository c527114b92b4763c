import numpy as np
import pytest

from fungp import compare
from reports.comparison import plot_comparison
from tests.fungp.problems import bump, draw, lattice


def test_one_input_is_drawn_in_order_whatever_the_grids(tmp_path):
    result = compare(*draw(change=bump), grid=np.random.default_rng(0).random(80))
    figure = plot_comparison(result, inputs=["$t$"], output="flow")
    x, y = figure.axes[0].lines[-1].get_data()
    order = np.argsort(result.grid)
    np.testing.assert_array_equal([x, y], [result.grid[order], result.difference[order]])
    figure.savefig(tmp_path / "difference.png")
    assert figure.axes[0].get_xlabel() == "$t$" and not figure.axes[0].xaxis.label.get_parse_math()


def test_the_outline_encloses_the_significant_points_and_no_others():
    grid = np.random.default_rng(0).permutation(lattice(np.linspace(0, 1, 30), np.linspace(0, 1, 20)))
    result = compare(*draw(rows=800, inputs=2, change=lambda x: 0.4 * bump(x, (0.3, 0.6), 0.1)), grid=grid)
    _, *outlines = plot_comparison(result).axes[0].collections
    inside = np.any([outline.get_paths()[0].contains_points(grid) for outline in outlines], axis=0)
    assert result.differs
    np.testing.assert_array_equal(inside, result.significant)


@pytest.mark.parametrize(("inputs", "message"), [(2, "lattice"), (3, "one input or two")])
def test_what_cannot_be_drawn_is_refused(inputs, message):
    result = compare(*draw(rows=40, inputs=inputs), grid=np.random.default_rng(0).random((9, inputs)))
    with pytest.raises(ValueError, match=message):
        plot_comparison(result)
