import re
from uuid import UUID

import pytest
import yaml
from prefect.events.schemas.automations import AutomationCore

from flows.cli import main
from flows.execution.children import ROOT
from flows.orchestration.automations import notifying, watchdog
from flows.orchestration.flow import command_flow, fleet_flow
from flows.orchestration.overrides import override
from flows.settings import load_settings, parse_settings
from preprocessing.errors import InputError

FOLDER = ROOT / "deployments"
EMPTY = {"turbines": [], "periods": [], "confidence": None, "method": None}


def test_the_forms_fields_are_described_and_bounded():
    fields = fleet_flow.parameters.properties
    assert list(fields) == ["turbines", "periods", "confidence", "method", "config", "inputs", "out"]
    assert all(field["description"].endswith(".") for field in fields.values())
    assert fields["confidence"]["anyOf"][0] == {"type": "number", "minimum": 0.5, "maximum": 0.999}
    assert fields["method"]["anyOf"][0]["enum"] == ["default", "paper"]


def test_an_empty_form_changes_nothing():
    settings = load_settings(FOLDER / "fleet.toml")
    assert override(settings, **EMPTY) == settings
    assert settings.run.inputs == (str(FOLDER / "scada"),)


def test_the_forms_periods_replace_the_files_and_the_rest_stays():
    settings = parse_settings({"periods": {"kind": "quarter", "baseline": "2020Q1"}, "compare": {"seed": 5}}, source="")
    changed = override(settings, turbines=[" T1 ", ""], periods=[2021, 2023], confidence=0.9, method=None)
    assert [(each.name, str(each.last_day)) for each in changed.periods.ranges] == [
        ("2021", "2021-12-31"),
        ("2023", "2023-12-31"),
    ]
    assert (changed.periods.baseline, changed.run.turbines) == (None, ("T1",))
    assert (changed.compare.confidence, changed.compare.seed) == (0.9, 5)


def test_one_period_is_refused():
    with pytest.raises(InputError, match=r"The run's parameters: periods.*two or more"):
        override(load_settings(None), **{**EMPTY, "periods": [2021]})


def test_the_automations_file_holds_what_serve_sets_up():
    stored = yaml.safe_load((FOLDER / "automations.yaml").read_text())["automations"]
    assert [AutomationCore.model_validate(each) for each in stored] == [notifying(UUID(int=0)), watchdog()]
    assert stored[0]["trigger"]["match_related"]["prefect.resource.name"] == [fleet_flow.name, command_flow.name]


def test_the_dockerfile_copies_what_the_wheel_is_built_from():
    sources = [
        line.split()[:-1] for line in re.findall(r"^COPY (?!--from)(.*)", (FOLDER / "Dockerfile").read_text(), re.M)
    ]
    copied = {name for names in sources for name in names}
    assert all((ROOT / name).exists() for name in copied)
    assert copied >= {path.parent.name for path in ROOT.glob("*/py.typed")} | {"pyproject.toml", "README.md", "LICENSE"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cron", "daily at six"], "no cron expression"),
        (["--webhook", "hooks"], "no web address"),
        (["--name", "a/b"], "cannot name a deployment"),
        ([], "No input was given"),
        (["absent.parquet"], "absent.parquet"),
    ],
)
def test_serve_refuses_bad_input_before_it_starts_a_server(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["serve", *flags]) == 2
    assert message in capsys.readouterr().err
