"""`fungp compare`: two files, each taken as one period."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from flows.commands.outcome import show_outcome
from flows.commands.terminal import say
from flows.pipeline.analysing import clean_all
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import Fleet, read_fleet, span
from flows.pipeline.run import finish_run
from flows.settings import Settings
from flows.stages.clean import RawTurbine
from flows.storage import publish
from fungp.turbine.planning.outcome import Outcome
from preprocessing.errors import InputError
from preprocessing.periods import Period, PeriodOptions


def compare(settings: Settings) -> int:
    """Compare the second input against the first. The run never replaces the fleet's newest report."""
    settings = settings.model_copy(update={"periods": PeriodOptions()})
    with publish.claim(settings.run.out) as store:
        dispatcher = Dispatcher(store)
        a, b = (read_fleet([path], settings, dispatcher) for path in settings.run.inputs)
        first, second = map(_period, _period_names(settings.run.inputs), (a, b))
        counterparts = _counterparts(a, b, settings.run.inputs)
        cleaned = clean_all([{one: [first], other: [second]} for one, other in counterparts], settings, dispatcher)
        outcomes = [Outcome(asset, turbine, (first, second), ((first, second),)) for asset, turbine in cleaned.items()]
        both = Fleet((), a.files + b.files, a.skipped + b.skipped, warnings=a.warnings + b.warnings)
        result = finish_run("two files", both, outcomes, settings, dispatcher)
    for turbine, note in result.tables["comparisons"].select("turbine", "note").drop_nulls().iter_rows():
        say(f"{turbine}: {note}")
    return show_outcome(result)


def _period_names(inputs: Sequence[str]) -> tuple[str, str]:
    """The shortest of the usual names that tells the two files apart, as text whatever the locale made of them."""
    a, b = (Path(path.encode(errors="surrogateescape").decode(errors="replace")) for path in inputs)
    names = (a.name.partition(".")[0], b.name.partition(".")[0]), (a.name, b.name), (a.parent.name, b.parent.name)
    return next(((one, other) for one, other in names if one and other and one != other), ("A", "B"))


def _period(name: str, fleet: Fleet) -> Period:
    """From the start of the first day to the end of the last."""
    first, last = (stamp.replace(hour=0, minute=0, second=0, microsecond=0) for stamp in span(fleet.turbines))
    return Period(name, first, last + timedelta(days=1))


def _counterparts(a: Fleet, b: Fleet, inputs: Sequence[str]) -> list[tuple[RawTurbine, RawTurbine]]:
    """The only turbine of each file, whatever their names; else the turbines that are in both."""
    if len(a.turbines) == len(b.turbines) == 1:
        one, other = a.turbines[0], b.turbines[0]
        if one.asset.turbine != other.asset.turbine:
            name = f"{one.name} - {other.name}"
            one = replace(one, name=name, asset=replace(one.asset, turbine=name))
        return [(one, other)]
    in_b = {(turbine.asset.site, turbine.asset.turbine): turbine for turbine in b.turbines}
    pairs = [(one, in_b[key]) for one in a.turbines if (key := (one.asset.site, one.asset.turbine)) in in_b]
    if not pairs:
        raise InputError(
            f"{inputs[0]} and {inputs[1]} have no turbine in common, and hold {len(a.turbines)} and {len(b.turbines)}. "
            "Give two files of one turbine each, or two files of the same turbines."
        )
    paired = {turbine.name for pair in pairs for turbine in pair}
    if alone := sorted({turbine.name for turbine in (*a.turbines, *b.turbines)} - paired):
        say(f"In one file only, so not compared: {', '.join(alone)}")
    return pairs
