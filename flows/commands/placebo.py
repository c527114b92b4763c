"""`fungp placebo`: false alarms and detection, measured on the user's own files."""

import hashlib
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from flows.commands.outcome import SOME_FAILED
from flows.commands.placebo_monitor import Sample, gathered, try_monitor
from flows.commands.terminal import cell, say, show_table
from flows.execution.direct import DirectDriver
from flows.execution.driver import Job
from flows.pipeline.analysing import work_out
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import load_turbines, read_fleet
from flows.settings import Settings
from flows.storage.store import Store
from fungp.turbine.validation.deals import YEAR, dealable_years
from fungp.turbine.validation.placebo import METHODS, SCENARIOS, Scenario, TurbineYear, outcome, rates, run_deal
from preprocessing.errors import InputError
from preprocessing.reading.merge import Merged
from preprocessing.vocabulary import Asset
from reports.wording import count

MAX_YEARS = 25  # turbine-years held at once; a larger fleet is sampled
FULL_WEEKS = 39


def placebo(settings: Settings, *, deals: int, out: Path | None) -> int:
    """Print the rates, and write them to `out`/placebo.csv if asked. The deals take the turbine-years in turn."""
    sample = Sample(settings.run.turbines)
    with TemporaryDirectory(prefix="fungp-") as scratch, DirectDriver(settings.run.workers) as driver:
        turbines = sample.taking(load_turbines(settings.run.inputs, settings, store := Store(Path(scratch))))
        years, available = choose_years(turbines, settings, min(deals, MAX_YEARS))
        if out is not None:
            out.mkdir(parents=True, exist_ok=True)  # fail before the work, not after it
        dispatcher, jobs = Dispatcher(store, driver), []
        fleet = work_out("north_offsets", read_fleet(settings.run.inputs, settings, dispatcher), settings, dispatcher)
        for deal, year in zip(range(deals), cycle(year.among(fleet) for year in years)):
            name = f"{year.asset.turbine} from {year.start:%Y-%m-%d}, deal {deal + 1}"
            jobs.append(Job("placebo", name, partial(_deal, year, deal, settings)))
        outcomes, failures = gathered(driver, jobs, "Dealing weeks")
        if outcomes:
            covered = f"{count(deals, 'deal')} of the weeks, on {len(years)} of {available:,} turbine-years."
            _report(outcomes, covered, settings, out)
            failures += try_monitor(sample, settings, driver, trials=deals, out=out)
    return SOME_FAILED if failures else 0


def _deal(year: TurbineYear, deal: int, settings: Settings) -> list[dict[str, Any]]:
    """Every scenario of one deal, by both methods."""
    return [outcome(scenario, tables) for scenario, tables in run_deal(year, deal, settings)]


def _report(outcomes: list[dict[str, Any]], covered: str, settings: Settings, out: Path | None) -> None:
    untested = [each["note"] for each in outcomes if each["note"]]
    if len(untested) == len(outcomes):
        raise InputError(f"No deal had enough data. {untested[0]} `fungp check` shows what the filters remove.")
    table = rates(outcomes)
    say(covered)
    _show(table, settings.compare.confidence)
    if untested:
        say(f"{len(untested):,} of {len(outcomes):,} trials had too little data and are left out. {untested[0]}")
    if out is not None:
        table.write_csv(out / "placebo.csv", float_precision=3)
        say(f"Table: {out / 'placebo.csv'}")


def choose_years(
    turbines: Iterable[tuple[Asset, Merged]], settings: Settings, limit: int
) -> tuple[list[TurbineYear], int]:
    """At most `limit` turbine-years, drawn evenly from the fleet, and how many there are. Full years come first."""
    least, wanted = 2 * settings.compare.min_weeks + 4, settings.run.turbines
    chosen: list[tuple[tuple[bool, bytes], TurbineYear]] = []
    available = 0
    for asset, merged in turbines:
        name = f"{asset.site}/{asset.turbine}"
        if wanted and asset.turbine not in wanted and name not in wanted:
            continue
        for start, weeks in dealable_years(merged.frame):
            if weeks >= least:
                rows = merged.frame.filter(pl.col("timestamp").is_between(start, start + YEAR, closed="left"))
                lot = hashlib.sha256(f"{settings.compare.seed} {name} {start}".encode()).digest()
                chosen.append(((weeks < FULL_WEEKS, lot), TurbineYear(asset, merged.power_unit, start, rows)))
                available += 1
        chosen = sorted(chosen, key=lambda each: each[0])[:limit]
    if not chosen:
        raise InputError(
            f"No turbine{' in run.turbines' * bool(wanted)} has power in {least} weeks of one year, which a placebo "
            "needs in order to deal two periods. Give a longer export."
        )
    return [year for (is_short, _), year in chosen if is_short == chosen[0][0][0]], available


def _show(table: pl.DataFrame, confidence: float) -> None:
    rows = {(row["method"], row["run_weeks"], row["loss_pct"]): row for row in table.iter_rows(named=True)}
    tests = [(method, test) for method in METHODS for test in ("energy", "curve")]

    def line(title: str, scenario: Scenario) -> list[str]:
        own = {method: rows[method, scenario.run_weeks, scenario.loss_pct] for method in METHODS}
        change = cell(own["default"]["mean_energy_change_pct"], "+.2f")
        return [title, *(_rate(own[method], test) for method, test in tests), change]

    headers = [*(f"{method.capitalize()}:\n{test}" for method, test in tests), "Mean\nchange, %"]
    say()
    say(f"False alarms with nothing planted, in %. A sound test gives about {100 * (1 - confidence):g}.", style="bold")
    nulls = [line(_dealt(each.run_weeks), each) for each in SCENARIOS if not each.loss_pct]
    show_table(["Weeks dealt", *headers], nulls, numbers_from=1)
    say("Planted losses that were found, in %. They mean little for a test with many false alarms.", style="bold")
    losses = [line(f"{each.loss_pct:g} % of power", each) for each in SCENARIOS if each.loss_pct]
    show_table(["Loss", *headers], losses, numbers_from=1)
    _show_uplift([rows["default", each.run_weeks, each.loss_pct] for each in SCENARIOS])
    say("± is one Monte Carlo standard error; four times the deals halve it.")
    say("Runs are nearer to real periods. A real change within a year raises their rates.")


def _show_uplift(rows: Sequence[dict[str, Any]]) -> None:
    if not any(row["uplift_trials"] for row in rows):
        say("No turbine had a neighbour that ran alongside, so the uplift is not measured.")
        return
    say("The uplift, against the neighbours' power: its false alarms and the losses it found, in %.", style="bold")
    lines = []
    for row in rows:
        planted = f"{row['loss_pct']:g} % of power" if row["loss_pct"] else "nothing"
        mean, deviation = cell(row["mean_uplift_pct"], "+.2f"), cell(row["uplift_sd_pct"], ".2f")
        lines.append([planted, _dealt(row["run_weeks"]), _rate(row, "uplift"), mean, deviation])
    headers = ["Planted", "Weeks dealt", "Interval\nexcludes zero", "Mean\nuplift, %", "Standard\ndeviation"]
    show_table(headers, lines, numbers_from=2)


def _dealt(run_weeks: int) -> str:
    return "singly" if run_weeks == 1 else f"in runs of {run_weeks}"


def _rate(row: dict[str, Any], test: str) -> str:
    rate, error = row[f"{test}_rate_pct"], row[f"{test}_error_pct"]
    return "no data" if rate is None else f"{rate:.0f} ± {error:.1f}"
