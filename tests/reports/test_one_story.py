"""A turbine has one state and one action, whichever output is read."""

import csv
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from flows.commands.outcome import show_outcome
from flows.pipeline.run_folder import RunResult
from reports import wording
from tests.release.farm import alerts_after
from tests.reports.runs import Page, make_manifest, make_tables, publish, turbine_page, with_findings

SINCE = {"onset_date": date(2023, 12, 20), "evidence": "alarm"}
DOWN = {"kind": "down", "hours": 264.0, "advice": "Service crew: restart it.", **SINCE}
VANE = {"kind": "sensor", "advice": "Sensor technician: check the vane.", "detail": "The vane jumped.", **SINCE}
FLEET = {  # the fault of its curve, its other findings, and the state that should result
    "A": ("upgrade", [DOWN], "down"),
    "B": ("cap", [VANE], "loss"),
    "C": ("upgrade", [VANE], "sensor"),
    "D": ("anemometer", [], "anemometer"),
    "E": ("upgrade", [], "gain"),
    "F": ("reshaped", [], "reshaped"),
    "G": ("healthy", [{"kind": "silent", "hours": 240.0, "onset_date": date(2023, 12, 21)}], "silent"),
    "H": ("healthy", [{**VANE, "acknowledged": True}], "acknowledged"),
    "I": ("upgrade", [], "unjudged"),
    "J": ("healthy", [], "steady"),
}


@pytest.fixture(scope="module")
def tables():
    tables = make_tables({name: fault for name, (fault, _, _) in FLEET.items()}, drawn=False)
    tables["watch"] = tables["watch"].with_columns(judged=pl.col("turbine") != "I")
    return with_findings(tables, *({"turbine": name, **row} for name, (_, rows, _) in FLEET.items() for row in rows))


@pytest.fixture(scope="module")
def report(tmp_path_factory, tables):
    return publish(tmp_path_factory.mktemp("run"), tables, charts=False)


@pytest.mark.parametrize("name", [name for name in FLEET if name != "J"])
def test_every_output_gives_the_same_state_and_action(report, tables, name, capsys):
    state, run_dir = FLEET[name][2], report.parents[1]
    label = wording.STATES[state]
    with (run_dir / "findings.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["turbine"] == name]
    ((stored, action),) = {(row["state"], row["action"]) for row in rows}
    assert stored == state and action
    rivals = {row["advice"] for row in rows} - {action}

    for page in (Page(report), Page(report.with_name("fleet.html"))):
        assert f"{label} {name}" in page.texts("li", within="states")
        items = [text for tag in ("article", "li") for text in page.texts(tag) if text.split()[0] == name]
        assert sum(label in text and action in text for text in items) == 1
        assert not any(rival in text for rival in rivals for text in items)

    own = turbine_page(report, name)
    assert own.texts("p")[0].startswith(label)
    assert action in own.text and not any(rival in own.text for rival in rivals)

    show_outcome(RunResult(make_manifest(), tables, Path("run")))
    lines = capsys.readouterr().out.splitlines()
    (at,) = (at for at, line in enumerate(lines) if line.startswith(f"{label}: {name} "))
    assert lines[at + 1].strip() == action

    for alert in alerts_after(run_dir):
        if alert.payload.get("turbine") == name:
            assert alert.text.endswith(f"{label}. {action}")


def test_the_headline_counts_the_turbines_that_need_attention(report):
    assert Page(report).texts("h1") == ["6 of 10 turbines need attention"]
    assert len({alert.payload.get("turbine") for alert in alerts_after(report.parents[1])}) >= 7


def test_a_finding_that_is_outranked_is_still_shown(report):
    (line,) = Page(report).texts("li", within="sensors")
    assert line.startswith("B has had a sensor fault since 20 Dec 2023. The vane jumped.")
    assert "It has had a sensor fault since 20 Dec 2023. The vane jumped." in turbine_page(report, "B").text
