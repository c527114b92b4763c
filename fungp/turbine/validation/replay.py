"""The monitor on trial: how soon it lists a planted loss, and how often it alerts on rows as they are."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from fungp.turbine.analyses import AnalysisSettings
from fungp.turbine.monitoring.daily import daily_sums, prepare
from fungp.turbine.monitoring.episodes import Episode
from fungp.turbine.monitoring.hours import hourly_means
from fungp.turbine.monitoring.signals import Signals, site_signals
from fungp.turbine.monitoring.site import find_episodes
from fungp.turbine.neighbours.choice import choose_neighbours, daily_means
from fungp.turbine.neighbours.north import find_offsets
from fungp.turbine.validation import planting
from preprocessing.filters import clean
from preprocessing.filters.exclusions import abnormal_status
from preprocessing.periods import label_periods, resolve_periods
from preprocessing.vocabulary import Asset, PowerUnit

Plant = Callable[[pl.DataFrame, pl.Expr], pl.DataFrame]

HISTORY_DAYS = 100  # before a planted loss begins
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PROBE = 0.97  # the factor on wind speed from which that of a hidden loss is scaled


@dataclass(frozen=True)
class Loss:
    """A planted loss of `pct` % of the energy that is `days` old when the data end."""

    pct: float
    days: int
    hidden: bool = False

    def plant(self, rows: pl.DataFrame) -> Plant:
        """Its planting for a turbine with these rows. A hidden loss has its size in the turbine's long-term wind."""
        if not self.hidden:
            return lambda cut, where: planting.scale_power(cut, where, 1 - self.pct / 100)
        always = pl.lit(True)
        probed = planting.true_change_pct(rows, planting.hide_loss(rows, always, _PROBE), always)
        k = float(_PROBE ** (np.log1p(-self.pct / 100) / np.log1p(min(probed, -1) / 100)))
        return lambda cut, where: planting.hide_loss(cut, where, k)


LOSSES = (Loss(10, 7), Loss(5, 14), Loss(3, 56), Loss(8, 56, hidden=True))


@dataclass(frozen=True)
class Record:
    """One turbine's rows as read."""

    asset: Asset
    power_unit: PowerUnit
    rows: pl.DataFrame

    def days(self) -> tuple[datetime, int]:
        """The midnight before its first row with power, and the days from then to its last."""
        times = self.rows.filter(pl.col("power").is_not_null())["timestamp"].dt.truncate("1d")
        return times[0], (times[-1] - times[0]).days + 1


@dataclass(frozen=True)
class Farm:
    """A site's hourly means and neighbours, from which the monitor can be run as on any earlier day."""

    hours: Mapping[str, pl.DataFrame]
    neighbours: Mapping[str, Sequence[str]]
    settings: AnalysisSettings

    @classmethod
    def of(cls, records: Sequence[Record], settings: AnalysisSettings) -> "Farm":
        """Filter the turbines of one site, and choose their neighbours."""
        cleaned = [_cleaned(record, record.rows, settings) for record in records]
        chosen = choose_neighbours(
            [record.asset for record in records], [daily_means(rows) for rows, _ in cleaned], settings.neighbours
        )
        hours = {record.asset.turbine: own for record, (_, own) in zip(records, cleaned, strict=True)}
        return cls(hours, {name: chosen.filter(turbine=name)["neighbour"].to_list() for name in hours}, settings)

    def until(self, cut: datetime) -> "Farm":
        """The farm with the hours before `cut`."""
        early = pl.col("hour") < _hour(cut)
        return replace(self, hours={name: hours.filter(early) for name, hours in self.hours.items()})

    def planted(self, record: Record, plant: Plant, start: datetime, cut: datetime) -> "Farm":
        """The farm until `cut`, with a fault from `start` on in one turbine's rows, which are then filtered anew."""
        periods = resolve_periods(record.rows["timestamp"][0], cut - timedelta(seconds=1), self.settings.periods)
        first = max((period.start for period in periods if period.start <= start), default=_EPOCH)
        rows = plant(record.rows.filter(pl.col("timestamp") < cut), planting.during(start))
        fresh = _cleaned(record, rows, self.settings, since=first)[1]
        farm, name = self.until(cut), record.asset.turbine
        hours = pl.concat([farm.hours[name].filter(pl.col("hour") < _hour(first)), fresh])
        return replace(farm, hours={**farm.hours, name: hours})

    def signals(self) -> dict[str, Signals]:
        """Each turbine's daily series."""
        step = self.settings.neighbours.min_north_step_deg
        prepared = {
            name: prepare(hours, find_offsets(hours, [self.hours[other] for other in self.neighbours[name]], step))
            for name, hours in self.hours.items()
        }
        sums = {
            name: daily_sums(own, {other: prepared[other] for other in self.neighbours[name]})
            for name, own in prepared.items()
        }
        return site_signals(sums, {})

    def episodes(self) -> dict[str, list[Episode]]:
        """Each turbine's episodes."""
        return find_episodes(self.signals(), self.settings.monitor)


def draw_days(record: Record, days: int, rng: np.random.Generator) -> tuple[datetime, datetime] | None:
    """A random start for a loss, and the cut `days` later; None if the record is too short."""
    first, span = record.days()
    if span < HISTORY_DAYS + days:
        return None
    start = first + timedelta(days=int(rng.integers(HISTORY_DAYS, span - days + 1)))
    return start, start + timedelta(days=days)


def outcome(episodes: Sequence[Episode], loss: Loss, start: datetime) -> dict[str, Any]:
    """Whether a loss is listed when the data end, and after how many days of the planted one it first was."""
    lasting = [each.noticed for each in episodes if each.kind == "loss" and each.end is None]
    delay = min(lasting) - (start - _EPOCH).days + 1 if lasting else None
    return {"loss_pct": loss.pct, "days": loss.days, "hidden": loss.hidden, "listed": bool(lasting), "delay": delay}


def trials(farm: Farm, record: Record, loss: Loss, seeds: Sequence[Sequence[int]]) -> list[dict[str, Any]]:
    """The `outcome` of a loss from a random day, for each seed; none if the record is too short."""
    spans = list(filter(None, (draw_days(record, loss.days, np.random.default_rng(seed)) for seed in seeds)))
    if not spans:
        return []
    plant, name = loss.plant(record.rows), record.asset.turbine
    return [outcome(farm.planted(record, plant, *span).episodes()[name], loss, span[0]) for span in spans]


def detection(outcomes: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """For each loss: the trials, the % listed with its standard error, and the median delay (days) of those listed.

    A loss that was listed before the planted one began counts as listed, and has no delay.
    """
    rate, delay = pl.col("listed").mean(), pl.col("delay")
    return (
        pl.DataFrame(outcomes, schema_overrides={"loss_pct": pl.Float64, "delay": pl.Int64})
        .group_by("loss_pct", "days", "hidden", maintain_order=True)
        .agg(
            trials=pl.len(),
            listed_pct=100 * rate,
            listed_error_pct=100 * (rate * (1 - rate) / pl.len()).sqrt(),
            median_delay_days=delay.filter(delay > 0).median(),
        )
    )


def alerts(farm: Farm) -> tuple[pl.DataFrame, float]:
    """The loss and anemometer alerts that a daily run would have raised, and the turbine-years that were watched.

    The monitor decides each day from earlier days alone, so one pass holds every day's decision.
    """
    site = farm.signals()
    found = [
        (name, (_EPOCH + timedelta(days=day)).date(), kind, episode.size)
        for name, episodes in find_episodes(site, farm.settings.monitor).items()
        for episode in episodes
        for day, kind in episode.alerts
        if kind != "gain"
    ]
    history = farm.settings.monitor.min_history_days
    watched = sum(int((own.recorded >= own.recorded[:1] + history).sum()) for own in site.values())
    schema = {"turbine": pl.String, "date": pl.Date, "kind": pl.String, "change_pct": pl.Float64}
    return pl.DataFrame(found, schema, orient="row"), watched / 365.25


def _cleaned(
    record: Record, rows: pl.DataFrame, settings: AnalysisSettings, since: datetime = _EPOCH
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The filtered rows from `since` on, and their hourly means."""
    periods = resolve_periods(rows["timestamp"][0], rows["timestamp"][-1], settings.periods)
    labelled = label_periods(rows.filter(pl.col("timestamp") >= since), periods)
    cleaned = clean(labelled, asset=record.asset, power_unit=record.power_unit, options=settings.filters)
    explained = abnormal_status(cleaned.rows, settings.filters)
    return cleaned.rows, hourly_means(cleaned.rows, cleaned.rated_power, explained)


def _hour(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(hours=1)
