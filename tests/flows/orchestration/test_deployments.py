import re

import pytest
import yaml
from prefect.events.schemas.automations import AutomationCore

from flows.cli import main
from flows.execution.children import ROOT
from flows.orchestration.automations import FLOWS, LATE, LATE_TEXT, PATIENCE, watchdog
from flows.orchestration.flow import command_flow, fleet_flow
from flows.orchestration.overrides import Dates, override
from flows.settings import load_settings, parse_settings
from preprocessing.errors import InputError

FOLDER = ROOT / "deployments"
EMPTY = {"turbines": [], "periods": [], "confidence": None, "method": None}


def test_the_forms_fields_are_described_and_bounded():
    fields = fleet_flow.parameters.properties
    order = " ".join(sorted(fields, key=lambda name: fields[name]["position"]))
    assert order == "turbines periods change_day toggle confidence method inputs config out"
    days = [fields["change_day"], *map(Dates.model_json_schema()["properties"].get, ("first_day", "last_day"))]
    assert all("2024-03-31" in day["description"] for day in days)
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


def test_reversed_dates_pass_the_form_and_are_explained_by_the_flow():
    form = {"periods": [2021, {"name": "after", "first_day": "2022-05-01", "last_day": "2022-03-01"}]}
    with pytest.raises(InputError, match="'after' ends on 2022-03-01, before it begins on 2022-05-01"):
        override(load_settings(None), **{**EMPTY, "periods": fleet_flow.validate_parameters(form)["periods"]})


def test_a_range_in_the_form_needs_no_name():
    form = fleet_flow.validate_parameters({"periods": [2021, {"first_day": "2022-01-01", "last_day": "2022-06-30"}]})
    ranges = override(load_settings(None), **{**EMPTY, "periods": form["periods"]}).periods.ranges
    assert ranges[1].name == "2022-01-01 to 2022-06-30"


def test_the_automations_file_holds_what_serve_sets_up():
    stored = yaml.safe_load((FOLDER / "automations.yaml").read_text())["automations"]
    notify, late, dead = map(AutomationCore.model_validate, stored)
    assert dead == watchdog()
    assert (late.trigger.after, late.trigger.within, late.actions[0].body) == ({LATE}, PATIENCE, LATE_TEXT)
    assert notify.trigger.match_related == late.trigger.match_related == dead.trigger.match_related
    assert [fleet_flow.name, command_flow.name] == FLOWS


def test_the_dockerfile_copies_what_the_wheel_is_built_from():
    sources = [
        line.split()[:-1] for line in re.findall(r"^COPY (?!--from)(.*)", (FOLDER / "Dockerfile").read_text(), re.M)
    ]
    copied = {name for names in sources for name in names}
    assert all((ROOT / name).exists() for name in copied)
    assert copied >= {path.parent.name for path in ROOT.glob("*/py.typed")} | {"pyproject.toml", "README.md", "LICENSE"}
    assert '.whl)[delta,s3]"' in (FOLDER / "Dockerfile").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cron", "daily at six"], "no cron expression"),
        (["--webhook", "hooks"], "no web address"),
        (["--notify", "pigeon://secret"], "--notify address 1 is none that Apprise knows"),
        (["--timezone", "Europe/Pariss"], "Did you mean Europe/Paris?"),
        (["--name", "a/b"], "cannot name a deployment"),
        ([], "No input was given"),
        (["absent.parquet"], "absent.parquet"),
    ],
)
def test_serve_refuses_bad_input_before_it_starts_a_server(flags, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["serve", *flags]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert "secret" not in error
