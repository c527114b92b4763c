"""The monitor's delay against its false alerts: `python -m benchmarks.monitor PART [--trials N] [--thresholds ...]`.

delay      planted losses on the real farms, with the data cut at a random day
real       the untouched real farms, run anew on day after day
simulated  healthy simulated farms
standing   lasting faults: how often each is listed and cleared
mended     a 10 % loss, three weeks after its repair
alone      planted losses and alerts without any neighbour
noise      the scatter of the standardised contrasts, which the noise model should make about 1
"""

import argparse
from collections import Counter, defaultdict
from datetime import date, timedelta

import numpy as np
import polars as pl

from benchmarks.data import DATA
from flows.pipeline.loading import load_turbines
from flows.settings import Settings
from fungp.turbine.changes.options import MonitorOptions
from fungp.turbine.changes.site import find_episodes
from fungp.turbine.validation import planting, replay
from preprocessing.simulation import simulate_fleet

SETTINGS = Settings()
FARMS = {"La Haute Borne": "la_haute_borne/scada.parquet", "Kelmarsh": "kelmarsh_2020"}


def real_turbines(data=DATA):
    """Each real turbine's record, with its farm's name and its farm."""
    turbines = []
    for name, path in FARMS.items():
        read = load_turbines([str(data / path)], SETTINGS)
        records = [replay.Record(asset, merged.power_unit, merged.frame) for asset, merged in read]
        farm = replay.Farm.of(records, SETTINGS)
        turbines += [(name, farm, record) for record in records]
    return turbines


def listed(episodes):
    """The kind of the turbine's finding, if it is one that alerts."""
    kinds = {each.kind for each in episodes if each.end is None}
    return next((kind for kind in ("loss", "anemometer") if kind in kinds), None)


def delay(count, thresholds):
    """The turbines take turns. Each trial's rows are filtered and summed once, and judged at every threshold."""
    turbines, outcomes = real_turbines(), defaultdict(list)
    for place, loss in enumerate(replay.LOSSES):
        plants = [loss.plant(record.rows) for _, _, record in turbines]
        for number in range(count):
            name, farm, record = turbines[number % len(turbines)]
            start, cut = replay.draw_days(record, loss.days, np.random.default_rng([place, number]))
            site = farm.planted(record, plants[number % len(turbines)], start, cut).signals()
            for threshold in thresholds:
                episodes = find_episodes(site, MonitorOptions(threshold=threshold))[record.asset.turbine]
                for farms in (name, "both"):
                    outcomes[threshold, farms].append(replay.outcome(episodes, loss, start))
    for (threshold, farms), own in sorted(outcomes.items()):
        print(f"Threshold {threshold}, {farms}", replay.detection(own))


def replayed(farm_on, days, thresholds):
    """Each change of a turbine's listing over `days`, by threshold, when the monitor is run anew on each."""
    states, changes = {}, defaultdict(list)
    for day in days:
        site = farm_on(day).signals()
        for threshold in thresholds:
            for name, episodes in find_episodes(site, MonitorOptions(threshold=threshold)).items():
                if (kind := listed(episodes)) != states.get((threshold, name)):
                    changes[threshold].append((name, day.date(), kind))
                states[threshold, name] = kind
    return changes


def real(count, thresholds):
    """The monitor is run anew on about `count` days, evenly spaced; 915 or more is every day."""
    every = -(-915 // count)
    years, raised = 0.0, defaultdict(list)
    for farm, record in {name: (farm, record) for name, farm, record in real_turbines()}.values():
        first, span = record.days()
        days = [first + timedelta(days=day) for day in range(SETTINGS.monitor.min_history_days, span + 1)]
        years += len(farm.hours) * len(days) / 365.25
        for threshold, changes in replayed(farm.until, days[::-every][::-1], thresholds).items():
            raised[threshold] += changes
    for threshold in thresholds:
        count = sum(kind is not None for _, _, kind in raised[threshold])
        print(f"Threshold {threshold}: {count} alerts in {years:.1f} turbine-years, {count / years:.2f} a year")
        print(*(f"  {name} {day} {kind or 'cleared'}" for name, day, kind in sorted(raised[threshold])), sep="\n")


def simulated(count, thresholds):
    """About `count` turbine-years, in farms of eight over three years; each is replayed in one pass."""
    years, raised = 0.0, dict.fromkeys(thresholds, 0)
    for seed in range(-(-count // 22)):
        records = [replay.Record(asset, "kW", rows) for asset, rows in simulate_fleet(seed=100 + seed, faults=())]
        site = replay.Farm.of(records, SETTINGS).signals()
        years += sum(len(own.days) - SETTINGS.monitor.min_history_days for own in site.values()) / 365.25
        for threshold in thresholds:
            found = find_episodes(site, MonitorOptions(threshold=threshold)).values()
            raised[threshold] += sum(kind != "gain" for own in found for each in own for _, kind in each.alerts)
    for threshold, alerts in raised.items():
        print(f"Threshold {threshold}: {alerts} alerts in {years:.0f} turbine-years, {alerts / years:.3f} a year")


def standing_faults(rated):
    return {
        "10 % loss": lambda rows, where: planting.scale_power(rows, where, 0.9),
        "5 % loss": lambda rows, where: planting.scale_power(rows, where, 0.95),
        "cap at 60 %": lambda rows, where: planting.cap_power(rows, where, 0.6 * rated),
        "night mode": lambda rows, where: planting.cap_power(rows, where & planting.in_hours(), 0.3 * rated),
        "sector": lambda rows, where: planting.scale_power(rows, where & planting.in_sector(200, 260), 0.8),
        "anemometer": lambda rows, where: planting.scale_wind(rows, where, 1.04),
    }


def standing(count, thresholds, length=120):
    """Each fault stands for `length` days. One pass at its end holds each day's decision."""
    turbines = real_turbines()
    for place, (title, plant) in enumerate(standing_faults(2050).items()):
        alerts = []
        for number in range(count):
            _, farm, record = turbines[number % len(turbines)]
            start, cut = replay.draw_days(record, length, np.random.default_rng([9, place, number]))
            site = farm.planted(record, plant, start, cut).signals()
            episodes = find_episodes(site, MonitorOptions(threshold=thresholds[0]))[record.asset.turbine]
            first = (start.date() - date(1970, 1, 1)).days
            own = [each for each in episodes if each.kind != "gain" and (each.cleared or np.inf) > first]
            words = [
                word for each in own for word in (*(kind for _, kind in each.alerts), *["cleared"] * bool(each.end))
            ]
            alerts.append(", ".join(words) or "not listed")
        print(title, dict(Counter(alerts)))


def mended(count, thresholds, length=60):
    """A 10 % loss of `length` days, with the data cut three weeks after its repair."""
    turbines, results = real_turbines(), []
    for number in range(count):
        _, farm, record = turbines[number % len(turbines)]
        start, cut = replay.draw_days(record, length + 21, np.random.default_rng([8, number]))
        repair = start + timedelta(days=length)

        def plant(rows, _, start=start, repair=repair):
            return planting.scale_power(rows, planting.during(start, repair), 0.9)

        site = farm.planted(record, plant, start, cut).signals()
        episodes = find_episodes(site, MonitorOptions(threshold=thresholds[0]))[record.asset.turbine]
        loss = min((each for each in episodes if each.kind == "loss"), key=lambda each: each.size, default=None)
        first, last = ((moment.date() - date(1970, 1, 1)).days for moment in (start, repair))
        results.append(
            {
                "off_the_list": listed(episodes) != "loss",
                "size_within_2": loss is not None and abs(loss.size + 10) <= 2,
                "start_within_7": loss is not None and abs(loss.start - first) <= 7,
                "end_within_7": loss is not None and abs(loss.stop - last) <= 7,
            }
        )
    print(pl.DataFrame(results).select(pl.all().mean() * 100))


def alone(count, _):
    """Each real turbine as if it had no neighbour."""
    turbines, outcomes, alerts, years = real_turbines(), [], 0, 0.0
    for place, (_, farm, record) in enumerate(turbines):
        name = record.asset.turbine
        lone = replay.Farm({name: farm.hours[name]}, {name: []}, SETTINGS)
        for loss in (replay.Loss(20, 14), replay.Loss(10, 56), replay.Loss(10, 182)):
            seeds = [(loss.days, number) for number in range(place, count, len(turbines))]
            outcomes += replay.trials(lone, record, loss, seeds)
        raised, watched = replay.alerts(lone)
        alerts, years = alerts + raised.height, years + watched
    print(replay.detection(outcomes), f"{alerts} alerts in {years:.1f} untouched turbine-years")


def noise(*_):
    for name, farm in {name: farm for name, farm, _ in real_turbines()}.items():
        series = [own.relative({}) for own in farm.signals().values()]
        for place, signal in enumerate(("index", "uplift")):
            for length in (7, 14, 28, 56):
                errors, z = [], []
                for own in (both[place] for both in series):
                    starts = np.arange(90, len(own) - length)
                    windows = np.maximum(starts - 365, 0), starts, starts, starts + length
                    errors += list(own.error(*windows, starts))
                    z += list(own.contrast(*windows) / own.error(*windows, starts))
                print(f"{name}, {signal}, {length} days: error {np.median(errors):.2f} %, scatter {np.std(z):.2f}")


def main():
    parts = {part.__name__: part for part in (delay, real, simulated, standing, mended, alone, noise)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--trials", type=int, default=210)
    parser.add_argument("--thresholds", type=float, nargs="+", default=[SETTINGS.monitor.threshold])
    arguments = parser.parse_args()
    pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=1, tbl_hide_column_data_types=True)
    parts[arguments.part](arguments.trials, arguments.thresholds)


if __name__ == "__main__":
    main()
