import pytest

from flows.storage import code

STAGES = {
    "read": "flows.stages.read",
    "clean": "flows.stages.clean",
    "analyse": "flows.stages.analyse",
    "compare": "fungp.turbine.curves.pair",
    "draw": "flows.stages.draw",
}


@pytest.fixture(scope="module")
def original():
    return {stage: code.code_version(module) for stage, module in STAGES.items()}


@pytest.fixture
def changed_by(original, tmp_path, monkeypatch):
    """The stages whose code has another version once a file is edited."""
    real = code._read

    def edit(file, old, new):
        text = (code.ROOT / file).read_text()
        assert old in text
        (tmp_path / file).parent.mkdir(parents=True)
        (tmp_path / file).write_text(text.replace(old, new, 1))
        source, module = code._source, file.removesuffix(".py").replace("/", ".")
        monkeypatch.setattr(code, "_source", lambda name: tmp_path / file if name == module else source(name))
        monkeypatch.setattr(code, "_read", lambda name: (real.__wrapped__ if name == module else real)(name))
        return {stage for stage, name in STAGES.items() if code.code_version.__wrapped__(name) != original[stage]}

    return edit


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("flows/cli.py", 'help="', 'help="Now: '),
        ("preprocessing/filters/options.py", 'description="', 'description="Now: '),
        ("preprocessing/filters/checks.py", '"""', '# a comment\n"""Now: '),
    ],
)
def test_help_texts_docstrings_and_comments_discard_nothing(changed_by, file, old, new):
    assert changed_by(file, old, new) == set()


@pytest.mark.parametrize(
    ("file", "stage"),
    [
        ("flows/stages/clean.py", "clean"),
        ("preprocessing/reading/parsing/times.py", "read"),
        ("fungp/gp/likelihood.py", "compare"),
        ("reports/charts/style.py", "draw"),
    ],
)
def test_an_edit_discards_the_stage_that_runs_it_and_no_other(changed_by, file, stage):
    assert changed_by(file, '"""\n\n', '"""\n\nEDITED = 1\n') == {stage}
