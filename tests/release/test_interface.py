"""A program that follows the released manual keeps working. `deliberate.py` lists the exceptions."""

import re
from pathlib import Path

import pytest

import flows
from tests.release import interface
from tests.release.deliberate import BREAKS
from tests.release.farm import DOCUMENTED
from tests.test_docs import ROOT, blocks


def documented(name):
    return (DOCUMENTED / f"{name}.txt").read_text().splitlines()


@pytest.mark.parametrize("part", ["commands", "imports", "settings"])
def test_what_was_documented_is_still_offered(part):
    assert interface.breaks(documented(part), getattr(interface, part)(), BREAKS) == []


@pytest.mark.parametrize("page", [path.stem for path in sorted(DOCUMENTED.glob("*.md.txt")) if path.stem not in BREAKS])
def test_the_released_examples_run(page, tmp_path, monkeypatch):
    examples, today = blocks(DOCUMENTED / f"{page}.txt", "python"), ROOT / "docs" / page
    assert examples
    if not today.exists() or blocks(today, "python")[: len(examples)] != examples:  # else test_docs runs them
        monkeypatch.chdir(tmp_path)
        exec(compile("\n".join(examples), page, "exec"), {})


def test_the_flow_keeps_its_name():
    from flows.orchestration.flow import fleet_flow

    assert fleet_flow.name == "fungp-fleet"


@pytest.mark.parametrize("event", [event for event in documented("events") if ".finding." not in event])
def test_events_about_runs_keep_their_names(event):
    """Sending them takes a server, which the slow tests have."""
    assert any(f'"{event}"' in path.read_text(encoding="utf-8") for path in Path(flows.__file__).parent.rglob("*.py"))


def test_each_deliberate_break_has_its_upgrade_step():
    changelog = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    steps = re.findall(r"^### Upgrade steps\n(.*?)(?=^#|\Z)", changelog, re.MULTILINE | re.DOTALL)
    assert steps
    assert [name for name, words in BREAKS.items() if not words or words not in " ".join(" ".join(steps).split())] == []


def test_only_a_loss_or_a_new_demand_is_a_break():
    old = ["f exists", "f takes a by name", "f requires a"]
    assert interface.breaks(old, [*old[:2], "f takes b by name", "g exists", "g requires c"]) == []
    assert interface.breaks(old, ["f exists", "f requires b"]) == ["no longer: f takes a by name", "now: f requires b"]


def test_a_deliberate_break_excuses_only_what_it_names():
    old = ["stop.hours is Float64", "stops.hours is Float64"]
    assert interface.breaks(old, [], ["stop"]) == ["no longer: stops.hours is Float64"]
