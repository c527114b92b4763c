from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from fungp.turbine.curves.options import VerdictOptions
from fungp.turbine.findings.current import find
from fungp.turbine.findings.options import FindingOptions
from fungp.turbine.production.pricing import price_run
from fungp.turbine.tables import SCHEMAS, conform

KEY = {"site": "s", "turbine": "T"}


def pair(first, second, verdict="no_change", change=0.0, cause=None, margin=1.0, **more):
    kind = {"degraded": "loss", "improved": "gain"}.get(verdict)
    sizes = {"_pct": change, "_low_pct": change - margin, "_high_pct": change + margin, "_mwh": 50 * change}
    return {
        "period_1": str(first),
        "period_2": str(second),
        "verdict": verdict,
        "attribution": cause,
        "change": "anemometer" if cause == "anemometer" else kind,
        "site_wide": False,
        "sized_by": "curve",
        "change_q_value": 1e-4,
        **{name + part: size for name in ("energy_change", "change") for part, size in sizes.items()},
    } | more


def episode(start, end=None, change=-10.0, kind="loss", **more):
    sizes = {"_pct": change, "_low_pct": change - 2, "_high_pct": change + 2}
    return {
        "episode": 1,
        "kind": kind,
        "shape": "step",
        "start": start,
        "start_low": start,
        "end": end,
        **{name + part: size for name in ("energy_change", "change") for part, size in sizes.items()},
        "energy_change_mwh": 50 * change,
        "attribution": "turbine",
        "site_wide": False,
    } | more


def event(kind, day, end=None):
    start, end = (day and datetime(day.year, day.month, day.day, tzinfo=UTC) for day in (day, end))
    return {"kind": kind, "start": start, "end": end}


def findings(comparisons, *, last_month=12, baseline=None, table="findings", **rows):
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
    turbines = [{"baseline": baseline or "2021", "last_timestamp": periods[-1]["last_timestamp"]}]
    rows |= {"periods": periods, "turbines": turbines, "comparisons": comparisons}
    tables = {name: pl.DataFrame([KEY | row for row in own], schema=SCHEMAS.get(name)) for name, own in rows.items()}
    tables["failures"] = pl.DataFrame(schema=dict.fromkeys(["site", "turbine", "analysis", "message"], pl.String))
    tables |= {name: conform(name, [tables[name]] if name in tables else []) for name in SCHEMAS}
    tables |= find(tables, findings=FindingOptions(), verdicts=VerdictOptions(), baseline=baseline)
    return (tables | price_run(tables, price_per_mwh=80, time_zone=None))[table]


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


def test_consecutive_pairs_keep_a_loss_until_most_of_it_is_recovered():
    still_lost = [("loss", "2021", "2022", "previous")]
    assert summary(findings([LOST_IN_2022, pair(2022, 2023)])) == still_lost
    assert summary(findings([LOST_IN_2022, pair(2022, 2023, "improved", 1, "turbine")])) == still_lost
    assert findings([LOST_IN_2022, pair(2022, 2023, change=3, margin=4)]).is_empty()
    assert findings([LOST_IN_2022, pair(2022, 2023)], baseline="2022").is_empty()


NOVEMBER = episode(date(2023, 11, 1), change=-12.0)


def test_a_recent_loss_has_its_present_size_and_not_the_years_average():
    table = findings([pair(2022, 2023, "degraded", -1.9, "turbine")], episodes=[NOVEMBER])
    assert table.select("evidence", "energy_change_pct", "money").rows() == [("episode", -12, -12 * 50 * 80)]


def test_a_mended_loss_is_no_finding_in_its_year_nor_a_gain_in_the_next():
    mended = [episode(date(2022, 2, 1), date(2022, 9, 1))]
    pairs = [pair(2021, 2022, "degraded", -5.5, "turbine"), pair(2022, 2023, "improved", 6, "turbine")]
    assert findings(pairs[:1], episodes=mended).is_empty()
    assert findings(pairs, episodes=mended).is_empty()


def test_a_short_episode_does_not_excuse_a_loss_that_the_anemometer_hides():
    hidden = pair(2022, 2023, change_pct=-6.0, sized_by="uplift", attribution="mixed") | {"change": "loss"}
    table = findings([hidden], episodes=[episode(date(2023, 5, 1), date(2023, 5, 15), -5.0)])
    assert table.select("kind", "evidence", "energy_change_pct").rows() == [("loss", "comparison", -6)]


def test_a_comparison_never_resizes_an_episode():
    lasting = episode(date(2023, 1, 3), change=-2.5, attribution="unverified")
    table = findings([pair(2022, 2023, "degraded", -3.1, "turbine")], episodes=[lasting])
    assert table.select("energy_change_pct", "energy_change_mwh", "onset_date").rows() == [
        (-2.5, -125, date(2023, 1, 3))
    ]


@pytest.mark.parametrize(("cause", "kind"), [("unverified", "anemometer"), ("turbine", "loss")])
def test_a_small_loss_hides_a_lasting_anemometer_fault_only_where_the_neighbours_confirm_it(cause, kind):
    faulty = episode(date(2022, 1, 1), change=-8.0, kind="anemometer", attribution="anemometer")
    assert findings([pair(2022, 2023, "degraded", -1.2, cause)], episodes=[faulty])["kind"].to_list() == [kind]


def test_a_growing_period_must_pass_a_stricter_level():
    marginal = [pair(2022, 2023, "degraded", -2, "turbine", change_q_value=0.03)]
    assert (findings(marginal).height, findings(marginal, last_month=6).height) == (1, 0)


def test_a_shared_fall_is_a_finding_and_a_shared_rise_is_not():
    fall, rise = (pair(2022, 2023, *how, "unverified", site_wide=True) for how in (("degraded", -3), ("improved", 3)))
    assert findings([fall]).select("site_wide", "send").rows() == [(True, "Performance engineer")]
    assert findings([rise]).is_empty()


@pytest.mark.parametrize(
    "rows",
    [
        {"episodes": [episode(date(2021, 3, 1), date(2021, 9, 1))]},
        {"quality": [{"period": "2021", "reason": why, "hours": h} for why, h in (("kept", 2e3), ("stopped", 6e3))]},
        {"events": [event("sensor", date(2021, 12, 1))]},
    ],
    ids=["an episode", "little running", "a new anemometer"],
)
def test_the_baseline_passes_over_a_period_unless_it_was_set(rows):
    assert findings([], table="turbines", **rows)["baseline"].to_list() == ["2022"]
    assert findings([], table="turbines", baseline="2021", **rows)["baseline"].to_list() == ["2021"]


def test_across_a_new_anemometer_only_a_confirmed_change_counts():
    swap = [event("sensor", date(2022, 12, 30))]
    found = [findings([pair(2022, 2023, "degraded", -7, cause)], events=swap).height for cause in CAUSES]
    assert dict(zip(CAUSES, found, strict=True)) == {"anemometer": 0, "unverified": 0, "mixed": 1}


CAUSES = ("anemometer", "unverified", "mixed")


@pytest.mark.parametrize(
    ("entry", "later_level", "acknowledged"),
    [
        (event("acknowledge", date(2023, 11, 10)), -13.0, True),
        (event("acknowledge", date(2023, 12, 29)), -20.0, True),
        (event("acknowledge", date(2023, 11, 10)), -20.0, False),
        (event("acknowledge", date(2023, 11, 10), date(2023, 12, 20)), -12.0, False),
        (event("acknowledge", date(2023, 6, 1)), -12.0, False),
        (event("acknowledge", date(2024, 2, 1)), -12.0, True),
        (event("acknowledge", date(2023, 12, 29)) | {"cause": "site"}, -12.0, False),
    ],
    ids=["holds", "written this morning", "grew", "entry ended", "an older matter", "late data", "the site's"],
)
def test_acknowledging_holds_until_the_loss_grows_or_the_entry_ends(entry, later_level, acknowledged):
    levels = [
        {"episode": 1, "day": NOVEMBER["start"] + timedelta(day), "level_pct": -12.0 if day < 30 else later_level}
        for day in range(58)
    ]
    table = findings([], episodes=[NOVEMBER], episode_levels=levels, events=[entry])
    assert table["acknowledged"].to_list() == [acknowledged]


def test_a_laggard_is_listed_unless_a_fault_accounts_for_it():
    sizes = {"against_peers_pct": -4.0, "against_peers_low_pct": -5.0, "against_peers_high_pct": -3.0}
    ranking = [{"period": "2023", "below_peers": True, "against_peers_mwh": -200.0, **sizes}]
    table = findings([], ranking=ranking)
    assert table.select("kind", "energy_change_mwh", "energy_change_low_mwh").rows() == [("below_peers", -200, -250)]
    assert findings([], ranking=ranking, episodes=[NOVEMBER])["kind"].to_list() == ["loss"]
    assert findings([], ranking=ranking, episodes=[episode(date(2023, 2, 1), date(2023, 7, 1))]).is_empty()


@pytest.mark.parametrize(("lost", "listed"), [(-8.0, []), (-1.0, ["gain"])])
def test_a_gain_that_the_neighbours_losses_account_for_is_no_finding(lost, listed):
    theirs = [episode(date(2023, 10, 1), change=lost, turbine=name) for name in "UV"]
    around = [{"neighbour": name} for name in "UVW"]
    table = findings([pair(2022, 2023, "improved", 1.8, "turbine")], episodes=theirs, neighbours=around)
    assert table["kind"].to_list() == listed
