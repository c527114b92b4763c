"""The settings as commented TOML, made from the model so that the two cannot drift apart."""

import json
import textwrap
from collections.abc import Iterator, Mapping

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from flows.settings import Settings

_WIDTH = 100


def settings_file(chosen: Mapping[str, Mapping[str, object]], remarks: Mapping[str, list[str]]) -> str:
    """Every setting with its description: those in `chosen` set, the others commented out at their default.

    `remarks` are comments under a section's head; those under "" lead the file.
    """
    lines = list(_comment(remarks.get("", [])))
    for section, field in Settings.model_fields.items():
        values = chosen.get(section, {})
        if isinstance(field.default, tuple):
            lines += ["", *_comment([field.description or ""]), f"# [[{section}]]"]
            lines += [f"# {key} = {toml_value(value)}" for key, value in (field.examples or [{}])[0].items()]
            continue
        lines += ["", f"[{section}]", *_comment([field.description or "", *remarks.get(section, [])])]
        if not isinstance(field.default, BaseModel):
            lines += [f"{key} = {toml_value(value)}" for key, value in values.items()]
            continue
        for key, setting in type(field.default).model_fields.items():
            lines += _comment([setting.description or ""])
            default = getattr(field.default, key)
            if key in values:
                lines.append(f"{key} = {toml_value(values[key])}")
            elif default is not None:
                lines.append(f"# {key} = {toml_value(default)}")
            else:
                lines.append(f"# {key} = {toml_value(setting.examples[0])}" if setting.examples else f"# {key} =")
    return "\n".join(lines) + "\n"


def toml_value(value: object) -> str:
    """A value as TOML."""
    plain = to_jsonable_python(value, exclude_none=True)
    if isinstance(plain, dict):
        return "{" + ", ".join(f"{key} = {toml_value(item)}" for key, item in plain.items()) + "}"
    if isinstance(plain, list):
        return "[" + ", ".join(map(toml_value, plain)) + "]"
    return json.dumps(plain, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(paragraphs: list[str]) -> Iterator[str]:
    for paragraph in paragraphs:
        text = "".join(character if character.isprintable() else " " for character in paragraph)
        yield from textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="# ", break_long_words=False)
