"""What the manual shows as a set of short statements, so that two versions can be compared line by line."""

import dataclasses
import importlib
import inspect

import polars as pl

PACKAGES = ("preprocessing", "fungp", "reports", "flows")
IMPORTS = {  # the names in the manual of 416f595
    "flows.orchestration.flow": ["fleet_flow"],
    "fungp": ["compare", "Comparison", "Region", "Contrast", "Hyperparameters", "Dependence"],
    "fungp.studies": ["cox_lee", "munk_dette"],
    "preprocessing": ["InputError", "match", "read_scada"],
    "preprocessing.simulation": ["Disturbances", "Fault", "WeatherShift", "simulate_fleet"],
    "reports.comparison": ["plot_comparison"],
}
RESULTS = ("Comparison", "Region", "Contrast")  # users read these and never build them


def imports():
    """Each documented name with its arguments, or for a result with its members."""
    for module, names in IMPORTS.items():
        for name in names:
            if (value := getattr(importlib.import_module(module), name, None)) is not None:
                path = f"{module}.{name}"
                yield f"{path} exists"
                yield from (_members if name in RESULTS else _arguments)(path, getattr(value, "fn", value))


def _members(path, cls):
    own = [base for base in cls.__mro__ if base.__module__.split(".")[0] in PACKAGES]
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for member in {*fields, *getattr(cls, "model_fields", ()), *(member for base in own for member in vars(base))}:
        if not member.startswith(("_", "model_")):
            yield f"{path}.{member} exists"
            if inspect.isfunction(method := inspect.getattr_static(cls, member, None)):
                yield from _arguments(f"{path}.{member}", method)


def _arguments(path, value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return
    for place, (name, argument) in enumerate(inspect.signature(value).parameters.items()):
        if argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD):
            yield f"{path} takes {name} at position {place}"
        if argument.kind in (argument.KEYWORD_ONLY, argument.POSITIONAL_OR_KEYWORD):
            yield f"{path} takes {name} by name"
        if argument.default is argument.empty and argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield f"{path} requires {name}"


def commands():
    """Each command, with its flags, positional arguments and environment variables."""
    from flows.cli import app

    for command in (name for name in app if not name.startswith("-")):
        yield f"{command} exists"
        for argument in app[command].assemble_argument_collection(default_parameter=app.default_parameter):
            for name in (*argument.names, *(argument.parameter.env_var or ())):
                yield f"{command} takes {name}"
            if argument.required and argument.field_info.kind is not inspect.Parameter.VAR_POSITIONAL:
                yield f"{command} requires {argument.name}"


def settings():
    """Each key of the settings file, with the words that it accepts."""
    from flows.settings import Settings

    schema = Settings.model_json_schema()

    def walk(path, node):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rsplit("/", 1)[1]]
        for word in node.get("enum", ()):
            yield f"{path} takes {word}"
        for key, child in node.get("properties", {}).items():
            below = f"{path}.{key}".lstrip(".")
            yield f"{below} exists"
            if key in node.get("required", ()):
                yield f"{path} requires {key}"
            yield from walk(below, child)
        for child in [*node.get("anyOf", ()), *filter(None, [node.get("items")])]:
            yield from walk(path, child)

    return walk("", schema)


def columns(run_dir):
    """Each column of each table in a run folder, with its type."""
    for path in run_dir.glob("*.parquet"):
        for name, dtype in pl.read_parquet_schema(path).items():
            yield f"{path.stem}.{name} is {dtype}"


def is_about(statement, name):
    """Whether a statement concerns `name` or a part of it, as `monthly.month is Date` concerns `monthly`."""
    return f"{statement} ".startswith((f"{name} ", f"{name}."))


def breaks(released, current, deliberate=()):
    """What would stop a program written against the release: a statement lost, or a new demand on something old."""
    released, current = set(released), set(current)
    lost = {line for line in released - current if " requires " not in line}
    demanded = {line for line in current - released if " requires " in line and f"{line.split()[0]} exists" in released}
    found = [line for line in lost | demanded if not any(is_about(line, name) for name in deliberate)]
    return sorted(f"{'no longer' if line in lost else 'now'}: {line}" for line in found)
