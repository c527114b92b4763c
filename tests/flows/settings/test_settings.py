import re
import tomllib

import pytest

from flows.settings import Settings, load_settings, parse_settings
from flows.settings.template import settings_file
from preprocessing import InputError

TEXT = '[columns]\npower = "Leistung Ø"\n\n[compare]\nconfidence = 0.9\n'


def load(tmp_path, text):
    (tmp_path / "fleet.toml").write_text(text, encoding="utf-8")
    return load_settings(tmp_path / "fleet.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_reads_the_file_however_an_editor_saved_it(tmp_path, encoding, newline):
    (tmp_path / "fleet.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    settings = load_settings(tmp_path / "fleet.toml")
    assert (settings.columns, settings.compare.confidence) == ({"power": "Leistung Ø"}, 0.9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[compare]\nconfidnce = 0.9", "compare.confidnce is not a setting. Did you mean confidence?"),
        ("[filter]\nicing = false", "filter is not a setting. Did you mean filters?"),
        ("confidence = 0.9", "Did you mean compare.confidence, under [compare]?"),
        ("[run]\nday_first = true", "Did you mean input.day_first, under [input]?"),
        ("[compare]\nconfidence = 95", "compare.confidence is 95. It should be less than or equal to"),
        ('[columns]\npowr = "kw"', "Did you mean power?"),
        ('[run]\ninputs = "data"', "It should be a list"),
        ("[[periods.ranges]]\nnam = 'a'", "Did you mean name?"),
        ("[compare]\nconfidence = 0,9", "line 2"),
    ],
)
def test_fault_names_the_place_and_the_mend(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load(tmp_path, text)
    assert "fleet.toml" in str(caught.value)


def test_all_faults_come_together(tmp_path):
    with pytest.raises(InputError) as caught:
        load(tmp_path, "[compare]\nconfidence = 2\nsed = 1\n[run]\nworkers = 0")
    assert len(str(caught.value).splitlines()) == 3


def test_paths_count_from_the_file_and_arguments_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "farm").mkdir()
    monkeypatch.chdir(tmp_path)
    own = load(tmp_path / "farm", "[run]\ninputs = ['*.csv']\nout = '../results'\n[input]\nassets = 'a.csv'")
    assert (own.run.inputs, own.run.out) == ((str(tmp_path / "farm" / "*.csv"),), tmp_path / "results")
    assert own.input.assets == tmp_path / "farm" / "a.csv"
    given = load_settings(tmp_path / "farm" / "fleet.toml", inputs=["x.csv"], out=tmp_path / "o")
    assert (given.run.inputs, given.run.out) == ((str(tmp_path / "x.csv"),), tmp_path / "o")


def test_stored_settings_load_again():
    assert parse_settings(Settings().model_dump(mode="json"), source="manifest") == Settings()


def test_every_commented_line_of_the_template_works_once_uncommented():
    lines = settings_file({}, {}).splitlines()
    assert parse_settings(tomllib.loads("\n".join(lines)), source="template") == Settings()
    keys = [position for position, line in enumerate(lines) if re.match(r"# [a-z_0-9]+ =", line)]
    sections = (
        field.default for field in Settings.model_fields.values() if not isinstance(field.default, dict | tuple)
    )
    assert len(keys) == sum(len(type(section).model_fields) for section in sections)
    for position in keys:
        edited = [*lines[:position], lines[position][2:], *lines[position + 1 :]]
        assert tomllib.loads("\n".join(edited)), lines[position]


def test_no_break_spaces_count_as_spaces_around_a_key_and_stay_in_text(tmp_path):
    assert load(tmp_path, '[report]\n\xa0title\xa0=\xa0"North\xa01"').report.title == "North\xa01"
