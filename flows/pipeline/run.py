"""The one pipeline: read, filter, relate, compare, draw, judge, publish. A driver decides where the jobs run."""

from collections.abc import Sequence

import polars as pl

from flows.execution.driver import Driver
from flows.pipeline.aggregation import Outcome, aggregate
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import Fleet, read_fleet, span
from flows.pipeline.planning import Subject, clean_all, plan_subjects, require_two, select
from flows.pipeline.run_folder import RunResult, write_run_folder
from flows.settings import Settings
from flows.stages.clean import CleanTurbine, plan_clean
from flows.stages.compare import plan_pair
from flows.stages.draw import draw_charts, plan_draw
from flows.stages.job import read_table
from flows.stages.match import match_turbine, plan_match
from flows.stages.relate import plan_relate, relate_turbine
from flows.storage import publish
from flows.storage.store import Entry, Store
from fungp.turbine.neighbours.comparison import choose_neighbours
from fungp.turbine.tables import conform
from preprocessing.periods import resolve_periods
from preprocessing.vocabulary import Asset
from reports.manifest import Failure


def run_fleet(settings: Settings, driver: Driver) -> RunResult:
    """Compare the turbines in `settings.run.inputs`, and publish a run folder in `settings.run.out`."""
    with publish.claim(settings.run.out):
        dispatcher = Dispatcher(Store(settings.run.out / "cache"), driver)
        fleet = read_fleet(settings.run.inputs, settings, dispatcher)
        chosen = select(fleet.turbines, settings.run.turbines)
        periods = resolve_periods(*span(fleet.turbines), settings.periods)
        require_two(periods)
        jobs = [
            plan_clean(dispatcher.store, turbine.name, turbine.asset, [turbine.source(periods)], settings)
            for turbine in fleet.turbines
        ]
        cleaned = clean_all(jobs, dispatcher)
        outcomes = [Outcome(subject) for subject in plan_subjects(cleaned, chosen, periods, settings)]
        sound = [turbine for turbine in cleaned.values() if isinstance(turbine, CleanTurbine)]
        neighbours = _relate(outcomes, sound, settings, dispatcher)
        return finish_run(fleet, outcomes, neighbours, settings, dispatcher, whole_fleet=len(chosen) == len(cleaned))


def finish_run(
    fleet: Fleet,
    outcomes: Sequence[Outcome],
    neighbours: pl.DataFrame,
    settings: Settings,
    dispatcher: Dispatcher,
    *,
    whole_fleet: bool,
) -> RunResult:
    """From cleaned turbines to the published run. The caller holds the output folder."""
    _compare(outcomes, settings, dispatcher)
    charts = _draw(outcomes, dispatcher)
    tables = aggregate(outcomes, neighbours, settings)
    return write_run_folder(fleet, tables, charts, settings, dispatcher, whole_fleet=whole_fleet)


def _sound(outcomes: Sequence[Outcome]) -> list[tuple[Outcome, Subject, CleanTurbine]]:
    return [
        (outcome, outcome.subject, outcome.subject.turbine)
        for outcome in outcomes
        if isinstance(outcome.subject.turbine, CleanTurbine)
    ]


def _relate(
    outcomes: Sequence[Outcome], fleet: Sequence[CleanTurbine], settings: Settings, dispatcher: Dispatcher
) -> pl.DataFrame:
    """Choose neighbours from the whole fleet, set each subject against its own, and return the `neighbours` table."""
    signatures = [turbine.signature() for turbine in fleet]
    neighbours = conform(
        "neighbours", [choose_neighbours([turbine.asset for turbine in fleet], signatures, settings.neighbours)]
    )
    names = neighbours.select("site", "turbine", "neighbour").rows_by_key(["site", "turbine"], named=True)
    by_key = {(turbine.asset.site, turbine.asset.turbine): turbine for turbine in fleet}
    sound, jobs = _sound(outcomes), []
    for _, subject, turbine in sound:
        site = subject.asset.site
        others = [by_key[site, row["neighbour"]] for row in names.get((site, subject.asset.turbine), [])]
        pairs = [(first.name, second.name) for first, second in subject.pairs]
        jobs.append(plan_relate(dispatcher.store, turbine, others, pairs, settings.neighbours))
    for (outcome, _, _), result in zip(sound, dispatcher.run("Asking neighbours", relate_turbine, jobs), strict=True):
        outcome.related = result
    return neighbours


def _compare(outcomes: Sequence[Outcome], settings: Settings, dispatcher: Dispatcher) -> None:
    """Give every pair its result; a turbine that failed before passes its failure on to its pairs."""
    sound = _sound(outcomes)
    offsets = [read_table("north_offsets", outcome.entries) for outcome, _, _ in sound]
    matched: Sequence[Entry | Failure | None] = [None] * len(sound)
    if settings.compare.method == "paper":
        plans = [
            plan_match(dispatcher.store, turbine, steps, settings)
            for (_, _, turbine), steps in zip(sound, offsets, strict=True)
        ]
        matched = dispatcher.run("Matching periods", match_turbine, plans)

    for outcome in outcomes:
        if isinstance(outcome.subject.turbine, Failure):
            outcome.pairs = [outcome.subject.turbine] * len(outcome.subject.pairs)
    owners, jobs = [], []
    for (outcome, subject, turbine), steps, match in zip(sound, offsets, matched, strict=True):
        if isinstance(match, Failure):
            outcome.pairs = [match] * len(subject.pairs)
            continue
        owners += [outcome] * len(subject.pairs)
        jobs += [plan_pair(dispatcher.store, turbine, pair, steps, match, settings) for pair in subject.pairs]
    for outcome, result in zip(owners, dispatcher.run_pairs(jobs, batched=not settings.run.pair_tasks), strict=True):
        outcome.pairs.append(result)


def _draw(outcomes: Sequence[Outcome], dispatcher: Dispatcher) -> dict[Asset, Entry]:
    sound = _sound(outcomes)
    jobs = [plan_draw(dispatcher.store, turbine.name, outcome.entries) for outcome, _, turbine in sound]
    results = dispatcher.run("Drawing charts", draw_charts, jobs)
    return {
        turbine.asset: result
        for (_, _, turbine), result in zip(sound, results, strict=True)
        if isinstance(result, Entry)
    }
