"""A program written against the release keeps working: what the release offered may only grow."""

from pathlib import Path

import pytest

import flows
from tests.release import interface
from tests.release.record import STORED


def released(name):
    return (STORED / f"{name}.txt").read_text().splitlines()


def test_public_names_keep_their_arguments():
    assert interface.breaks(released("names"), interface.names(interface.public_modules())) == []


def test_commands_keep_their_flags():
    assert interface.breaks(released("commands"), interface.commands()) == []


def test_settings_keep_their_keys_and_words():
    assert interface.breaks(released("settings"), interface.settings()) == []


def test_the_flow_keeps_its_name():
    from flows.orchestration.flow import fleet_flow

    assert fleet_flow.name == "fungp-fleet"


@pytest.mark.parametrize("event", [event for event in released("events") if ".finding." not in event])
def test_events_about_runs_keep_their_names(event):
    """Sending them takes a server, which the slow tests have."""
    assert any(f'"{event}"' in path.read_text(encoding="utf-8") for path in Path(flows.__file__).parent.rglob("*.py"))


def test_only_a_loss_or_a_new_demand_is_a_break():
    old = ["f exists", "f takes a by name", "f requires a"]
    assert interface.breaks(old, [*old[:2], "f takes b by name", "g exists", "g requires c"]) == []
    assert interface.breaks(old, ["f exists", "f requires b"]) == ["no longer: f takes a by name", "now: f requires b"]
