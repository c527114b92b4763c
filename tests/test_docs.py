"""The manual says what the product does. After a change of the settings: `python -m tests.test_docs`."""

import re
import shlex
import tomllib
from pathlib import Path
from typing import get_args

import pytest

from flows.cli import app
from flows.settings import Settings, parse_settings
from flows.settings.template import toml_value
from fungp.turbine.tables import SCHEMAS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MARK = "<!-- What follows is made from the model in flows/settings by `python -m tests.test_docs`. -->\n"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def allowed(schema):
    """The choices or the bounds in a key's JSON schema."""
    schema = next((option for option in schema.get("anyOf", []) if option.get("type") != "null"), schema)
    if choices := schema.get("enum") or schema.get("items", {}).get("enum"):
        return ", ".join(f"`{choice}`" for choice in choices)
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    return ", ".join(f"{sign} {schema[bound]:g}" for bound, sign in signs.items() if bound in schema)


def settings_reference():
    lines = []
    for section, field in Settings.model_fields.items():
        repeats = isinstance(field.default, tuple)
        lines += ["", f"## `[[{section}]]`" if repeats else f"## `[{section}]`", ""]
        if isinstance(field.default, dict):
            lines.append(field.description)
            continue
        model = get_args(field.annotation)[0] if repeats else type(field.default)
        lines += ["| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
        for key, setting in model.model_fields.items():
            default = None if setting.is_required() else getattr(field.default, key, setting.default)
            shown = "" if default is None else f"`{toml_value(default)}`"
            example = f" For example `{toml_value(setting.examples[0])}`." if setting.examples else ""
            limits = allowed(model.model_json_schema()["properties"][key])
            lines.append(f"| `{key}` | {shown} | {limits} | {setting.description}{example} |")
    return "\n".join(lines) + "\n"


def test_settings_page_matches_the_model():
    assert (ROOT / "docs" / "settings.md").read_text(encoding="utf-8").partition(MARK)[2] == settings_reference()


def test_formats_page_names_every_table_and_column():
    text = (ROOT / "docs" / "formats.md").read_text(encoding="utf-8")
    rows = dict(re.findall(r"^### `(\w+)`\n(.*?)(?=^##|\Z)", text, re.MULTILINE | re.DOTALL))
    assert list(rows) == list(SCHEMAS)
    shared = text.partition("### ")[0]
    missing = [
        f"{name}.{column}" for name in SCHEMAS for column in SCHEMAS[name] if f"`{column}`" not in rows[name] + shared
    ]
    assert not missing


@each_page
def test_examples_work(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), namespace)
    for text in blocks(page, "toml"):
        parse_settings(tomllib.loads(text), source=page.name)
    for script in blocks(page, "sh"):
        for command in re.findall(r"^fungp (.*)", script.replace("\\\n", " "), re.MULTILINE):
            app.parse_args(shlex.split(command, comments=True), exit_on_error=False)


@each_page
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8"))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


if __name__ == "__main__":
    target = ROOT / "docs" / "settings.md"
    head = target.read_text(encoding="utf-8").partition(MARK)[0]
    target.write_text(head + MARK + settings_reference(), encoding="utf-8")
