import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from benchmarks.stages import judged
from fungp.inference.multiplicity import simes
from fungp.turbine.changes import uplift_tables
from fungp.turbine.changes.estimate import Measured
from fungp.turbine.changes.uplift_tables import UPLIFTS
from fungp.turbine.tables import conform


def figures(name, value, se):
    sizes = {"": value, "_low": value - 1.96 * se, "_high": value + 1.96 * se}
    sizes = {
        f"{name}{part}_{unit}": size * by for part, size in sizes.items() for unit, by in (("pct", 1), ("mwh", 40))
    }
    return sizes | {f"{name.removesuffix('_change')}_p_value": 2 * norm.sf(abs(value) / se)}


def pair(curve, uplift, theirs=(0.0, 0.0, 0.0), *, turbine="A", shape=0.5):
    """The rows of one pair, whose own curve has a standard error of 0.4 and whose uplift one of 0.6."""
    key = {"site": "s", "turbine": turbine, "period_1": "1", "period_2": "2"}
    own = {"verdict": "insufficient_data"}
    if curve is not None:
        own = figures("energy_change", curve, 0.4) | {"p_value": shape, "percent_significant": 0.0, "note": "Kept."}
    measured = {}
    if theirs:
        curves, powers = (
            100 * np.log1p(np.array([row], float) / 100) for row in ([curve, *theirs], [uplift] + [0] * len(theirs))
        )
        seen = Measured(curves, powers, np.array(0.4), np.array(0.5), np.array([1.5]))
        measured = figures("uplift", uplift, 0.6) | uplift_tables.estimated(seen, 1.96, 40)
    evidence = [
        key
        | {"neighbour": str(place), "neighbour_curve_pct": value, "neighbour_curve_se_pct": 0.4, "changed": False}
        | {"power_change_pct": uplift, "implied_change_pct": (curve or 0) - value}
        for place, value in enumerate(theirs)
    ]
    return key | own, key | dict.fromkeys(UPLIFTS) | measured, evidence


def run(*pairs, **shapes):
    own, uplifts, evidence = zip(*pairs, strict=True)
    tables = {name: conform(name, shapes.get(name, [])) for name in ("curves", "regions", "uplift_curves")}
    tables["comparisons"] = conform("comparisons", [pl.DataFrame(own, infer_schema_length=None)])
    tables["evidence"] = conform("evidence", [pl.DataFrame(rows) for rows in evidence])
    return judged(tables | {"uplifts": pl.DataFrame(uplifts)})


def one(*arguments, **options):
    return run(pair(*arguments, **options))["comparisons"].row(0, named=True)


@pytest.mark.parametrize(
    ("curve", "uplift", "verdict", "change", "cause", "size"),
    [
        (-6.0, -5.5, "degraded", "loss", "turbine", -6.0),
        (4.0, 4.4, "improved", "gain", "turbine", 4.0),
        (-11.0, 0.5, "degraded", "anemometer", "anemometer", -11.0),
        (11.0, -0.5, "improved", "anemometer", "anemometer", 11.0),
        (-9.5, -4.0, "degraded", "loss", "mixed", -4.0),
        (0.1, -8.0, "no_change", "loss", "mixed", -8.0),
        (1.6, -8.0, "improved", "loss", "mixed", -8.0),
        (-2.3, 1.9, "degraded", "gain", "mixed", 1.9),
        (-1.5, -0.7, "degraded", "loss", "unverified", -1.5),
        (0.2, -0.5, "no_change", None, None, None),
        (None, -5.0, "insufficient_data", "loss", "turbine", -5.0),
    ],
)
def test_both_witnesses_give_the_change(curve, uplift, verdict, change, cause, size):
    row = one(curve, uplift)
    assert [row[name] for name in ("verdict", "change", "attribution")] == [verdict, change, cause]
    assert row["change_pct"] == (size and pytest.approx(size, abs=0.8))
    assert row["change_mwh"] == (size and pytest.approx(40 * row["change_pct"])) and row["site_wide"] is False
    assert curve is None or row["note"].endswith("Kept.")


@pytest.mark.parametrize(("size", "change"), [(-6.0, "loss"), (2.0, "gain")])
def test_what_the_neighbours_share_is_the_sites(size, change):
    tables = run(pair(size, 0.3, (size, size, size + 0.3)))
    assert tables["comparisons"].select("change", "attribution", "site_wide").row(0) == (change, "unverified", True)
    assert not tables["evidence"]["supports"].any()


def test_a_loss_beyond_the_sites_is_sized_by_the_uplift():
    row = one(-3.0, -5.0, (2.0, 2.0, 2.0))
    assert (row["change"], row["attribution"], row["site_wide"]) == ("loss", "turbine", False)
    assert row["change_pct"] == pytest.approx(-5, abs=0.3)


def test_a_turbine_does_not_gain_because_all_its_neighbours_lose():
    assert one(0.1, 6.0, (-6.0, -6.0))["change"] is None


@pytest.mark.parametrize(
    ("curve", "uplift", "theirs", "change"),
    [(-6.0, -6.0, 0.0, "loss"), (0.0, -8.0, 0.0, "loss"), (0.0, 8.0, 0.0, None), (0.0, -3.0, -2.3, None)],
)
def test_one_neighbour_names_no_cause_and_no_gain(curve, uplift, theirs, change):
    row = one(curve, uplift, (theirs,))
    assert (row["change"], row["attribution"]) == (change, change and "unverified")


def test_a_lone_turbine_is_judged_by_its_curve():
    row = one(-4.0, None, ())
    assert (row["change"], row["attribution"], row["uplift_q_value"]) == ("loss", "unverified", None)
    assert row["note"].startswith("No neighbour")


@pytest.mark.slow
def test_a_healthy_fleet_has_a_finding_no_more_often_than_the_set_rate():
    rng = np.random.default_rng(0)
    joint = either = 0
    for _ in range(200):
        pairs = [pair(rng.normal(0, 0.4), rng.normal(0, 0.6), turbine=name, shape=rng.random()) for name in "ABCD"]
        table = run(*pairs)["comparisons"]
        joint += table["change"].is_not_null().any()
        either += ((table["verdict"] != "no_change") | (table["uplift_q_value"] <= 0.05)).any()
    assert joint <= 14 and either >= 20


def test_simes_by_hand():
    assert simes([0.04, None, 0.03, 0.9]) == pytest.approx(0.06)
    assert simes([None]) is None


@pytest.mark.parametrize(("powers", "cause"), [([1990.0, 2000.0], "turbine"), ([1500.0, 1800.0], "unverified")])
def test_a_fall_beyond_the_uplifts_speeds_is_the_turbines_only_at_full_load(powers, cause):
    rows = pair(-0.3, -0.2, shape=1e-6)
    key = {name: rows[0][name] for name in ("site", "turbine", "period_1", "period_2")}
    curve = pl.DataFrame(key | {"wind_speed": [13.0, 14.0], "power_1": powers})
    region = key | {"wind_speed_low": 13.0, "wind_speed_high": 14.0, "sign": -1, "energy_change_pct": -0.3}
    tables = run(rows, curves=[curve], regions=[pl.DataFrame([region])])
    assert tables["comparisons"].select("change", "attribution").row(0) == ("reshaped", cause)
