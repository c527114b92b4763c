"""The daily monitor's part of `fungp placebo`: its delay and its alerts, on a few turbines of one site."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from itertools import product
from pathlib import Path

import polars as pl

from flows.commands.outcome import show_failures
from flows.commands.terminal import cell, say, show_table
from flows.execution.driver import Driver, Job, R, run_all
from flows.settings import Settings
from fungp.turbine.validation import replay
from preprocessing.reading.merge import Merged
from preprocessing.vocabulary import Asset
from reports.manifest import Failure

MAX_TURBINES = 5  # one and its four neighbours; every trial watches them all
MAX_SPAN = timedelta(days=3 * 365)
TRIALS_A_JOB = 20
_NAMED_ALERTS = 10


@dataclass
class Sample:
    """The last years of a few turbines of the first site that has a `wanted` one; all are wanted if none is named."""

    wanted: Sequence[str]
    records: list[replay.Record] = field(default_factory=list)

    def taking(self, turbines: Iterable[tuple[Asset, Merged]]) -> Iterator[tuple[Asset, Merged]]:
        """Pass the turbines on, which come site by site, and keep the sample's."""
        for asset, merged in turbines:
            if self.records and self.records[0].asset.site != asset.site and not self.tried:
                self.records.clear()
            if merged.frame["power"].count() and all(each.asset.site == asset.site for each in self.records):
                time = pl.col("timestamp")
                record = replay.Record(asset, merged.power_unit, merged.frame.filter(time > time.max() - MAX_SPAN))
                self.records = sorted([*self.records, record], key=lambda each: not self._wants(each))[:MAX_TURBINES]
            yield asset, merged

    @property
    def tried(self) -> list[replay.Record]:
        """Those in which losses are planted."""
        return list(filter(self._wants, self.records))

    def _wants(self, record: replay.Record) -> bool:
        names = record.asset.turbine, f"{record.asset.site}/{record.asset.turbine}"
        return not self.wanted or any(name in self.wanted for name in names)


def gathered(driver: Driver, jobs: Sequence[Job[list[R]]], title: str) -> tuple[list[R], list[Failure]]:
    """The outcomes of all the jobs' trials, and the failures, which are also printed."""
    results = run_all(driver, jobs, title)
    show_failures(failures := [result for result in results if isinstance(result, Failure)])
    return [each for result in results if isinstance(result, list) for each in result], failures


def try_monitor(sample: Sample, settings: Settings, driver: Driver, *, trials: int, out: Path | None) -> list[Failure]:
    """Print the monitor's rates, and write them to `out`/placebo_monitor.csv if asked."""
    if not sample.tried:
        return []
    farm, jobs = replay.Replay.of(sample.records, settings), []
    for (kind, loss), (place, record) in product(enumerate(replay.LOSSES), enumerate(sample.tried)):
        seeds = [(settings.compare.seed, kind, number) for number in range(place, trials, len(sample.tried))]
        for first in range(0, len(seeds), TRIALS_A_JOB):
            work = partial(replay.trials, farm, record, loss, seeds[first : first + TRIALS_A_JOB])
            jobs.append(Job("placebo", f"{record.asset.turbine}, a loss of {loss.pct:g} %", work))
    outcomes, failures = gathered(driver, jobs, "Replaying days")
    alerts, years = replay.alerts(farm)
    say()
    if not outcomes or not years:
        say(f"The daily monitor was not tried: that takes more than {replay.HISTORY_DAYS} days of data.")
    else:
        table = replay.detection(outcomes).with_columns(alerts_a_turbine_year=alerts.height / years)
        say(f"The daily monitor, on {', '.join(farm.hours)}. Planted losses that were listed, in %.", style="bold")
        _show(table, alerts, years)
        if out is not None:
            table.write_csv(out / "placebo_monitor.csv", float_precision=3)
            say(f"Table: {out / 'placebo_monitor.csv'}")
    return failures


def _show(table: pl.DataFrame, alerts: pl.DataFrame, years: float) -> None:
    lines = []
    for row in table.iter_rows(named=True):
        loss = f"{row['loss_pct']:g} %{', hidden from the anemometer' * row['hidden']}, after {row['days']} days"
        listed = f"{row['listed_pct']:.0f} ± {row['listed_error_pct']:.1f}"
        lines.append([loss, listed, cell(row["median_delay_days"], ".0f")])
    show_table(["Loss", "Listed", "Median delay,\ndays"], lines, numbers_from=1)
    say(
        f"Loss and anemometer alerts with nothing planted: {alerts.height} in {years:.1f} turbine-years, or "
        f"{alerts.height / years:.2f} a turbine-year. Real faults are among them; the rest are false alerts."
    )
    for turbine, day, kind, change in alerts.sort("date").tail(_NAMED_ALERTS).iter_rows():
        say(f"  {turbine}, {day}: {kind}, {change:+.1f} %")
