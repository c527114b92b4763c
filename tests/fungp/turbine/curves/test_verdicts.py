import numpy as np
import polars as pl
import pytest
from scipy.stats import false_discovery_control

from fungp.inference.multiplicity import q_values
from fungp.turbine.curves.options import VerdictOptions
from fungp.turbine.curves.verdicts import judge
from fungp.turbine.tables import conform


def pair(change=0.1, energy_p=0.8, curve_p=0.8, **others):
    margin = abs(change) * (0.5 if energy_p < 0.05 else 2)
    interval = {"energy_change_low_pct": change - margin, "energy_change_high_pct": change + margin}
    tests = {"energy_p_value": energy_p, "p_value": curve_p, "percent_significant": 10.0 * ((curve_p or 1) < 0.05)}
    return {"energy_change_pct": change} | interval | tests | others


def judged(*pairs, **options):
    rows = [pl.DataFrame([row | {"turbine": f"T{number:02}"}]) for number, row in enumerate(pairs)]
    return judge(conform("comparisons", rows), VerdictOptions(**options))


@pytest.mark.parametrize(
    ("row", "verdict", "note"),
    [
        (pair(-2, 0.001), "degraded", None),
        (pair(0.5, 0.001, 0.001), "improved", None),
        (pair(), "no_change", None),
        (pair(-2, 0.3, 0.001), "reshaped", "without a clear change"),
        (pair(-0.4, 0.001, 0.001), "reshaped", "below the 0.5 %"),
        (pair(-0.4, 0.001), "no_change", "below the 0.5 %"),
        (pair(surface_p_value=0.001), "reshaped", "two inputs"),
        (pair(-2, 0.001, None), "no_change", "within the paper's band"),
        (pair(-2, 0.001, None, percent_significant=5.0), "degraded", None),
        (pair(0.1, 0.8, None, percent_significant=5.0), "reshaped", "without a clear change"),
    ],
)
def test_each_verdict_and_its_reason(row, verdict, note):
    result = judged(row).row(0, named=True)
    assert result["verdict"] == verdict
    assert result["note"] is None if note is None else note in result["note"]


def test_q_values_are_benjamini_and_hochbergs_over_the_tested_pairs():
    untested = [{"verdict": "insufficient_data", "note": "Too few."}, {"verdict": "failed"}]
    result = judged(*(pair(-2, p, p / 2) for p in (0.01, 0.04, 0.03, 0.5)), *untested)
    assert result["energy_q_value"].to_list() == pytest.approx([0.04, 0.16 / 3, 0.16 / 3, 0.5, None, None])
    assert result["q_value"][0] == pytest.approx(0.02)
    assert result["verdict"].to_list() == [
        "degraded",
        "reshaped",
        "reshaped",
        "no_change",
        "insufficient_data",
        "failed",
    ]
    assert result["note"][4] == "Too few."


def test_a_lone_weak_result_in_a_large_run_is_no_verdict_and_says_why():
    rows = [pair(-2, 0.02, note="A caution."), *[pair()] * 9]
    result = judged(*rows).row(0, named=True)
    assert result["verdict"] == "no_change"
    assert result["note"].endswith("it could be chance (q = 0.2). A caution.")
    assert judged(*rows, false_discovery_rate=0.25)["verdict"][0] == "degraded"
    assert judged(*rows, false_discovery_rate=0.25, min_energy_change_pct=3)["verdict"][0] == "no_change"


def test_a_run_without_pairs():
    assert judged().is_empty()


def test_q_values_are_scipys_with_ties_and_gaps():
    p_values = np.random.default_rng(0).random(200).round(2) ** 3
    found = q_values(np.insert(p_values, [0, 50], np.nan))
    assert np.flatnonzero(np.isnan(found)).tolist() == [0, 51]
    assert found[~np.isnan(found)] == pytest.approx(false_discovery_control(p_values))
