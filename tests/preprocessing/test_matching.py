from importlib.util import find_spec

import numpy as np
import polars as pl
import pytest
from scipy.spatial import KDTree

from preprocessing.errors import InputError
from preprocessing.matching import balance, match, usable_covariates

NAMES = ["wind_speed", "wind_direction", "air_density", *"abcdefg"]


def weather(rng, rows, shift=0.0):
    columns = {
        "wind_speed": 8 * rng.weibull(2, rows) + shift,
        "wind_direction": rng.normal(350 + 20 * shift, 50, rows) % 360,
        "air_density": rng.normal(1.2 + 0.02 * shift, 0.03, rows),
    }
    return pl.DataFrame(columns | {name: rng.normal(size=rows) for name in NAMES[3:]})


def turn(degrees):
    return (degrees + 180) % 360 - 180


def pooled_sd(frames, name):
    columns = [frame[name].to_numpy() for frame in frames]
    if name == "wind_direction":
        columns = [turn(each - np.angle(np.exp(1j * np.radians(each)).sum(), deg=True)) for each in columns]
    return np.concatenate([each - each.mean() for each in columns]).std()


def distances(frames, names):
    """Of every row of the first frame from every row of the last, in pooled standard deviations."""
    gaps = {name: frames[0][name].to_numpy()[:, None] - frames[-1][name].to_numpy() for name in names}
    return np.max([np.abs(turn(g) if n == "wind_direction" else g) / pooled_sd(frames, n) for n, g in gaps.items()], 0)


def greedy(distance, caliper):
    first, second = np.nonzero(distance <= caliper)
    pairs, taken = {}, set()
    for link in np.argsort(distance[first, second]):
        if first[link] not in pairs and second[link] not in taken:
            pairs[first[link]] = second[link]
            taken.add(second[link])
    return pairs


@pytest.mark.parametrize(("count", "caliper"), [(1, 0.2), (2, 0.2), (3, 0.2), (3, 5.0), (4, 0.4), (6, 0.7), (10, 1.2)])
@pytest.mark.parametrize("seed", range(3))
def test_gives_the_pairs_of_sorting_every_distance(count, caliper, seed):
    rng = np.random.default_rng(seed)
    frames = [weather(rng, 500), weather(rng, 650, shift=1.0)]
    expected = greedy(distances(frames, NAMES[:count]), caliper)
    assert len(expected) > 50
    assert dict(zip(*match(frames, NAMES[:count], caliper=caliper), strict=True)) == expected


@pytest.mark.parametrize(("count", "caliper"), [(1, 0.2), (2, 0.2), (3, 0.4), (4, 0.8), (6, 1.0), (10, 1.5)])
def test_the_quick_way_keeps_the_caliper_and_matches_as_many(count, caliper):
    rng = np.random.default_rng(0)
    frames = [weather(rng, 500), weather(rng, 650, shift=1.0)]
    distance = distances(frames, NAMES[:count])
    first, second = match(frames, NAMES[:count], caliper=caliper, exact=False)
    assert len(set(first)) == len(set(second)) == len(first) >= 0.97 * len(greedy(distance, caliper))
    assert distance[first, second].max() <= caliper < np.delete(np.delete(distance, first, 0), second, 1).min()


def test_two_clouds_that_face_each_other_are_matched_from_the_gap_outwards():
    rng = np.random.default_rng(0)
    frames = [pl.DataFrame({"x": rng.uniform(start, start + 1, 600)}) for start in (0, 1)]
    expected = greedy(distances(frames, ["x"]), 3.0)
    assert len(expected) > 200
    assert dict(zip(*match(frames, ["x"], caliper=3.0), strict=True)) == expected


@pytest.mark.parametrize("exact", [True, False])
def test_leaves_no_pair_within_the_caliper_on_a_year_of_rounded_rows(exact):
    rng = np.random.default_rng(0)
    frames = [
        weather(rng, 40_000, shift).select(
            pl.col(NAMES[0]).round(1), pl.col(NAMES[1]).round(), pl.col(NAMES[2]).round(2)
        )
        for shift in (0, 0.5)
    ]
    rows = match(frames, NAMES[:3], exact=exact)
    widths = np.array([0.2 * pooled_sd(frames, name) for name in NAMES[:3]])
    gaps = frames[0].to_numpy()[rows[0]] - frames[1].to_numpy()[rows[1]]
    assert (np.abs(turn(gaps)) <= widths * (1 + 1e-9)).all()
    assert all(len(np.unique(each)) == len(each) > 25_000 for each in rows)
    left = [np.delete(f.to_numpy(), r, axis=0) % 360 / widths for f, r in zip(frames, rows, strict=True)]
    assert KDTree(left[0], boxsize=360 / widths).query(left[1], p=np.inf)[0].min() > 1
    assert all(np.array_equal(a, b) for a, b in zip(rows, match(frames, NAMES[:3], exact=exact), strict=True))


def test_directions_meet_across_north_however_they_are_written():
    first = pl.DataFrame({"wind_direction": [359.0, 90, 180, -100]})
    second = pl.DataFrame({"wind_direction": [261.0, 135, 361, 181]})
    assert [each.tolist() for each in match([first, second], ["wind_direction"])] == [[0, 2, 3], [2, 3, 0]]


@pytest.mark.parametrize("exact", [True, False])
def test_ties_favour_no_part_of_the_year(exact):
    rows, _ = match([pl.DataFrame({"x": [1] * 10_000}), pl.DataFrame({"x": [1] * 1000})], ["x"], exact=exact)
    assert np.bincount(rows // 2500) == pytest.approx([250] * 4, abs=40)


def test_rows_without_a_covariate_stay_unmatched():
    first = pl.DataFrame({"x": [None, 1.0, float("nan"), 5.0, float("inf")]})
    assert [each.tolist() for each in match([first, pl.DataFrame({"x": [5, None, 1]})], ["x"])] == [[1, 3], [2, 0]]


@pytest.mark.parametrize("other", [[], [None], [7.0]])
def test_nothing_to_match_gives_empty_arrays(other):
    frames = [pl.DataFrame({"x": each}, schema={"x": pl.Float64}) for each in (other, [1.0], [1.0])]
    assert [len(rows) for rows in match(frames, ["x"])] == [0, 0, 0]


def test_all_periods_at_once_lie_within_the_caliper_of_the_last():
    rng = np.random.default_rng(1)
    frames = [weather(rng, 1500, shift) for shift in (0, 0.5, -0.5, 0.2)]
    rows = match(frames, NAMES[:2])
    assert all(len(set(each)) == len(rows[0]) > 500 for each in rows)
    for name in NAMES[:2]:
        values = np.array([frame[name].to_numpy()[each] for frame, each in zip(frames, rows, strict=True)])
        assert np.abs(turn(values - values[-1])).max() <= 0.2 * pooled_sd(frames, name)


@pytest.mark.parametrize(
    ("value", "reference", "matches"),
    [
        (10.9, 10, 1),
        (11.05, 10, 0),
        (9.05, 10, 1),
        (8.9, 10, 0),
        (-10.9, -10, 1),
        (-8.9, -10, 0),
        (-1, 1, 0),
        (0, 0, 1),
    ],
)
def test_a_relative_caliper_is_a_share_of_the_last_frames_value(value, reference, matches):
    frames = [pl.DataFrame({"x": [value]}), pl.DataFrame({"x": [reference]})]
    for exact in (True, False):
        assert len(match(frames, ["x"], caliper=0.1, relative=True, exact=exact)[0]) == matches


@pytest.mark.parametrize(
    ("count", "names", "options", "message"),
    [
        (1, ["x"], {}, "two or more"),
        (2, "x", {}, "list of covariates"),
        (2, ["y"], {}, "no column 'y'"),
        (2, ["text"], {}, "numeric"),
        (2, ["x"], {"caliper": 0}, "above 0"),
        (2, ["x"], {"caliper": 1, "relative": True}, "below 1"),
    ],
)
def test_bad_arguments_are_named(count, names, options, message):
    with pytest.raises(InputError, match=message):
        match([pl.DataFrame({"x": [1.0], "text": ["a"]})] * count, names, **options)


def test_a_mostly_missing_covariate_is_left_out_with_a_note():
    full = pl.DataFrame({"a": [1.0] * 4, "b": [1.0] * 4})
    thin = pl.DataFrame({"a": [1.0, 1, 1, None], "b": [1.0, None, None, None]})
    names, notes = usable_covariates([full, thin], ["a", "b", "absent"])
    assert names == ["a"]
    assert notes == ["The b is missing in 75 % of a period's rows and is left out of the matching."]


def test_balance_shows_the_shift_before_and_none_after():
    rng = np.random.default_rng(2)
    frames = [weather(rng, 8000), weather(rng, 8000, shift=1.0)]
    table = balance(frames, match(frames, NAMES[:3]), NAMES[:3])
    assert table["before"].to_list() == pytest.approx([1 / 3.7, 0.32, 0.02 / 0.03], abs=0.05)
    assert table["after"].abs().max() < 0.03


def test_frames_of_other_libraries_match_alike():
    rng = np.random.default_rng(0)
    frames = [pl.DataFrame({"wind_speed": rng.uniform(3, 15, 50), "name": ["a"] * 50}) for _ in range(2)]
    frames[0][3, "wind_speed"] = None
    expected = [rows.tolist() for rows in match(frames, ["wind_speed"])]
    forms = [pl.DataFrame.lazy, pl.DataFrame.to_arrow, lambda frame: frame.to_dict(as_series=False)]
    forms.append(lambda frame: frame.to_numpy(structured=True))
    if find_spec("pandas"):
        forms.append(lambda frame: frame.to_pandas().set_axis(range(50, 0, -1)))
    for form in forms:
        assert [rows.tolist() for rows in match([form(frame) for frame in frames], ["wind_speed"])] == expected


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (np.ones((3, 2)), "frame 1 is a ndarray, whose columns have no names"),
        (None, "frame 1 is a NoneType"),
        ({"a": [1], "b": [1, 2]}, "differ in length"),
        ({"a": 1, "b": 2}, "not a column of numbers"),
    ],
)
def test_what_is_no_frame_is_named(frame, cause):
    with pytest.raises(InputError, match=cause):
        match([frame, frame], ["a", "b"])
