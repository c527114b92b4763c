"""The monitor on trial: how soon it lists a planted loss, and how often it alerts on rows as they are."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from fungp.turbine.analyses import AnalysisSettings
from fungp.turbine.calendar import date_of
from fungp.turbine.changes.episodes import Episode
from fungp.turbine.changes.estimate import as_percent
from fungp.turbine.changes.signals import site_signals
from fungp.turbine.changes.site import find_episodes
from fungp.turbine.farm import Farm
from fungp.turbine.model.hours import hourly_means, in_order
from fungp.turbine.model.neighbours import pair_tables
from fungp.turbine.model.north import daily_turns, find_offsets
from fungp.turbine.model.own_curve import own_tables
from fungp.turbine.states.decide import decide_alone
from fungp.turbine.states.signs import full_power
from fungp.turbine.validation import planting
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
class Replay:
    """A site's hourly means and neighbours, from which the monitor can be run as on any earlier day."""

    hours: Mapping[str, pl.DataFrame]
    neighbours: Mapping[str, Sequence[str]]
    full_power: Mapping[str, float]
    site_spans: Mapping[str, pl.DataFrame]
    settings: AnalysisSettings

    @classmethod
    def of(cls, records: Sequence[Record], settings: AnalysisSettings) -> "Replay":
        """Decide the states of one site's turbines, and choose their neighbours, as a run does."""
        rows = []
        for each in records:
            keys = {"site": each.asset.site, "turbine": each.asset.turbine, "power_unit": each.power_unit}
            rows.append(each.rows.with_columns(**{name: pl.lit(value) for name, value in keys.items()}))
        sections = settings.model_dump(include=set(AnalysisSettings.model_fields))
        farm = Farm(pl.concat(rows, how="diagonal"), assets=[each.asset for each in records], settings=sections)
        site = {each.asset.turbine: each for each in farm.working("hours", "neighbours", "ratings", "site_spans")}
        return cls(
            {name: in_order(each.table("hours")) for name, each in site.items()},
            {name: each.table("neighbours")["neighbour"].to_list() for name, each in site.items()},
            {name: full_power(each) for name, each in site.items()},
            {name: each.table("site_spans") for name, each in site.items()},
            settings,
        )

    def until(self, cut: datetime) -> "Replay":
        """The site with the hours before `cut`."""
        early = pl.col("timestamp") < cut
        return replace(self, hours={name: hours.filter(early) for name, hours in self.hours.items()})

    def planted(self, record: Record, plant: Plant, start: datetime, cut: datetime) -> "Replay":
        """The site until `cut`, with a fault from `start` on in one turbine's rows, whose states are decided anew."""
        periods = resolve_periods(record.rows["timestamp"][0], cut - timedelta(seconds=1), self.settings.periods)
        first = max((period.start for period in periods if period.start <= start), default=_EPOCH)
        rows = plant(record.rows.filter(pl.col("timestamp") < cut), planting.during(start))
        rows, site = label_periods(rows.filter(pl.col("timestamp") >= first), periods), self.until(cut)
        name, spans = record.asset.turbine, self.site_spans[record.asset.turbine]
        fresh = decide_alone(rows, record.asset, record.power_unit, self.settings.filters, spans)
        hours = pl.concat([site.hours[name].filter(pl.col("timestamp") < first), hourly_means(fresh)])
        return replace(site, hours={**site.hours, name: hours})

    def sums(self) -> dict[str, tuple[pl.DataFrame, ...]]:
        """The tables behind each turbine's `Signals`. A neighbour whose hours were left out has no say."""
        step, none = self.settings.neighbours.min_north_step_deg, pl.DataFrame()
        around = {name: [other for other in self.neighbours[name] if other in self.hours] for name in self.hours}
        theirs = {name: {other: self.hours[other] for other in around[name]} for name in self.hours}
        north = {name: find_offsets(daily_turns(own, theirs[name]), step) for name, own in self.hours.items()}
        own = {name: own_tables(hours, self.full_power[name], north[name]) for name, hours in self.hours.items()}
        fitted = {name: tables.get("fitted", none) for name, tables in own.items()}
        site: dict[str, tuple[pl.DataFrame, ...]] = {}
        for name, tables in own.items():
            pairs = pair_tables(fitted[name], {other: fitted[other] for other in around[name]}).get("daily_pairs", none)
            site[name] = tables.get("daily", none), pairs, north[name]
        return site

    def episodes(self) -> dict[str, list[Episode]]:
        """Each turbine's episodes."""
        return find_episodes(site_signals(self.sums(), {}), self.settings.monitor)[0]


def draw_days(record: Record, days: int, rng: np.random.Generator) -> tuple[datetime, datetime] | None:
    """A random start for a loss, and the cut `days` later; None if the record is too short."""
    first, span = record.days()
    if span < HISTORY_DAYS + days:
        return None
    start = first + timedelta(days=int(rng.integers(HISTORY_DAYS, span - days + 1)))
    return start, start + timedelta(days=days)


def trials(farm: Replay, record: Record, loss: Loss, seeds: Sequence[Sequence[int]]) -> list[dict[str, Any]]:
    """For a loss from each seed's random day: whether it is listed when the data end, and after how many days.

    There are none if the record is too short.
    """
    outcomes = []
    for start, cut in filter(None, (draw_days(record, loss.days, np.random.default_rng(seed)) for seed in seeds)):
        episodes = farm.planted(record, loss.plant(record.rows), start, cut).episodes()[record.asset.turbine]
        lasting = [each.noticed for each in episodes if each.kind == "loss" and each.end is None]
        delay = min(lasting) - (start - _EPOCH).days + 1 if lasting else None
        outcomes.append(vars(loss) | {"loss_pct": loss.pct, "listed": bool(lasting), "delay": delay})
    return outcomes


def detection(outcomes: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """For each loss: the trials, the % listed with its standard error, and the median delay (days) of those listed.

    A loss that was listed before the planted one began counts as listed, and has no delay.
    """
    rate, delay = pl.col("listed").mean(), pl.col("delay")
    losses = pl.DataFrame(outcomes, schema_overrides={"loss_pct": pl.Float64, "delay": pl.Int64})
    return losses.group_by("loss_pct", "days", "hidden", maintain_order=True).agg(
        trials=pl.len(),
        listed_pct=100 * rate,
        listed_error_pct=100 * (rate * (1 - rate) / pl.len()).sqrt(),
        median_delay_days=delay.filter(delay > 0).median(),
    )


def alerts(farm: Replay) -> tuple[pl.DataFrame, float]:
    """The loss and anemometer episodes, each on the day on which it was clear, and the turbine-years watched."""
    site = site_signals(farm.sums(), {})
    found = [
        (name, date_of(episode.noticed), episode.kind, as_percent(episode.levels[-1].size[0]))
        for name, episodes in find_episodes(site, farm.settings.monitor)[0].items()
        for episode in episodes
        if episode.kind != "gain"
    ]
    history = farm.settings.monitor.min_history_days
    watched = sum(int((own.recorded >= own.recorded[:1] + history).sum()) for own in site.values())
    schema = {"turbine": pl.String, "date": pl.Date, "kind": pl.String, "change_pct": pl.Float64}
    return pl.DataFrame(found, schema, orient="row"), watched / 365.25
