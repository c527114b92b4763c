"""The daily monitor's part of `fungp placebo`: its delay and its alerts, on a few turbines of one site."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

import polars as pl

from flows.commands.terminal import say, show_table
from flows.execution.direct import DirectDriver
from flows.execution.progress import track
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


@dataclass(frozen=True)
class TrialsJob:
    """Some trials of one loss on one turbine; `numbers` seed them."""

    name: str
    farm: replay.Replay
    record: replay.Record
    loss: replay.Loss
    numbers: range


def monitor_trials(job: TrialsJob) -> list[dict[str, Any]]:
    """Stage: the outcomes of those trials for which the turbine has enough days."""
    seeds = [(job.farm.settings.compare.seed, replay.LOSSES.index(job.loss), number) for number in job.numbers]
    return replay.trials(job.farm, job.record, job.loss, seeds)


def try_monitor(sample: Sample, settings: Settings, *, trials: int, out: Path | None) -> list[Failure]:
    """Print the monitor's rates, and write them to `out`/placebo_monitor.csv if asked."""
    if not sample.tried:
        return []
    farm, count = replay.Replay.of(sample.records, settings), len(sample.tried)
    jobs = [
        TrialsJob(
            f"{record.asset.turbine}, a loss of {loss.pct:g} %", farm, record, loss, numbers[at : at + TRIALS_A_JOB]
        )
        for loss in replay.LOSSES
        for place, record in enumerate(sample.tried)
        if (numbers := range(place, trials, count))
        for at in range(0, len(numbers), TRIALS_A_JOB)
    ]
    with DirectDriver(settings.run.workers) as driver:
        done = dict(track(driver.map(monitor_trials, jobs), total=len(jobs), title="Replaying days"))
    results = [done[place] for place in range(len(jobs))]
    outcomes = [each for result in results if not isinstance(result, Failure) for each in result]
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
    return [result for result in results if isinstance(result, Failure)]


def _show(table: pl.DataFrame, alerts: pl.DataFrame, years: float) -> None:
    lines = [
        [
            f"{row['loss_pct']:g} %{', hidden from the anemometer' * row['hidden']}, after {row['days']} days",
            f"{row['listed_pct']:.0f} ± {row['listed_error_pct']:.1f}",
            "" if row["median_delay_days"] is None else f"{row['median_delay_days']:.0f}",
        ]
        for row in table.iter_rows(named=True)
    ]
    show_table(["Loss", "Listed", "Median delay,\ndays"], lines, numbers_from=1)
    say(
        f"Loss and anemometer alerts with nothing planted: {alerts.height} in {years:.1f} turbine-years, or "
        f"{alerts.height / years:.2f} a turbine-year. Real faults are among them; the rest are false alerts."
    )
    for turbine, day, kind, change in alerts.sort("date").tail(_NAMED_ALERTS).iter_rows():
        say(f"  {turbine}, {day}: {kind}, {change:+.1f} %")
