"""`fungp init`: a commented settings file from what the input holds."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from flows.commands.terminal import say
from flows.execution.direct import DirectDriver
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import Fleet, read_fleet, span
from flows.settings import load_settings
from flows.settings.template import settings_file, toml_value
from flows.storage.store import Store
from preprocessing.errors import InputError
from preprocessing.reading.sources.addresses import is_address
from preprocessing.reading.sources.discovery import find_files
from preprocessing.vocabulary import OPTIONAL, REQUIRED

_MOST_REMARKS = 12


def init(inputs: Sequence[str], config: Path) -> int:
    """Write `config`. Files that cannot be read yet are no error: their faults go into it, to be settled there."""
    if config.exists():
        raise InputError(f"{config} exists already. Move it away, or name another file with --config.")
    settings = load_settings(None, inputs=inputs)
    find_files(settings.run.inputs)
    chosen: dict[str, dict[str, object]] = {"run": {"inputs": [_from(config.parent, path) for path in inputs]}}
    remarks = {
        "": ["Settings for fungp. A line that starts with # and holds a key shows the default, or else an example."],
        "columns": [f"Required: {', '.join(REQUIRED)}. Optional: {', '.join(OPTIONAL)}.", 'For example: power = "kw"'],
    }
    with tempfile.TemporaryDirectory(prefix="fungp-") as scratch:
        dispatcher = Dispatcher(Store(Path(scratch)), DirectDriver(workers=1))
        try:
            fleet = read_fleet(settings.run.inputs, settings, dispatcher)
            remarks[""].append(_found(fleet))
        except InputError as error:
            faults = str(error).splitlines()
        else:
            faults = [failure.message for failure in dispatcher.failures]
            remarks["columns"] += _detected(fleet)
            remarks["input"] = list(dict.fromkeys(note for file, _ in fleet.files for note in file.notes))[
                :_MOST_REMARKS
            ]
    remarks[""] += [f"To settle: {fault}" for fault in faults[:_MOST_REMARKS]]

    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(settings_file(chosen, remarks), encoding="utf-8")
    for fault in faults:
        say(f"To settle: {fault}", style="yellow")
    option = "" if config == Path("fleet.toml") else f" --config {config}"
    say(f"Wrote {config}. Next: `fungp check{option}`, then `fungp run{option}`.")
    return 0


def _from(folder: Path, path: str) -> str:
    """Paths in a settings file count from its folder."""
    is_absolute = is_address(path) or Path(path).expanduser().is_absolute()
    return path if is_absolute else Path(os.path.relpath(path, folder)).as_posix()


def _found(fleet: Fleet) -> str:
    first, last = span(fleet.turbines)
    names = [turbine.name for turbine in fleet.turbines]
    listed = ", ".join(names[:_MOST_REMARKS]) + (", …" if len(names) > _MOST_REMARKS else "")
    counts = f"Files: {len(fleet.files)}. Turbines: {len(names)} ({listed})."
    return f"The input runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}. {counts}"


def _detected(fleet: Fleet) -> list[str]:
    """As comments: a name that is set would have to be in next year's files too."""
    found = dict.fromkeys(column for _, reading in fleet.files for column in reading.columns.items())
    return ["Detected, so there is no need to set them:", *(f"{name} = {toml_value(source)}" for name, source in found)]
