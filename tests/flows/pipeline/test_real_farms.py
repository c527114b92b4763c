import pytest
from polars.testing import assert_frame_equal

from tests.flows.farm import run

# From an independent prototype: its own filters and matching, 4-13 m/s, each ± about 1.3.
PROTOTYPE = {"R80711": 3.8, "R80721": 2.1, "R80736": 1.5, "R80790": 0.8}


@pytest.fixture(scope="module")
def la_haute_borne(data_dir, tmp_path_factory):
    return run(data_dir / "la_haute_borne" / "scada.parquet", tmp_path_factory.mktemp("out")).tables


def test_la_haute_borne_needs_no_settings(la_haute_borne):
    comparisons = la_haute_borne["comparisons"]
    assert comparisons.select("turbine", "period_1", "period_2").rows() == [
        (name, "2014", "2015") for name in PROTOTYPE
    ]
    assert comparisons["energy_change_pct"].to_list() == pytest.approx(list(PROTOTYPE.values()), abs=1.5)
    assert la_haute_borne["quality"]["rows"].sum() == 420_480
    assert la_haute_borne["turbines"]["rated_power"].to_list() == [2050] * 4


def test_its_csv_gives_the_same_comparisons(la_haute_borne, data_dir, tmp_path):
    from_csv = run(data_dir / "la_haute_borne" / "scada.csv.gz", tmp_path).tables
    assert_frame_equal(from_csv["comparisons"], la_haute_borne["comparisons"], check_exact=True)


def test_the_papers_files_stay_in_percent(data_dir, tmp_path):
    comparisons = run(sorted((data_dir / "paper_turbines").glob("*WT1*")), tmp_path).tables["comparisons"]
    assert comparisons.select("turbine", "power_unit").unique().rows() == [("WT1", "percent")]
    assert comparisons["energy_change_mwh"].null_count() == comparisons.height == 6
    assert comparisons["energy_change_pct"].count() > 0
