from datetime import UTC, datetime

import polars as pl

from tests.flows.farm import farm_rows, run, write_farm


def test_a_few_weeks_of_january_do_not_starve_the_papers_method(tmp_path):
    rows = farm_rows(turbines=1, years=3, faults=())["T01"]
    data = write_farm(tmp_path / "data", {"T01": rows.filter(pl.col("timestamp") < datetime(2023, 1, 10, tzinfo=UTC))})
    comparisons = run(data, tmp_path / "out", compare={"method": "paper"}).tables["comparisons"]
    assert comparisons.filter(period_2="2022")["rows_1"].item() > 2000
    assert set(comparisons.filter(period_2="2023")["verdict"]) == {"insufficient_data"}
