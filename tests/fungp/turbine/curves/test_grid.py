import numpy as np

from fungp.turbine.curves import grid


def rows(low, high, count=5000, weeks=20):
    return np.linspace(low, high, count), np.arange(count) % weeks


def joined(*parts):
    return tuple(np.concatenate(columns) for columns in zip(*parts, strict=True))


def test_the_grid_spans_what_both_periods_cover():
    assert grid.tested_speeds(*rows(2, 14), *rows(4, 18)).tolist() == (np.arange(40, 141) / 10).tolist()


def test_one_storm_does_not_extend_it():
    stormy = joined(rows(3, 12), rows(12, 20, weeks=1))
    assert grid.tested_speeds(*stormy, *stormy)[-1] <= 12.5


def test_of_two_stretches_it_is_the_one_with_most_rows():
    split = joined(rows(0, 4, count=500), rows(8, 12))
    assert grid.tested_speeds(*split, *split)[[0, -1]].tolist() == [7.6, 12]


def test_speeds_rounded_to_whole_numbers_leave_no_holes():
    speed, weeks = rows(3, 25)
    points = grid.tested_speeds(speed.round(), weeks, speed.round(), weeks)
    assert (points[0], points[-1]) == (3, 25)
    assert len(points) <= 150


def test_periods_that_share_no_speed_give_no_grid():
    assert not len(grid.tested_speeds(*rows(2, 5), *rows(6, 9)))
