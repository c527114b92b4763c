import polars as pl
import pytest

from preprocessing import read_scada
from tests.flows.farm import run
from tests.fungp.turbine.production.sites import between, stand_still, total

pytestmark = pytest.mark.slow


def test_la_haute_borne_s_gaps_and_curtailment_are_costed(data_dir, tmp_path):
    rows = read_scada(data_dir / "la_haute_borne" / "scada.parquet").filter(between("2015-01-01", "2016-01-01"))
    rows = rows.select("turbine", "timestamp", "wind_speed", "power", "wind_direction", "temperature", "pitch")
    gap = between("2015-09-01", "2015-10-11") & (pl.col("turbine") == "R80711")
    ordered = between("2015-11-05", "2015-11-19") & (pl.col("turbine") == "R80736")
    planted = stand_still(rows, ordered).with_columns(power_setpoint=2050.0 * ~ordered)
    planted.with_columns(pl.when(~gap).then(pl.exclude("turbine", "timestamp"))).write_parquet(tmp_path / "in.parquet")
    tables = run(tmp_path / "in.parquet", tmp_path / "out").tables
    for category, turbine, where in (("no_data", "R80711", gap), ("curtailed", "R80736", ordered)):
        truth = rows.filter(where)["power"].sum() / 6000
        assert total(tables["losses"], category, turbine=turbine) == pytest.approx(truth, rel=0.1)
    # Its neighbours made about 86 MWh each in its real gap, and it usually gives 86 % of what they do.
    assert total(tables["losses"], "no_data", turbine="R80721") == pytest.approx(74, rel=0.1)
    assert not {"below_peers", "stopped"} & set(tables["findings"]["kind"])


@pytest.mark.parametrize(("factor", "laggards"), [(1.0, []), (0.9, ["kelmarsh_02"])])
def test_kelmarsh_s_one_year_is_accounted_for_and_ranked(data_dir, tmp_path, factor, laggards):
    rows = read_scada(data_dir / "kelmarsh_2020").select(
        "turbine", "timestamp", "wind_speed", "power", "wind_direction"
    )
    power = pl.when(turbine="kelmarsh_02").then(pl.col("power") * factor).otherwise("power")
    rows.with_columns(power=power).write_parquet(tmp_path / "in.parquet")
    result = run(tmp_path / "in.parquet", tmp_path / "out")
    assert result.report.is_file()
    assert result.tables["losses"]["hours"].sum() == pytest.approx(3 * 366 * 24)
    assert result.tables["ranking"]["against_peers_pct"].count() == 3
    assert result.tables["findings"].filter(kind="below_peers")["turbine"].to_list() == laggards
