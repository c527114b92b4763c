"""The settings of a run, and how `fleet.toml` becomes them."""

import codecs
import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, Field, ValidationError, field_validator
from pydantic_core import ErrorDetails

from flows.settings.run_options import RunOptions, require_folder
from fungp.turbine.analyses import AnalysisSettings
from preprocessing.errors import InputError
from preprocessing.options import Options
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.names import Columns, glossary_for
from preprocessing.reading.sources.discovery import SIDE_TABLES, check_address, is_address
from reports.options import ReportOptions

# Text that was copied from a web page has no-break spaces, which look like any other.
_SPACES_AT_KEY = re.compile(r"^[\w. \t\xa0-]*=[ \t\xa0]*", re.MULTILINE)


class _InputSettings(Options):
    run: RunOptions = RunOptions()
    input: InputOptions = InputOptions()
    columns: dict[str, str | tuple[str, ...]] = Field(
        default={},
        description='Your own name for a canonical column, a list of names, or "" for none. Others are detected.',
    )

    @field_validator("columns")
    @classmethod
    def _canonical(cls, columns: Columns) -> Columns:
        glossary_for(columns)
        return columns


class Settings(AnalysisSettings, _InputSettings):
    """Everything that `fleet.toml` can set; each field is a section."""

    report: ReportOptions = ReportOptions()


def load_settings(config: Path | None, *, inputs: Sequence[str | Path] = (), out: Path | None = None) -> Settings:
    """Settings from a TOML file, with absolute paths.

    Paths in the file count from its folder; `inputs` and `out` replace the file's and count from the working folder.
    """
    here = Path.cwd()
    base = here if config is None else config.absolute().parent
    settings = Settings() if config is None else parse_settings(_read_toml(config), source=str(config))
    run = {
        "inputs": tuple(_input(here if inputs else base, path) for path in inputs or settings.run.inputs),
        "out": _absolute(here if out else base, require_folder(out or settings.run.out)),
    }
    tables = {name: Path(_input(base, path)) for name in SIDE_TABLES if (path := getattr(settings.input, name))}
    sections = {"run": settings.run.model_copy(update=run), "input": settings.input.model_copy(update=tables)}
    return settings.model_copy(update=sections)


def parse_settings(values: Mapping[str, Any], *, source: str) -> Settings:
    """Validate sections and keys, and report all faults together."""
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise InputError("\n".join(f"{source}: {_explain(fault)}" for fault in error.errors())) from None


def suggest(word: str, known: Iterable[str], *, most: int = 1) -> str:
    """A sentence that names the `most` nearest known words, or else some of them."""
    by_fold = {name.casefold(): name for name in known}
    if nearest := difflib.get_close_matches(word.casefold(), by_fold, n=most):
        return f"Did you mean {' or '.join(by_fold[each] for each in nearest)}?"
    names = list(by_fold.values())
    return f"Choose from {', '.join(names[:25])}{', …' if len(names) > 25 else ''}."


def _input(base: Path, path: str | Path) -> str:
    return check_address(path) if is_address(path) else str(_absolute(base, path))


def _absolute(base: Path, path: str | Path) -> Path:
    return Path(os.path.normpath(base / Path(path).expanduser()))


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the settings ({error.strerror}). `fungp init` writes them.") from None
    try:
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    try:
        return tomllib.loads(_SPACES_AT_KEY.sub(lambda at: at[0].replace("\xa0", " "), re.sub("\r\n?", "\n", text)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Write key = value, with text in straight quotes, a point in decimals, "
            "true and false in lower case, and Windows paths in single quotes."
        ) from None


def _explain(fault: ErrorDetails) -> str:
    place = ".".join(str(step) for step in fault["loc"])
    if fault["type"] == "extra_forbidden":
        return f"{place} is not a setting. {_nearest_key(fault['loc'])}"
    if fault["type"] == "value_error":
        message = fault["msg"].removeprefix("Value error, ")
        return message if message.startswith(f"[{place}]") else f"{place}: {message}"
    if fault["type"] == "missing":
        return f"{place} is missing. Add it."
    is_table = place in ("rules", "contracts")
    as_list = f"Head each entry [[{place}]]" if is_table else "It should be a list, in square brackets"
    mends = {"tuple_type": as_list, "model_type": f"It should be a section, headed [{place}]"}
    wanted = mends.get(fault["type"], fault["msg"].replace("Input should", "It should"))
    return f"{place} is {fault['input']!r}. {wanted}."


def _nearest_key(location: tuple[int | str, ...]) -> str:
    """Look in the key's own section first, unless the very key belongs to another."""
    *steps, key = (step for step in location if isinstance(step, str))
    for section, field in Settings.model_fields.items():
        if (model := _model_in(field.annotation)) and key in model.model_fields and len(steps) <= 1:
            return f"Did you mean {section}.{key}, under [{section}]?"
    model = Settings
    for step in steps:
        if step in model.model_fields:
            model = _model_in(model.model_fields[step].annotation) or model
    return suggest(key, model.model_fields)


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
