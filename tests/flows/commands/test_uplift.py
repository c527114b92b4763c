from datetime import date

import polars as pl
import pytest

from flows.cli import main
from flows.execution.direct import DirectDriver
from flows.orchestration.answer import Answer
from flows.orchestration.artifacts import summary
from flows.orchestration.overrides import override
from flows.pipeline.run import run_fleet
from flows.settings import load_settings
from preprocessing.errors import InputError
from preprocessing.simulation import Fault
from tests.flows.farm import farm_rows, write_farm

TOGGLED = Fault("T02", "add_on", 10, date(2021, 1, 1), toggle_minutes=70)
NOTE = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def scada(tmp_path_factory):
    folder = write_farm(tmp_path_factory.mktemp("scada"), farm_rows(years=1, months=(1, 2, 3), faults=[TOGGLED]))
    (folder / "events.csv").write_text(f"turbine,start,kind,note\nT01,2021-03-20,repair,{NOTE}\n")
    (folder / "fleet.toml").write_text("[run]\nworkers = 1\n")
    return folder


@pytest.fixture(scope="module")
def uplift(scada, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")

    def uplift(*arguments):
        common = "--config", scada / "fleet.toml", "--out", out, "--direct"
        return main(["uplift", *map(str, (scada, *common, *arguments))]), out

    return uplift


def newest(out):
    run = max((out / "runs").iterdir())
    (page,) = run.rglob("assessment.html")
    return pl.read_parquet(run / "assessments.parquet").row(0, named=True), page


def test_a_toggle_test_gets_its_answer_and_page_and_changes_nothing_that_stands(uplift, capsys):
    status, out = uplift("--turbine", "T02", "--toggle")
    (row, page), shown = newest(out), capsys.readouterr().out
    assert (status, row["turbine"], row["outcome"]) == (0, "T02", "gain")
    figure = f"+{row['uplift_pct']:.1f}\xa0%"
    assert f"The toggled change raised the energy: {figure}" in shown
    assert str(page) in shown
    text = page.read_text(encoding="utf-8")
    assert figure in text
    assert text.count("data:image/svg+xml") == 3
    assert "Placebo readings" in text
    assert not {"index.html", "latest"} & {path.name for path in out.iterdir()}


@pytest.mark.slow
def test_a_young_repair_says_how_many_days_it_needs_and_its_note_stays_text(uplift, capsys):
    status, out = uplift("--turbine", "T01", "--date", "20.3.2021")
    row, page = newest(out)
    assert (status, row["note"], row["days_needed"]) == (0, NOTE, 17)
    assert "could not be judged against the neighbours. It would take about 17 more days" in capsys.readouterr().out
    assert "&lt;script&gt;alert(1)" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--turbine T01", "Give either --date DAY"),
        ("--turbine T01 --toggle --date 2021-02-01", "Give either --date DAY"),
        ("--turbine T01 --date 2021-02-30", "--date: '2021-02-30' is not a date"),
        ("--turbine T01 --date 2022-02-01", "cover 2021-01-01 to 2021-03-31, so they have no rows after 2022-02-01"),
        ("--turbine T01 --toggle", "The files of T01 have no column toggle"),
        ("--turbine T09 --toggle", "has no T09"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(uplift, capsys, arguments, message):
    assert uplift(*arguments.split())[0] == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_the_form_asks_the_same(scada, tmp_path):
    usual = load_settings(None, inputs=[scada], out=tmp_path)
    asked = override(usual, turbines=["T02"], periods=[], confidence=None, method=None, toggle=True)
    with DirectDriver(workers=1) as driver:
        result = run_fleet(asked, driver)
    assert not result.manifest.standing
    assert "**T02**: The toggled change raised the energy" in summary(Answer(result))
    assert Answer(result).headline().startswith("Asked of T02: the toggle test, at 95 % confidence. T02: The toggled")
    assert Answer(result).page.name == "assessment.html" and Answer(result).page.is_file()
    with pytest.raises(InputError, match="both date and toggle"):
        override(usual, turbines=[], periods=[], confidence=None, method=None, toggle=True, change_day=date(2021, 2, 1))
