from xml.etree import ElementTree

import polars as pl
import pytest

from flows.cli import main
from flows.commands.study.command import study
from flows.commands.study.simulations import batch_job, simulate
from flows.execution.direct import DirectDriver
from flows.execution.driver import every_result
from fungp.studies.experiments import Sampling
from preprocessing.errors import InputError


def figures(folder):
    """The text of each figure, by its stem."""
    return {path.stem: " ".join(ElementTree.parse(path).getroot().itertext()) for path in folder.glob("*.svg")}


@pytest.fixture(scope="module")
def turbines(data_dir, tmp_path_factory):
    out = tmp_path_factory.mktemp("turbines")
    assert study("turbines", runs=15, out=out, data=data_dir / "paper_turbines", seed=0, workers=1) == 0
    return out


def test_the_median_of_15_seeds_gives_all_24_verdicts_of_the_paper(turbines):
    table = pl.read_csv(turbines / "turbines.csv")
    assert (len(table), (table["published"] == 0).sum()) == (24, 5)
    assert (table["ours"] > 0).to_list() == (table["published"] > 0).to_list()
    assert (table["ours"] - table["published"]).abs().mean() <= 1.5


def test_the_metrics_of_wt1_rise_from_year_2_to_3_as_published(turbines):
    metrics = pl.read_csv(turbines / "turbines-metrics.csv").filter(resampled="weeks").drop_nulls("published")
    assert len(metrics) == 4
    for (second, third), (printed_second, printed_third) in (
        metrics.group_by("metric").agg("ours", "published")[:, 1:].rows()
    ):
        assert third > second
        assert third / second == pytest.approx(printed_third / printed_second, abs=0.012)
    agreement = pl.read_csv(turbines / "turbines-agreement.csv").filter(resampled="rows")
    assert agreement["agrees"].sum() >= 23


def test_the_turbine_figures_are_drawn(turbines):
    drawn = figures(turbines)
    assert all("Year 3 → year 4" in drawn[f"turbines-differences-WT{number}"] for number in (1, 2, 3, 4))
    assert "WT4" in drawn["turbines-agreement-weeks"]


@pytest.mark.parametrize(
    ("name", "entries"), [("errors", 13), ("sample-size", 24), ("grid-size", 24), ("truncation", 18), ("cox-lee", 12)]
)
def test_each_study_writes_its_table_and_figures(name, entries, tmp_path, capsys):
    assert study(name, runs=1, out=tmp_path / "new", data=None, seed=0, workers=1) == 0
    table, drawn = pl.read_csv(tmp_path / "new" / f"{name}.csv"), figures(tmp_path / "new")
    assert len(table) == entries
    assert table.filter(alpha=0.05).select("ours", "published", "monte_carlo_error").null_count().row(0) == (0, 0, 0)
    assert table.filter(method="paper band")["simultaneous"].null_count() == 0
    assert "Published" in drawn[name]
    assert f"{name}.csv" in capsys.readouterr().out
    if name == "errors":
        assert len(drawn) == 7
        assert "Outside the paper's 95 % band" in drawn["piston-difference"]


def test_numbers_follow_the_seed_and_not_the_workers():
    def table(workers, seed=0):
        with DirectDriver(workers) as driver:
            return simulate(["munk-dette"], driver, runs=23, seed=seed)["munk-dette"]

    alone = table(1)
    assert alone.equals(table(2))
    assert not alone.equals(table(1, seed=1))


def test_a_failed_run_stops_the_study():
    with pytest.raises(RuntimeError, match="GP sample, 1 rows, runs 0 to 1 failed"):
        every_result(DirectDriver(1), [batch_job(Sampling("GP sample", 1), (), range(2), 0)], title="")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sample_size"], "Did you mean sample-size?"),
        (["turbines"], "--data"),
        (["errors", "--data", "."], "Leave out --data"),
        (["turbines", "--data", "absent"], "absent"),
        (["errors", "--out", "file"], "is a file"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(["study", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_missing_years_and_other_farms_are_named(data_dir, tmp_path):
    for path in (data_dir / "paper_turbines").glob("*WT[123]*"):
        if not path.name.endswith("(WT2)_match_2009.txt"):
            (tmp_path / path.name).write_bytes(path.read_bytes())
    with pytest.raises(InputError, match=r"(?s)WT2 needs 4 years.*found 2008, 2010, 2011.*WT4 needs.*found none"):
        study("turbines", runs=1, out=tmp_path / "out", data=tmp_path, seed=0)
    with pytest.raises(InputError, match="does not hold WT1 to WT4"):
        study("turbines", runs=1, out=tmp_path / "out", data=data_dir / "kelmarsh_2020" / "kelmarsh_03.parquet", seed=0)
