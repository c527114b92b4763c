"""What the explorer keeps, the pictures by day, and the lines with which a reader answers."""

import io
from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from matplotlib.colors import to_hex
from matplotlib.image import imread

from fungp.turbine import Farm, explorer
from fungp.turbine.curves.verdicts import RESHAPED
from fungp.turbine.tables import conform
from preprocessing.events import read_events
from preprocessing.vocabulary import Asset
from reports.charts import style
from reports.charts.claim import draw_claim, shown_by
from reports.charts.site_days import HELD, LOST, NO_DATA, draw_site_days
from reports.manifest import EventsFile
from reports.pages import answer, sentences
from reports.pages.model import arrange
from reports.storage import Run
from tests.flows.farm import farm_rows
from tests.reports.runs import Page, make_manifest, make_tables, publish, turbine_page, with_findings
from tests.reports.test_charts import labels, points, read_off

DAY = pl.col("timestamp").dt.date()
STEP, STOP, LAST = date(2022, 2, 1), date(2022, 3, 10), date(2022, 4, 30)


def test_the_days_tell_a_loss_from_an_anemometer_and_the_rows_are_the_farms():
    rows = farm_rows(faults=())
    rows["T01"] = rows["T01"].with_columns(
        pl.col("power") * (1 - 0.1 * (DAY >= STEP)) * ~DAY.is_between(STOP, STOP + timedelta(3))
    )
    rows["T02"] = rows["T02"].with_columns(pl.col("wind_speed") * (1 + 0.06 * (DAY >= STEP)))
    rows["T02"] = rows["T02"].with_columns((pl.col("wind_direction") + 30 * (DAY >= STEP)) % 360)
    every = pl.concat(rows.values(), how="vertical_relaxed")
    # The neighbours' median needs a majority that is sound.
    farm = Farm(pl.concat([every, *(every.filter(turbine="T03").with_columns(turbine=pl.lit(name)) for name in "AB")]))
    offset = (
        pl.col("direction_deg").filter(pl.col("day") < STEP).median().over("turbine")
    )  # each vane has its own north
    later = farm.table("explorer_days").with_columns(pl.col("direction_deg") - offset).filter(pl.col("day") >= STEP)
    both = rows["T02"].join(rows["T03"], on="timestamp").filter(pl.col("wind_speed") + pl.col("wind_speed_right") > 8)
    ratios = both.group_by(DAY >= STEP, maintain_order=True).agg(pl.sum("wind_speed") / pl.sum("wind_speed_right"))
    reading = 100 * ratios["wind_speed"].pct_change()[1]  # the 6 % that were planted, and that season's wakes
    assert reading == pytest.approx(6, abs=2)
    for name, expected in (("T01", [-10, 0, 0]), ("T02", [0, reading, 30])):
        shown = later.filter(turbine=name).select("uplift_pct", "reading_pct", "direction_deg").median().row(0)
        assert shown == pytest.approx(expected, abs=1.5)

    kept = farm.table("explorer_rows").filter(turbine="T01")
    days = set(kept.select(DAY).to_series())
    assert {STEP, STOP, STOP - timedelta(2), LAST - timedelta(29), LAST} <= days and date(2021, 3, 1) not in days
    assert kept.height <= explorer.MOST_ROWS
    true = farm.rows("T01").filter(DAY.is_in(days))
    assert kept["state"].to_list() == true["state"].to_list()
    for name in ("power", "expected_power", "neighbours_power"):
        np.testing.assert_allclose(kept[name], true[name], atol=0.00501)

    daily = farm.rows("T01").filter(pl.col("state") != "no_data").group_by(day=DAY).agg(pl.mean("^.*power$"))
    both = farm.table("explorer_days").filter(turbine="T01").join(daily, on="day", suffix="_rows")
    np.testing.assert_allclose(both["power"], both["power_rows"], atol=0.00501)
    for name in ("expected_power", "neighbours_power"):
        off = (both[name] - both[f"{name}_rows"]) / both[f"{name}_rows"].mean()
        assert abs(off.mean()) < 0.002 and off.std() < 0.01


def test_the_sites_picture_keeps_shared_limits_and_missing_data_apart_from_a_turbines_loss():
    first, quiet = date(2023, 1, 1), {"expected_mwh": 10.0, "curtailed_mwh": 0.0, "curtailed_hours": 0.0}
    held = {"curtailed_mwh": 7.0, "curtailed_hours": 20.0}
    cells = {("A", 0): {"stopped_mwh": 3.0}, ("A", 1): held, ("B", 1): held, ("C", 2): held}
    cells["B", 2] = {"no_data_hours": 24.0}
    rows = [
        {"turbine": name, "day": first + timedelta(at)} | quiet | cells.get((name, at), {})
        for name in "ABC"
        for at in range(3)
    ]
    png, *span = draw_site_days(conform("days", [pl.DataFrame(rows)]), list("ABC"))
    assert span == [first, first + timedelta(2)]
    assert [[to_hex(pixel) for pixel in row] for row in imread(io.BytesIO(png))] == [
        [HELD[0], HELD[12], HELD[0]],
        [LOST[25], LOST[0], LOST[0]],
        [LOST[0], LOST[0], NO_DATA],
        [LOST[0], LOST[0], LOST[60]],
    ]


@pytest.mark.parametrize(
    "typed",
    [
        "",
        "turbine,start,kind,note\nT2,2023-02-10,upgrade,Add-ons\n",
        "Datum;Type;Site;Turbine;Cost\n24.02.2023;repair;West;T2;5\n",
        "start,end,kind,turbine\n02/24/2023 07:00,,repair,T2\n",
    ],
)
def test_the_offered_lines_fit_the_readers_own_file(tmp_path, typed):
    name, path = 'T "1"; a', tmp_path / "events.csv"
    keys = [("East", name), ("West", name), ("West", "T2")]
    assets, tables = [Asset(*key) for key in keys], make_tables(dict.fromkeys(keys, "cap"), drawn=False)

    def taken(offer):
        path.write_text(typed)
        files = tuple(
            EventsFile(path=str(path), header=table.header, roles=roles, separator=table.separator)
            for _, table, roles in read_events([path] if typed else [], assets).layouts
        )
        fleet = arrange(Run(make_manifest(events_files=files), tables))
        offered, lines = offer(fleet, fleet.turbines["West", name]), typed.splitlines()
        assert offered.path == (str(path) if typed else None)
        path.write_text("\n".join([offered.header or lines[0], *lines[1:], offered.line]))
        events = read_events([path], assets).table
        assert events.filter(pl.col("kind").is_in(["upgrade", "repair"])).height == bool(typed)
        new = events.filter(pl.col("kind").is_in(["acknowledge", "reclassify"]))
        return new.select("site", "turbine", "start", "end", "cause").rows()

    day, stop = datetime(2023, 12, 31, tzinfo=UTC), tables["stops"].filter(site="West").row(0, named=True)
    assert taken(answer.acknowledge) == [("West", name, day, None, None)]
    assert taken(lambda fleet, _: answer.reclassify(fleet, stop)) == [
        ("West", name, stop["start"], stop["end"], "grid")
    ]
    shared = taken(lambda *both: answer.acknowledge(*both, site_wide=True))
    assert shared == [("West", each, day, None, "site") for each in (name, "T2")]


def test_an_acknowledged_standstill_stays_under_down_with_its_note_and_its_cost(tmp_path):
    down = {"turbine": "A", "kind": "down", "hours": 96.0, "onset_date": date(2023, 12, 27), "mwh_so_far": -50.0}
    tables = with_findings(make_tables({"A": "healthy"}, drawn=False), down | {"acknowledged": True, "advice": "Go."})
    entry = {"site": "default", "turbine": "A", "kind": "acknowledge", "note": "<b>Crane</b> on order"}
    tables["events"] = conform("events", [pl.DataFrame([entry | {"start": datetime(2024, 2, 1, tzinfo=UTC)}])])
    (card,) = Page(publish(tmp_path, tables, charts=False)).texts("article", within="down")
    assert card.startswith("A Acknowledged 4 days") and "“<b>Crane</b> on order”" in card and "3,500 EUR" in card


def test_a_vanes_fault_and_its_repair_are_one_row_of_the_history(tmp_path):
    steps = {date(2023, 3, 1): 170.0, date(2023, 3, 13): -172.0, date(2023, 8, 1): 20.0}
    key = {"site": "default", "turbine": "A", "corrected": True}
    offsets = pl.DataFrame([key | {"date": day, "offset_deg": size} for day, size in steps.items()])
    tables = make_tables({"A": "healthy"}, drawn=False) | {"north_offsets": offsets}
    assert Page(publish(tmp_path, tables, charts=False)).texts("tr", within="history")[1:] == [
        "A Wind direction stepped by +20° 1 Aug 2023 – –",
        "A Wind direction was off by +170° 1 Mar 2023 to 13 Mar 2023 – –",
    ]


@pytest.mark.parametrize(
    ("kind", "attribution", "diagnosis", "chart"),
    [
        ("loss", "mixed", "aerodynamic", "uplift"),
        ("anemometer", "anemometer", None, "reading"),
        ("loss", "turbine", "pitch", "daily_pitch"),
        ("loss", "unverified", None, "index"),
    ],
)
def test_each_claim_has_its_chart(kind, attribution, diagnosis, chart):
    episode = {"kind": kind, "attribution": attribution, "diagnosis": diagnosis, "reference": "neighbours"}
    assert shown_by(episode | {"site_wide": False})[0] == chart
    assert shown_by(episode | {"site_wide": True}) == ("difference",)


def test_a_turned_vane_and_a_short_limit_open_with_the_chart_that_can_show_them():
    loss = {"kind": "loss", "attribution": "turbine", "reference": "own", "site_wide": False, "start": STEP}
    assert [shown_by(loss | {"diagnosis": "yaw"}, [day])[0] for day in (STEP, STOP)] == ["direction", "daily_yaw"]
    limits = [loss | {"diagnosis": "power_limit", "wind_speed_low": speed} for speed in (9.0, None)]
    assert [shown_by(limit)[0] for limit in limits] == ["curves", "rows"]


@pytest.mark.parametrize("reason", ["limited", None])
def test_a_limit_is_shown_by_its_rows_whether_they_are_removed_or_kept(tmp_path, reason):
    tables = make_tables({"A": "cap"}, drawn=False)
    days = [datetime(2023, 3, day, tzinfo=UTC) for day in (5, 6, 7, 8)]  # it begins on the 6th
    rows = {"timestamp": days, "wind_speed": [14.0, 12.0, 6.0, 9.0], "power": [2000.0, 800.0, 400.0, 0.0]}
    rows |= {"site": "default", "turbine": "A", "reason": [None, reason, None, "stopped"]}
    rows["state"] = ["produced", "performance", "produced", "stopped"]
    report = publish(tmp_path, tables | {"explorer_rows": pl.DataFrame(rows)}, charts=False)
    page = turbine_page(report, "A")
    svg = page.path.with_name(page.find("img", "episode-1")[0]["src"]).read_bytes()
    for colour, point in ((style.LOSS, (12, 800)), (style.FAINT, (6, 400))):
        (dots,) = points(svg, f"stroke: {colour}; stroke-width: 300")
        assert np.ravel(read_off(svg, dots)) == pytest.approx(point, rel=0.002)


@pytest.mark.parametrize("lasting", [3, 20, 140])
def test_a_claims_line_reads_off_as_the_change_from_before_it(lasting):
    days = pl.date_range(STEP - timedelta(100), STEP + timedelta(lasting), eager=True)
    table = pl.DataFrame({"day": days, "reading_pct": 2 + 4 * (days >= STEP).cast(float)})
    claim = {"kind": "anemometer", "start": STEP, "end": None}
    svg = draw_claim({"explorer_days": table, "levels": pl.DataFrame()}, "reading", claim)
    line = np.concatenate(points(svg, f"stroke: {style.INK}"))
    at = {text: y - 0.35 * style.FONT_SIZE for text, _, y in labels(svg)}
    assert line[[0, -1], 1] == pytest.approx([at["0"], at["+4"]], abs=0.1)


def test_a_pair_has_one_conclusion(tmp_path):
    tables = make_tables({"A": "reshaped"}, ("2022", "2023"), drawn=False)
    tables["comparisons"] = tables["comparisons"].with_columns(change=None, note=pl.lit(f"{RESHAPED} A caution."))
    text = turbine_page(publish(tmp_path, tables | {"findings": tables["findings"].clear()}, charts=False), "A").text
    assert "No clear change" in text and "A caution." in text
    assert not any(words in text for words in ("Reshaped", "hint", RESHAPED))


@pytest.mark.parametrize(("dots", "is_said"), [((12.0, 5.0, 3.0), True), ((3.0, 5.0, 11.0), False)])
def test_an_episode_whose_last_weeks_fall_short_of_its_line_says_so(dots, is_said):
    row = {"shape": "step", "kind": "anemometer", "change_pct": 12.0, "end": None, "signal": "index"}
    words = sentences.episode(row, [{"estimate_pct": dot, "level_pct": 12.0} for dot in dots])
    assert ("may be ending" in words) == is_said
