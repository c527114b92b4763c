from datetime import UTC, datetime

import polars as pl
import pytest

from fungp.turbine.curves.options import VerdictOptions
from fungp.turbine.findings.current import find, since
from fungp.turbine.findings.options import FindingOptions
from fungp.turbine.tables import SCHEMAS

KEY = {"site": "s", "turbine": "T"}


def pair(first, second, verdict="no_change", change=0.0, cause=None, margin=1.0):
    return {
        "period_1": str(first),
        "period_2": str(second),
        "verdict": verdict,
        "attribution": cause,
        "energy_change_pct": change,
        "energy_change_low_pct": change - margin,
        "energy_change_high_pct": change + margin,
        "energy_change_mwh": 50 * change,
        "energy_q_value": 1e-4,
    }


def findings(comparisons, *, last_month=12, baseline="2021", **rows):
    periods = [
        {
            "period": str(year),
            "start": datetime(year, 1, 1, tzinfo=UTC),
            "end": datetime(year + 1, 1, 1, tzinfo=UTC),
            "first_timestamp": datetime(year, 1, 1, tzinfo=UTC),
            "last_timestamp": datetime(year, last_month if year == 2023 else 12, 28, tzinfo=UTC),
            "partial": year == 2023 and last_month < 11,
            "energy_mwh": 5000.0,
        }
        for year in (2021, 2022, 2023)
    ]
    turbines = [{"baseline": baseline, "last_timestamp": periods[-1]["last_timestamp"]}]
    rows |= {"periods": periods, "turbines": turbines, "comparisons": comparisons}
    tables = {name: pl.DataFrame([KEY | row for row in rows.get(name, [])], schema=SCHEMAS[name]) for name in SCHEMAS}
    tables["failures"] = pl.DataFrame(schema=dict.fromkeys([*KEY, "analysis", "message"], pl.String))
    settings = {"findings": FindingOptions(), "verdicts": VerdictOptions(), "price_per_mwh": 80}
    return find(tables, baseline=baseline, **settings)["findings"]


def summary(table):
    return table.select("kind", "reference_period", "period", "against").rows()


LOST_IN_2022 = pair(2021, 2022, "degraded", -4, "turbine")


def test_loss_stays_listed_against_the_baseline():
    table = findings([LOST_IN_2022, pair(2021, 2023, "degraded", -4, "turbine"), pair(2022, 2023)])
    assert summary(table) == [("loss", "2021", "2023", "baseline")]
    assert table["money"].to_list() == [-4 * 50 * 80]


def test_recovered_loss_is_not_listed():
    assert findings([LOST_IN_2022, pair(2021, 2023), pair(2022, 2023, "improved", 4, "turbine")]).is_empty()


@pytest.mark.parametrize(
    "young",
    [
        [pair(2021, 2023, "insufficient_data"), pair(2022, 2023, "insufficient_data")],
        [pair(2021, 2023, change=-3, margin=5), pair(2022, 2023, change=1, margin=5)],
    ],
)
def test_list_does_not_empty_early_in_the_year(young):
    assert summary(findings([LOST_IN_2022, *young], last_month=2)) == [("loss", "2021", "2022", "both")]


def test_part_year_that_shows_a_recovery_clears_the_loss():
    assert findings([LOST_IN_2022, pair(2021, 2023), pair(2022, 2023, change=4)], last_month=5).is_empty()


def test_loss_after_an_upgrade_shows_against_the_period_before():
    table = findings(
        [pair(2021, 2022, "improved", 5, "turbine"), pair(2021, 2023), pair(2022, 2023, "degraded", -5, "mixed")]
    )
    assert summary(table) == [("loss", "2022", "2023", "previous")]


def test_baseline_that_was_set_ignores_what_came_before():
    assert findings(
        [LOST_IN_2022, pair(2021, 2023, "degraded", -4, "turbine"), pair(2022, 2023)], baseline="2022"
    ).is_empty()


def test_anemometer_costs_no_money_and_outranks_an_unknown_cause():
    table = findings([pair(2021, 2023, "degraded", -7, "anemometer"), pair(2022, 2023, "degraded", -3, "unverified")])
    assert table.select("kind", "money").rows() == [("anemometer", None)]


def test_the_region_has_the_sign_of_the_loss():
    regions = [
        {"period_1": "2021", "period_2": "2023", "sign": sign, "wind_speed_low": low, "energy_change_pct": change}
        for sign, low, change in [(-1, 4.0, -0.2), (-1, 7.0, -3.0), (1, 12.0, 3.5)]
    ]
    table = findings([pair(2021, 2023, "degraded", -4, "turbine")], regions=regions)
    assert table["wind_speed_low"].to_list() == [7.0]


def test_long_stop_is_listed_though_the_curve_is_unchanged():
    quality = [
        {"period": "2023", "reason": "stopped", "hours": 2200.0, "lost_mwh": 1240.0},
        {"period": "2023", "reason": "icing", "hours": 20.0, "lost_mwh": 10.0},
    ]
    table = findings([pair(2022, 2023)], quality=quality)
    assert table.select("kind", "energy_change_mwh", "energy_change_pct").rows() == [
        ("stopped", -1240, pytest.approx(-19.84))
    ]


def test_news_and_cleared_findings():
    def table(*rows):
        return pl.DataFrame([("s", *row) for row in rows], schema=["site", "turbine", "kind"], orient="row")

    now, earlier = table(("A", "loss"), ("B", "loss")), table(("A", "loss"), ("B", "icing"), ("C", "loss"))
    marked, cleared = since(now, earlier, judged=now)
    assert marked["new"].to_list() == [False, True]
    assert cleared.rows() == [("s", "B", "icing")]  # C was not judged, so nothing is known of it


def test_consecutive_pairs_keep_a_loss_until_most_of_it_is_recovered():
    still_lost = [("loss", "2021", "2022", "previous")]
    assert summary(findings([LOST_IN_2022, pair(2022, 2023)])) == still_lost
    assert summary(findings([LOST_IN_2022, pair(2022, 2023, "improved", 1, "turbine")])) == still_lost
    assert findings([LOST_IN_2022, pair(2022, 2023, change=3, margin=4)]).is_empty()
    assert findings([LOST_IN_2022, pair(2022, 2023)], baseline="2022").is_empty()
