from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from fungp.turbine.analysis import Turbine
from fungp.turbine.production.metrics import cross_check, measure_turbine
from fungp.turbine.tables import SCHEMAS, conform
from preprocessing.vocabulary import Asset

ASSET = Asset("farm", "T1", rotor_diameter_m=80.0)


@pytest.fixture(scope="module")
def rows():
    """Two years at Cp 0.44, the second 5 % lower, with stops that must not count."""
    rng, count = np.random.default_rng(0), 17_520
    speed, second, stopped = 8 * rng.weibull(2, count), np.arange(count) >= 8760, rng.random(count) < 0.1
    power = np.minimum(0.44 * 0.5 * 1.225 * np.pi * 40**2 * speed**3 / 1000, 2000) * rng.normal(1, 0.02, count)
    return pl.DataFrame(
        {
            "timestamp": [datetime(2021, 1, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in range(count)],
            "period": np.where(second, "2022", "2021"),
            "reason": pl.Series(["stopped" if each else None for each in stopped]),
            "wind_speed": speed,
            "power": power * np.where(second, 0.95, 1) * ~stopped,
        }
    )


def agreement(comparisons, metrics):
    return cross_check({"comparisons": comparisons, "metrics": metrics})["agreement"]


def measure(rows, asset=ASSET, power_unit="kW"):
    periods = [SimpleNamespace(name=name) for name in ("2021", "2022")]
    turbine = Turbine(asset, power_unit, 2000, periods, lambda name, _: rows.filter(period=name), None)
    return measure_turbine(turbine, confidence=0.95, seed=0)["metrics"].select("period", pl.exclude("period"))


def test_both_metrics_show_a_planted_loss(rows):
    first, second = measure(rows).iter_rows(named=True)
    assert (first["period"], second["period"]) == ("2021", "2022")
    assert (first["peak_cp"], second["peak_cp"]) == pytest.approx((0.44, 0.418), abs=0.003)
    assert second["efficiency"] / first["efficiency"] == pytest.approx(0.95, abs=0.004)
    assert second["peak_cp_high"] < first["peak_cp_low"]
    assert second["efficiency_high"] < first["efficiency_low"]
    assert measure(rows).equals(measure(rows))


@pytest.mark.parametrize(("asset", "unit"), [(Asset("farm", "T1"), "kW"), (ASSET, "percent")])
def test_cp_needs_the_rotor_and_kilowatts(rows, asset, unit):
    metrics = measure(rows, asset, unit)
    assert metrics["peak_cp"].null_count() == 2
    assert metrics["efficiency"].null_count() == 0


def test_few_rows_or_none_give_nulls_and_no_error(rows):
    assert measure(rows.head(12)).rows() == [("2021", *[None] * 6)]
    assert measure(rows.with_columns(period=pl.lit(None, pl.String))).schema == measure(rows).schema


def test_agreement_needs_one_metric_on_the_curves_side():
    low, high, unknown = (0.1, 0.2), (0.3, 0.4), (None, None)
    periods = {"a": (low, low), "b": (high, low), "c": (high, high), "d": (unknown, low), "e": (unknown, unknown)}
    names = ["period", "peak_cp_low", "peak_cp_high", "efficiency_low", "efficiency_high"]
    metrics = pl.DataFrame([(name, *cp, *other) for name, (cp, other) in periods.items()], names, orient="row")
    cases = [
        ("a", "b", "degraded", True, False, True),
        ("a", "c", "no_change", True, True, False),
        ("c", "b", "no_change", False, True, True),
        ("a", "d", "reshaped", None, False, False),
        ("a", "e", "improved", None, None, None),
        ("a", "absent", "improved", None, None, None),
    ]
    pairs = [case[:3] for case in cases] + [("b", "d", "failed"), ("c", "d", "insufficient_data")]
    comparisons = pl.DataFrame(pairs, ["period_1", "period_2", "verdict"], orient="row")
    keys = {"site": pl.lit("farm"), "turbine": pl.lit("T1")}
    elsewhere = metrics.with_columns(**keys).with_columns(site=pl.lit("other"), peak_cp_high=9.0)
    table = agreement(comparisons.with_columns(**keys), conform("metrics", [elsewhere, metrics.with_columns(**keys)]))
    assert dict(table.schema) == SCHEMAS["agreement"]
    assert table.select("cp_differs", "efficiency_differs", "agrees").rows() == [case[3:] for case in cases]
    assert agreement(conform("comparisons", []), conform("metrics", [])).is_empty()
