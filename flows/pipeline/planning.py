"""Which turbines a run compares, and over which pairs of periods."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import PurePath

from flows.execution.faults import blame_machine
from flows.pipeline.loading import span
from flows.settings import Settings, suggest
from flows.stages.clean import RawTurbine
from fungp.turbine.planning.outcome import Outcome
from fungp.turbine.planning.record import Record
from preprocessing.errors import InputError
from preprocessing.periods import Period
from preprocessing.vocabulary import Asset
from reports.manifest import Failure

_MANY_PAIRS = 66  # twelve periods


def select(turbines: Sequence[RawTurbine], wanted: Sequence[str], failures: Sequence[Failure] = ()) -> set[Asset]:
    """The turbines named as `name` or `site/name`; all of them where none is named."""
    by_name: dict[str, set[Asset]] = defaultdict(set)
    for turbine in turbines:
        by_name[turbine.asset.turbine].add(turbine.asset)
        by_name[f"{turbine.asset.site}/{turbine.asset.turbine}"].add(turbine.asset)
    names = [turbine.name for turbine in turbines]
    faults = []
    for name in [name for name in wanted if name not in by_name]:
        own = [each for each in failures if name.rpartition("/")[2].casefold() in PurePath(each.name).name.casefold()]
        hint = "" if own else f" {suggest(name, names, most=25)}"
        if failures:
            faults.append(f"run.turbines: {name} is in none of the files that could be read.{hint}")
            faults += [f"{each.name} is broken: {each.message}" for each in (own or failures)[:5]]
        else:
            faults.append(f"run.turbines: the input has no {name}.{hint}")
    if faults:
        raise InputError("\n".join(faults))
    return {asset for name in wanted or by_name for asset in by_name[name]}


def require_data(periods: Sequence[Period], first: datetime, last: datetime) -> None:
    """Refuse a question that leaves fewer than two periods within the data, which run from `first` to `last`."""
    outside = [repr(period.name) for period in periods if period.end <= first or period.start > last]
    if outside and len(periods) - len(outside) < 2:
        raise InputError(
            f"The data cover {first:%Y-%m-%d} to {last:%Y-%m-%d}, so there are no rows in {' or '.join(outside)}. "
            "Choose two periods within these dates."
        )


def require_change(turbines: Sequence[RawTurbine], settings: Settings) -> None:
    """Refuse a question about a change that the chosen `turbines`' files cannot answer."""
    if not settings.run.turbines:
        raise InputError("An assessment needs the turbine that was changed. Name it, in run.turbines or the form.")
    for turbine in turbines:
        first, last = span([turbine])
        if (day := settings.assessment.date) and not first.date() < day <= last.date():
            raise InputError(
                f"The data of {turbine.name} cover {first:%Y-%m-%d} to {last:%Y-%m-%d}, so they have no rows "
                f"{'before' if day <= first.date() else 'after'} {day}. Check the date, or add those files."
            )
        if settings.assessment.toggle and not any("toggle" in part.contents.signals for part in turbine.parts):
            raise InputError(
                f"The files of {turbine.name} have no column toggle. Add one that says on or off, or name yours under "
                "[columns] in fleet.toml; for a lasting change, give its date."
            )


def require_turbine(cleaned: Mapping[Asset, Record | Failure]) -> None:
    """Refuse a run in which every turbine failed."""
    failures = [fault for fault in cleaned.values() if isinstance(fault, Failure)]
    if len(failures) == len(cleaned):
        blame_machine(failures)
        raise InputError("\n".join(f"{fault.name}: {fault.message}" for fault in failures))


def one_period_note(periods: Sequence[Period]) -> str | None:
    """What a run cannot do, where the input holds fewer than two periods."""
    if len(periods) > 1:
        return None
    if not periods:
        return "The input covers none of the periods. Check periods.ranges against the dates that `fungp check` shows."
    return (
        f"The input covers only the period {periods[0].name}. A run watches and accounts for the turbines, but "
        "compares no periods: that takes the files of another period, or two periods.ranges."
    )


def many_pairs_warning(outcomes: Sequence[Outcome]) -> str | None:
    """All pairs grow with the square of the periods, and beyond some size nobody meant to ask for them."""
    most = max(outcomes, key=lambda outcome: len(outcome.pairs))
    if len(most.pairs) <= max(_MANY_PAIRS, len(most.periods)):
        return None
    return (
        f"{len(most.periods)} periods make {len(most.pairs):,} pairs for each turbine, which is slow and long to read. "
        'Set periods.pairs to "baseline", "consecutive" or "year_on_year".'
    )
