import json
import re
import subprocess
import sys
from datetime import UTC, datetime
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from flows.stages.draw import copy_charts, plan_draws
from flows.storage.store import Store
from fungp.turbine.tables import conform
from preprocessing.filters.quality import REASONS
from reports import wording
from reports.charts import style
from reports.charts.agreement import draw_agreement
from reports.charts.bars import COLOURS, draw_account, draw_changes
from reports.charts.chart import round_ticks
from reports.charts.cloud import REASON_COLOURS
from reports.charts.farm_map import draw_map
from reports.charts.profiles import period_colours
from reports.names import chart_file
from tests.reports.runs import chart_tables, draw_turbine, make_tables, surface

SVG = "{http://www.w3.org/2000/svg}"
PAIR = ("2022", "2023")


@pytest.fixture(scope="module")
def tables():
    return chart_tables(make_tables({"T1": "erosion"}, PAIR) | surface("T1", PAIR), "T1")


@pytest.fixture(scope="module")
def charts(tables):
    return draw_turbine(tables)


def labels(svg):
    texts = ElementTree.fromstring(svg).iter(f"{SVG}text")
    return [(text.text, float(text.get("x", "nan")), float(text.get("y", "nan"))) for text in texts if text.text]


def points(svg, paint):
    """The vertices of each path that has this fill or stroke, in points."""
    paths = [path for path in ElementTree.fromstring(svg).iter(f"{SVG}path") if paint in path.get("style", "")]
    return [np.array(re.findall(r"(-?\d+) (-?\d+)", path.get("d")), float) / 100 for path in paths]


def read_off(svg, vertices):
    """Vertices as a reader would take them from the axes' labels."""
    ticks = [
        (float(re.sub("[,+]", "", t).replace("−", "-")), x, y) for t, x, y in labels(svg) if re.match(r"[+−]?\d", t)
    ]
    left, bottom = min(x for _, x, _ in ticks), max(y for _, _, y in ticks)
    across = np.polyfit(*zip(*[(x, value) for value, x, y in ticks if y == bottom], strict=True), 1)
    middles = [(y - 0.35 * style.FONT_SIZE, value) for value, x, y in ticks if x == left]
    return np.polyval(across, vertices[:, 0]), np.polyval(np.polyfit(*zip(*middles, strict=True), 1), vertices[:, 1])


def place(turbine, tone, latitude, longitude):
    return {"turbine": turbine, "tone": tone, "latitude": latitude, "longitude": longitude, "rank": None}


def test_a_turbine_has_every_chart_with_its_units(charts):
    titles = {
        chart_file("curves", *PAIR): "Power, kW",
        chart_file("difference", *PAIR): "Change in power, kW",
        chart_file("surface", *PAIR): "Wind direction, °",
        chart_file("filters", "2022"): "Wind speed, m/s",
        chart_file("filters", "2023"): "Power, kW",
        chart_file("profile", "pitch"): "Pitch, °",
        chart_file("uplift", *PAIR): "Wind speed by the neighbours, m/s",
        chart_file("episode1", "curves"): "During",
        chart_file("episode1", "difference"): "Change in power, kW",
        chart_file("episode1", "pitch"): "Pitch, °",
        "account.svg": "Lost or without data, MWh",
        "timeline.svg": "Energy against its healthy level, %",
        "timeline-wide.svg": "Jan\u00a02023",
    }
    assert charts.keys() == titles.keys()
    for name, title in titles.items():
        assert title in [text for text, _, _ in labels(charts[name])]


def test_the_difference_and_its_region_read_off_as_stored(tables, charts):
    svg, curve = charts[chart_file("difference", *PAIR)], tables["curves"]
    speed, difference = read_off(svg, points(svg, f"stroke: {style.INK}")[0])
    assert speed == pytest.approx(curve["wind_speed"].to_list(), abs=0.01)
    assert difference == pytest.approx(curve["difference"].to_list(), abs=0.05)
    shaded, _ = read_off(svg, points(svg, f"fill: {style.LOSS_TINT}")[0])
    low, high = make_tables({"T1": "erosion"}, PAIR)["regions"].select("wind_speed_low", "wind_speed_high").row(0)
    assert (shaded.min(), shaded.max()) == pytest.approx((low - 0.125, high + 0.125), abs=0.01)
    _, band = read_off(svg, points(svg, f"fill: {style.BAND}")[0])
    assert np.abs(band) == pytest.approx(15, abs=0.05)


def test_the_outline_surrounds_the_region_and_nothing_else(tables):
    tables = tables | surface("T1", PAIR, covariate="temperature")
    svg = draw_turbine(tables)[chart_file("surface", *PAIR)]
    speed, value = read_off(svg, np.concatenate(points(svg, f"stroke: {style.INK}")))
    assert (speed.min(), speed.max(), value.min(), value.max()) == pytest.approx((5.75, 10.25, 210, 270), abs=0.05)
    assert len(speed) == 2 * 2 * (9 + 6)  # two ends of each cell's edge on the rim


def test_a_run_does_not_load_matplotlib():
    code = "import sys, flows.pipeline.run; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_ticks_and_the_periods_colours_are_those_of_matplotlib():
    random = np.random.default_rng(0)
    for most in random.integers(4, 7, 300):
        low, high = np.sort(random.normal(size=2)) * 10 ** random.uniform(-2, 5)
        theirs = [each for each in MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= each <= high]
        assert [value for value, _ in round_ticks((low, high), most)] == pytest.approx(theirs, abs=1e-9)
    for periods in ("a", "abcde", "abcdefgh"):
        theirs = colormaps["viridis"](np.linspace(0.05, 0.85, len(periods)))[::-1, :3]
        assert np.array([to_rgb(each) for each in period_colours(periods).values()]) == pytest.approx(theirs, abs=0.07)


@pytest.mark.parametrize("rows", [0, 1])
def test_a_turbine_with_next_to_no_data_is_drawn(tables, rows):
    few = {name: table.head(rows) for name, table in tables.items()}
    few["turbines"] = tables["turbines"].with_columns(rated_power=0.0)
    charts = draw_turbine(few)
    assert len(charts) == 12 * rows
    assert not any(b"nan" in svg for svg in charts.values())


def test_a_new_day_draws_only_what_it_changes_and_gives_what_a_clean_run_does(tmp_path):
    tables = make_tables({"T1": "erosion"})
    grown = tables | {"scatter": tables["scatter"].with_columns(pl.col("rows") + 9 * (pl.col("period") == "2023"))}
    jobs = [job for each in (tables, grown) for job in plan_draws(Store(tmp_path), each).values()]
    first, second = (job.location.fetch(job.fill) for job in jobs)
    kept = {name for name in second.digests if "/" in name}
    assert kept <= first.digests.keys()
    lasting = [("filters", "2022"), ("curves", "2021", "2022"), ("difference", *PAIR), ("uplift", *PAIR)]
    assert {chart_file(*each) for each in lasting} <= {
        name for file in kept for name in json.loads((second.folder / file).read_bytes())
    }
    copy_charts(second, folder := tmp_path / "charts")
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == draw_turbine(chart_tables(grown, "T1"))


def test_agreement_is_upright_lines_and_disagreement_level_ones():
    cells = {"turbine": ["A", "B", "C"], "period_1": "1", "period_2": "2", "agrees": [True, False, None]}
    svg = draw_agreement(pl.DataFrame(cells))
    rows = {text: y - 0.35 * style.FONT_SIZE for text, _, y in labels(svg)}
    for name, word, colour, still in (("A", "Agree", style.GAIN, 0), ("B", "Disagree", style.LOSS, 1)):
        cell, legend = points(svg, f"stroke: {colour}")
        for lines, label in ((cell, name), (legend, word)):
            assert len(lines) == 2 * 3 and lines[::2, still] == pytest.approx(lines[1::2, still])
            assert lines[:, 1].mean() == pytest.approx(rows[label], abs=0.1)


def test_each_reason_of_the_filters_has_its_own_colour():
    assert REASON_COLOURS.keys() == wording.REASONS.keys() >= set(REASONS)
    assert len(set(REASON_COLOURS.values())) == len(REASON_COLOURS)


def test_the_timeline_shows_the_episode_the_stops_and_the_events_on_their_days(tables):
    repair = {"start": datetime(2022, 7, 1, tzinfo=UTC), "kind": "repair"}
    svg = draw_turbine(tables | {"events": conform("events", [pl.DataFrame([repair])])})["timeline-wide.svg"]
    at = {text: x for text, x, _ in labels(svg)}
    july, january = at["Jul\u00a02022"], at["Jan\u00a02023"]

    def days_after_new_year(paint):
        return (np.concatenate(points(svg, paint))[:, 0] - january) * 184 / (january - july)

    assert days_after_new_year(f"fill: {style.LOSS_TINT}").min() == pytest.approx(64, abs=0.1)
    assert days_after_new_year(f"stroke: {style.LOSS}")[::2] == pytest.approx([308.25, 338.25], abs=0.1)
    assert days_after_new_year(f"stroke: {style.GAIN}") == pytest.approx([-184, -184], abs=0.1)
    assert "Repair" in at


def test_the_account_stacks_losses_and_gains_to_scale():
    svg = draw_account([("A", dict.fromkeys(COLOURS) | {"stopped": 30, "icing": 10, "performance": -10})], "mwh")
    at = {text: x for text, x, _ in labels(svg)}
    for category, ends in (("stopped", [0, 30]), ("icing", [30, 40]), ("performance", [0, -10])):
        drawn = points(svg, f"stroke: {COLOURS[category]}")[0][:, 0]
        assert 20 * (drawn - at["0"]) / (at["20"] - at["0"]) == pytest.approx(ends, abs=0.02)


def test_a_fleet_chart_draws_each_interval_to_scale():
    changes = [("A", "loss", -6, -8, -4), ("B", "steady", 0, -1, 1)]
    svg = draw_changes(changes, changes)
    zero = next(x for text, x, _ in labels(svg) if text == "0")
    loss, steady = (
        points(svg, f"stroke: {colour}; stroke-width: 200")[0][:, 0] for colour in (style.LOSS, style.FAINT)
    )
    assert (loss - zero) / (steady[1] - zero) == pytest.approx([-8, -4], abs=0.01)


@pytest.mark.parametrize("longitude", [10, 179.995])
def test_a_map_is_to_scale_with_north_up(longitude):
    east = (longitude + 0.02 + 180) % 360 - 180  # at 60° north, as far as 0.01° of latitude
    places = [place("O", "steady", 60, longitude), place("N", "loss", 60.01, longitude), place("E", "gain", 60, east)]
    at = {text: np.array([x, y]) for text, x, y in labels(draw_map(places))}
    side = at["E"][0] - at["O"][0]
    assert side > 100
    assert at["N"] - at["O"] == pytest.approx([0, -side], abs=0.5)


def test_a_crowded_map_shows_ranks_in_place_of_names():
    places = [place(f"T{at}", "steady", 50 + at // 8 / 200, 8 + at % 8 / 100) for at in range(64)]
    places[20] |= {"tone": "loss", "rank": 7}
    texts = [text for text, _, _ in labels(draw_map(places))]
    assert "7" in texts and not any(text.startswith("T") for text in texts)
