"""`fungp init`: a commented settings file, which declares the layout that was detected."""

import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from flows.commands.terminal import say
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import Fleet, read_fleet, span
from flows.settings import Settings, load_settings, parse_settings
from flows.settings.template import settings_file
from flows.storage.store import Store
from preprocessing.errors import InputError
from preprocessing.reading.log import listed, once_each
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.names import without_number
from preprocessing.reading.sources.discovery import find_files, is_address
from preprocessing.vocabulary import OPTIONAL, REQUIRED

Chosen = dict[str, dict[str, object]]  # values by section and key
_MOST_REMARKS = 12


def init(inputs: Sequence[str], config: Path) -> int:
    """Write `config`. Files that cannot be read yet are no error: their faults go into it, to be settled there."""
    if config.exists():
        raise InputError(f"{config} exists already. Move it away, or name another file with --config.")
    settings = load_settings(None, inputs=inputs)
    find_files(settings.run.inputs)
    chosen: Chosen = {"run": {"inputs": [_from(config.parent, path) for path in inputs]}}
    remarks = {
        "": ["Settings for fungp. A line that starts with # and holds a key shows the default, or else an example."],
        "columns": [f"Required: {', '.join(REQUIRED)}. Optional: {', '.join(OPTIONAL)}.", 'For example: power = "kw"'],
    }
    with tempfile.TemporaryDirectory(prefix="fungp-") as scratch:
        fleet, faults = _read(settings, Path(scratch))
        if fleet:
            remarks[""].append(_found(fleet))
            notes = (note for file, _ in fleet.files for note in file.notes)
            remarks["input"] = [note for _, note in once_each(("", note) for note in notes)][:_MOST_REMARKS]
            chosen |= _harmless(_detected(fleet), fleet, settings, Path(scratch))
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
    counts = f"Files: {len(fleet.files)}. Turbines: {len(names)} ({listed(names, _MOST_REMARKS)})."
    return f"The input runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}. {counts}"


def _read(settings: Settings, scratch: Path) -> tuple[Fleet | None, list[str]]:
    dispatcher = Dispatcher(Store(scratch))
    try:
        fleet = read_fleet(settings.run.inputs, settings, dispatcher)
    except InputError as error:
        return None, str(error).splitlines()
    return fleet, [message for _, message in once_each((each.name, each.message) for each in dispatcher.failures)]


def _detected(fleet: Fleet) -> Chosen:
    """The layout as settings: each name that a signal has, and the units and spellings on which all files agree.

    What was only assumed, or is in doubt, stays undeclared, so that runs go on telling of it.
    """
    parts = [part for turbine in fleet.turbines for part in turbine.parts]
    whole = [part.contents for part in parts if not part.contents.lack]
    names, values = defaultdict[str, dict[str, None]](dict), defaultdict[str, set[object]](set)
    for part in parts:
        for role, name in part.contents.columns.items():
            turbine = re.escape(part.turbine)
            short = re.sub(rf"^{turbine}[\W_]+|[ _(]+{turbine}\b\)?", "", without_number(name))
            names[role][name if "turbine" in part.contents.columns or part.turbine not in name else short] = None
        units = {f"{signal}_unit": unit for signal, unit in part.contents.units.items()}
        for key, value in (units | part.contents.settings).items():
            values[key].add(value)
    columns: dict[str, object] = {}
    for role, own in names.items():
        is_everywhere = all(role in each.columns for each in whole)
        if role in (*REQUIRED, *OPTIONAL) and not any(" + " in name for name in own):
            spellings = [*own, *([] if is_everywhere else [""])]
            columns[role] = spellings if len(spellings) > 1 else spellings[0]
    told = " ".join(note for file, _ in fleet.files for note in file.notes)
    assumed = {"time_zone": "taken as UTC" in told, "stamped_at": "as was assumed" in told}
    assumed |= {"temperature_unit": "looks like °F" in told, "power_unit": "tops out near" in told}
    assumed |= {"wind_speed_unit": "may be in knots" in told}
    agreed = {key: own.pop() for key, own in values.items() if len(own) == 1 and not assumed.get(key)}
    return {"columns": columns, "input": {key: value for key, value in agreed.items() if _is_setting(key, value)}}


def _is_setting(key: str, value: object) -> bool:
    with suppress(ValidationError):
        return bool(InputOptions.model_validate({key: value}))
    return False


def _harmless(detected: Chosen, fleet: Fleet, settings: Settings, scratch: Path) -> Chosen:
    """As much of the `detected` settings as leaves the rows, the logs and the side tables as they were read."""

    def content(of: Fleet) -> object:
        rows = [[part.read().hash_rows().sum() for part in turbine.parts] for turbine in of.turbines]
        return rows, [turbine.asset for turbine in of.turbines], {name: t.rows() for name, t in of.tables.items()}

    for sections in (detected, {"columns": detected["columns"]}, {"input": detected["input"]}):
        with suppress(InputError):
            declared = parse_settings(sections, source="").model_copy(update={"run": settings.run})
            if (again := _read(declared, scratch)[0]) and content(again) == content(fleet):
                return sections
    return {}
