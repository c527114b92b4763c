from datetime import date

import polars as pl
import pytest

from fungp.turbine.production.books import close_books
from fungp.turbine.tables import conform
from tests.fungp.turbine.production.sites import STEADY, at, farm_of, steady_rows, total


def test_a_loss_that_only_a_comparison_shows_is_booked_from_its_period_s_start():
    """February makes 672 MWh, which is 4 % short of 700."""
    farm = farm_of([(STEADY, steady_rows(end="2023-03-01"))])
    keys = {"site": "default", "turbine": "T", "period": "late"}
    loss = {"kind": "loss", "evidence": "comparison", "attribution": "unverified", "energy_change_pct": -4.0}
    (turbine,) = farm.working("daily_account", "scales")
    who = {"site": pl.lit("default"), "turbine": pl.lit("T")}
    given = {
        "daily_account": turbine.table("daily_account").with_columns(**who, money=50 * pl.col("energy")),
        "scales": turbine.table("scales").with_columns(**who, price_scale="scale"),
        "findings": conform("findings", [pl.DataFrame(keys | loss)]),
        "periods": conform("periods", [pl.DataFrame(keys | {"start": at("2023-02-01")})]),
    }
    tables = {name: conform(name, [table]) for name, table in close_books(given).items()}
    assert tables["findings"]["mwh_so_far"].to_list() == pytest.approx([-28])
    assert tables["losses"].drop("mwh", "money").equals(farm.losses().drop("mwh", "money"))
    assert tables["losses"].filter(category="performance")["money"].to_list() == pytest.approx([0, 1400])
    assert total(tables["loss_causes"], "performance", month=date(2023, 2, 1), verified=False) == pytest.approx(28)
    last = tables["days"].select("produced_mwh", "performance_mwh", "expected_mwh", "power_change_pct", "hours").row(-1)
    assert last == pytest.approx((24, 1, 25, -4, 24))
