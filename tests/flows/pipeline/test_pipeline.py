import json
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.stages import clean
from fungp.turbine import Farm
from fungp.turbine.curves import pair as pair_module
from fungp.turbine.tables import SCHEMAS
from preprocessing import InputError, read_scada
from tests.flows.farm import farm_rows, run, write_farm


@pytest.fixture(scope="module")
def rows():
    return farm_rows()


@pytest.fixture(scope="module")
def first(rows, tmp_path_factory):
    folder = tmp_path_factory.mktemp("farm [1]") / "year=1"  # named like a glob and like a partition
    return folder, run(write_farm(folder.parent / "data", rows), folder / "out")


@pytest.fixture
def warm(first, tmp_path):
    """The farm's files, and an output folder that holds its first run."""
    folder, _ = first
    shutil.copytree(folder / "out", tmp_path / "out")
    return folder.parent / "data", tmp_path / "out"


def verdicts(result):
    return dict(result.tables["comparisons"].select("turbine", "verdict").iter_rows())


def assert_same_numbers(one, other):
    for name in SCHEMAS:
        tables = (result.tables[name].drop("new", strict=False) for result in (one, other))
        assert_frame_equal(*tables, check_exact=True)


def test_finds_the_planted_loss_and_nothing_else(first):
    _, result = first
    assert verdicts(result) == {"T01": "no_change", "T02": "degraded", "T03": "no_change"}
    loss = result.tables["findings"].filter(kind="loss").row(0, named=True)
    assert (loss["turbine"], loss["new"]) == ("T02", True)
    assert loss["energy_change_low_pct"] < -8 < loss["energy_change_high_pct"]


def test_run_folder_holds_every_table_and_the_landing_page_leads_to_it(first):
    folder, result = first
    for name in SCHEMAS:
        assert_frame_equal(pl.read_parquet((result.run_dir / f"{name}.parquet").read_bytes()), result.tables[name])
        assert (result.run_dir / f"{name}.csv").exists() != name.startswith("explorer_")
    manifest = json.loads((result.run_dir / "manifest.json").read_text())
    assert manifest["settings"]["compare"]["confidence"] == 0.95
    assert [len(file["sha256"]) for file in manifest["inputs"]] == [64] * 3
    assert result.run_dir.name in (folder / "out" / "index.html").read_text()
    assert result.report.exists()


def test_farm_gives_the_tables_of_a_run_bit_for_bit(first):
    folder, result = first
    farm = Farm(read_scada(folder.parent / "data"))
    for name in SCHEMAS:
        assert_frame_equal(farm.table(name), result.tables[name], check_exact=True)


def test_every_row_read_is_accounted_for(first, rows):
    _, result = first
    counted = result.tables["quality"].group_by("turbine").agg(pl.sum("rows"))
    assert dict(counted.iter_rows()) == {name: frame.height for name, frame in rows.items()}


def test_second_run_computes_nothing_and_has_no_news(first, warm):
    again = run(*warm)
    assert sum(again.manifest.computed.values()) == 0
    assert again.manifest.previous_run == first[1].manifest.run_id
    assert not again.tables["findings"]["new"].any()
    assert_same_numbers(again, first[1])


def test_numbers_do_not_depend_on_how_rows_are_dealt_to_files(first, rows, tmp_path):
    mixed = pl.concat(rows.values()).sample(fraction=1, shuffle=True, seed=1)
    write_farm(tmp_path, {"b": mixed.head(40_000), "a": mixed.slice(40_000)})
    assert_same_numbers(run([tmp_path / "b.parquet", tmp_path / "a.parquet"], tmp_path / "out"), first[1])


def test_changed_threshold_is_judged_afresh_without_fitting(warm):
    result = run(*warm, verdicts={"min_energy_change_pct": 20})
    assert result.manifest.computed["compare_pair"] == 0
    assert verdicts(result)["T02"] == "reshaped"
    assert [(gone.turbine, gone.kind) for gone in result.manifest.cleared] == [("T02", "loss")]


@pytest.mark.parametrize("sections", [{"compare": {"confidence": 0.8}}, {"filters": {"stopped": False}}])
def test_changed_setting_equals_a_clean_run(first, warm, tmp_path, sections):
    result = run(*warm, turbines=["T01"], **sections)
    assert result.manifest.computed["compare_pair"] == 1
    assert_same_numbers(result, run(warm[0], tmp_path / "clean", turbines=["T01"], **sections))


def test_a_setting_redoes_only_the_stages_that_use_it(warm):
    computed = run(*warm, turbines=["T01"], compare={"confidence": 0.9}).manifest.computed
    assert computed["compare_pair"] == computed["measure_turbine"] == 1
    assert computed["read_file"] == computed["clean_turbine"] == computed["choose_at_site"] == 0


def test_new_month_and_corrected_file_refit_only_the_pairs_of_their_year(tmp_path):
    rows = farm_rows(turbines=2, years=3, months=(1, 2, 3, 4))
    april = pl.col("timestamp").dt.strftime("%Y-%m") == "2023-04"
    data = write_farm(tmp_path / "data", {**rows, "T01": rows["T01"].filter(~april)})
    run(data, tmp_path / "out")
    write_farm(data, {"april": rows["T01"].filter(april)})
    longer = run(data, tmp_path / "out")
    assert longer.manifest.computed["compare_pair"] in (2, 4)  # the neighbour's too, if its states changed with them

    write_farm(data, {"april": rows["T01"].filter(april).with_columns(pl.col("power") * 0.98)})
    corrected = run(data, tmp_path / "out")
    assert corrected.manifest.computed["compare_pair"] in (2, 4)
    assert_same_numbers(corrected, run(data, tmp_path / "clean"))


def test_run_on_some_turbines_keeps_neighbours_and_the_fleet_report(first, warm):
    data, out = warm
    result = run(data, out, turbines=["T02"])
    assert verdicts(result) == {"T02": "degraded"}
    assert set(result.tables["evidence"]["neighbour"]) == {"T01", "T03"}
    assert first[1].run_dir.name in (out / "index.html").read_text()
    assert run(data, out).manifest.previous_run == first[1].manifest.run_id


def test_unknown_turbine_suggests_the_nearest(warm):
    with pytest.raises(InputError, match=r"no t02\. Did you mean T02"):
        run(*warm, turbines=["t02"])


def test_corrupt_file_is_named_and_the_rest_completes(warm, tmp_path):
    (tmp_path / "T09.parquet").write_bytes((warm[0] / "T01.parquet").read_bytes()[:5000])
    result = run([warm[0], tmp_path / "T09.parquet"], warm[1])
    assert [failure.name for failure in result.manifest.failures] == [str(tmp_path / "T09.parquet")]
    assert len(verdicts(result)) == 3
    assert "T09.parquet" in result.report.read_text()


@pytest.mark.parametrize(("module", "function"), [(clean, "check_period"), (pair_module, "compare_matched")])
def test_failing_turbine_keeps_its_row(warm, monkeypatch, module, function):
    real, calls = getattr(module, function), []

    def fail_first(*arguments, **options):
        calls.append(None)
        if len(calls) == 1:
            raise ZeroDivisionError("planted")
        return real(*arguments, **options)

    monkeypatch.setattr(module, function, fail_first)
    result = run(*warm, compare={"seed": 1}, filters={"icing_below_celsius": 1.5})
    assert verdicts(result) == {"T01": "failed", "T02": "degraded", "T03": "no_change"}
    assert "planted" in result.tables["comparisons"]["note"][0]
    assert [failure.name.split()[0] for failure in result.manifest.failures] == ["T01"]


def test_turbine_that_went_silent_keeps_its_row_and_is_a_finding(rows, tmp_path):
    early = rows["T03"].filter(pl.col("timestamp").dt.year() == 2021)
    result = run(write_farm(tmp_path / "data", {"T01": rows["T01"], "T03": early}), tmp_path / "out")
    assert verdicts(result) == {"T01": "no_change", "T03": "insufficient_data"}
    assert result.tables["findings"].filter(kind="silent")["turbine"].to_list() == ["T03"]


def test_two_sites_with_one_turbine_name_stay_apart(rows, tmp_path):
    write_farm(tmp_path / "data" / "site=north", {"T01": rows["T01"]})
    write_farm(tmp_path / "data" / "site=south", {"T01": rows["T02"].with_columns(turbine=pl.lit("T01"))})
    result = run(tmp_path / "data", tmp_path / "out")
    assert result.tables["comparisons"].select("site", "turbine", "verdict", "attribution").rows() == [
        ("north", "T01", "no_change", None),
        ("south", "T01", "degraded", "unverified"),
    ]
    assert result.tables["neighbours"].is_empty()


def test_one_period_runs_without_comparisons(rows, tmp_path):
    data = write_farm(tmp_path / "data", {"T01": rows["T01"].filter(pl.col("timestamp").dt.year() == 2021)})
    result = run(data, tmp_path / "out")
    assert result.tables["comparisons"].is_empty()
    assert result.tables["periods"]["period"].to_list() == ["2021"]
    assert result.report.exists()


def test_papers_method_matches_all_periods_at_once(tmp_path):
    data = write_farm(tmp_path / "data", farm_rows(turbines=1, years=3, faults=()))
    comparisons = run(data, tmp_path / "out", compare={"method": "paper"}).tables["comparisons"]
    assert comparisons.height == 3
    assert comparisons["rows_1"].n_unique() == 1
    assert comparisons["p_value"].null_count() == 3
    assert set(comparisons["method"]) == {"paper"}
