"""The monitor's delay, sizes and false alerts: `python -m benchmarks.monitor PART [--trials N] [--thresholds ...]`.

delay      planted losses on La Haute Borne and Kelmarsh, with the data cut at a random day
rough      the same on SDWPF, and the episodes of its untouched rows
together   two of La Haute Borne's four, and a third of 26 simulated turbines, losing at once
real       the untouched La Haute Borne and Kelmarsh, run anew on day after day
simulated  healthy simulated farms
standing   lasting faults, run anew after 1, 2, 3, 4, 6, 8, 12 and 16 weeks: how often each alerts
mended     a 10 % loss, three weeks after its repair
alone      planted losses and alerts without any neighbour
noise      the scatter of the standardised contrasts, which the noise model should make about 1
"""

import argparse
from collections import Counter, defaultdict
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from benchmarks.data import DATA
from flows.pipeline.loading import load_turbines
from flows.settings import Settings
from fungp.turbine.changes.episodes import standard_errors
from fungp.turbine.changes.estimate import as_percent
from fungp.turbine.changes.options import MonitorOptions
from fungp.turbine.changes.site import find_episodes
from fungp.turbine.findings.clearing import is_renamed, party
from fungp.turbine.validation import planting, replay
from preprocessing.simulation import simulate_fleet

SETTINGS = Settings()
FARMS = {"La Haute Borne": "la_haute_borne", "Kelmarsh": "kelmarsh_2020", "SDWPF": "sdwpf_2020"}


def real_turbines(names=("La Haute Borne", "Kelmarsh")):
    """Each real turbine's record, with its farm's name and its farm."""
    turbines = []
    for name in names:
        files = [str(path) for path in sorted((DATA / FARMS[name]).rglob("*")) if is_input(path)]
        records = [replay.Record(asset, own.power_unit, own.frame) for asset, own in load_turbines(files, SETTINGS)]
        farm = replay.Replay.of(records, SETTINGS)
        turbines += [(name, farm, record) for record in records]
    return turbines


def is_input(path):
    """La Haute Borne's rows are there twice."""
    return path.suffix != ".gz"


def day_of(moment):
    return (moment.date() - date(1970, 1, 1)).days


def listed(episodes):
    """The lasting episode that alerts, if any."""
    lasting = [each for each in episodes if each.end is None and each.kind != "gain"]
    return max(lasting, key=lambda each: (each.kind == "loss", abs(each.levels[-1].size[0])), default=None)


def scored(episodes, truth, start, within):
    """Whether a loss is listed, and then how its size and dates stand to the `truth` (%) and the `start`."""
    if (loss := listed(episodes)) is None or loss.kind != "loss":
        return {"listed": False, "sized": False}
    (size, error), change = loss.levels[-1].size, loss.levels[0].change
    low, high = (as_percent(size + side * standard_errors(0.95) * error) for side in (-1, 1))
    return {
        "listed": True,
        "sized": abs(as_percent(size) - truth) <= within,
        "interval_holds": low <= truth <= high,
        "dates_hold": change.low <= day_of(start) <= change.high,
        "delay": loss.noticed - day_of(start) + 1,
    }


def show(results, *keys):
    """The flags as %, and the median delay in days."""
    table = pl.DataFrame(results, infer_schema_length=None)
    flags = (pl.selectors.boolean() - pl.selectors.by_name(keys)).mean() * 100
    print(table.group_by(keys).agg(pl.len(), flags, pl.median("delay")).sort(keys))


def planted_trials(turbines, losses, count, thresholds, within):
    """The turbines take turns. Each trial's rows are summed once, and judged at every threshold."""
    for place, loss in enumerate(losses):
        plants = [loss.plant(record.rows) for _, _, record in turbines]
        for number in range(count):
            (name, farm, record), plant = turbines[number % len(turbines)], plants[number % len(turbines)]
            turbine = record.asset.turbine
            start, cut = replay.draw_days(record, loss.days, np.random.default_rng([place, number]))
            during = planting.during(start, cut)
            truth = planting.true_change_pct(record.rows, plant(record.rows, during), during)
            near = replace(farm, hours={each: farm.hours[each] for each in (turbine, *farm.neighbours[turbine])})
            site = near.planted(record, plant, start, cut).signals()
            for threshold in thresholds:
                episodes = find_episodes(site, MonitorOptions(threshold=threshold))[0][turbine]
                words = f"{loss.pct} %{' hidden' * loss.hidden}, {loss.days} days"
                yield {"threshold": threshold, "loss": words, "farm": name} | scored(episodes, truth, start, within)


def delay(count, thresholds):
    results = list(planted_trials(real_turbines(), replay.LOSSES, count, thresholds, within=2.5))
    for keys in (("loss", "farm"), ("loss",), ("farm",)):
        show(results, "threshold", *keys)


def rough(count, thresholds):
    """A trial sees the turbine and its neighbours alone, which is five times as quick as the whole site."""
    turbines = real_turbines(["SDWPF"])
    show(list(planted_trials(turbines, [replay.Loss(12, 42)], count, thresholds, within=4)), "threshold")
    for threshold in thresholds:
        settings = SETTINGS.model_copy(update={"monitor": MonitorOptions(threshold=threshold)})
        raised, years = replay.alerts(replace(turbines[0][1], settings=settings))
        losses = raised.filter(kind="loss")
        print(losses, f"Threshold {threshold}: {losses.height} losses of {raised.height} in {years:.1f} turbine-years")


def together(count, _):
    """8 % for eight weeks. A false gain is one that began with the losses, on any other turbine."""
    fleet = simulate_fleet(turbines=26, years=1, seed=100, faults=())
    simulated = [replay.Record(asset, "kW", rows) for asset, rows in fleet]
    real, loss, results = real_turbines(["La Haute Borne"]), replay.Loss(8, 56), []
    for name, farm, records, losing, trials in (
        ("La Haute Borne", real[0][1], [record for *_, record in real], 2, count),
        ("simulated", replay.Replay.of(simulated, SETTINGS), simulated, 9, -(-count // 9)),
    ):
        for number in range(trials):
            rng = np.random.default_rng([7, number])
            start, cut = replay.draw_days(records[0], loss.days, rng)
            faulty, site = [records[place] for place in rng.permutation(len(records))[:losing]], farm
            for record in faulty:
                site = site.planted(record, loss.plant(record.rows), start, cut)
            found = site.episodes()
            gains = [each for own in found.values() for each in own if each.kind == "gain" and each.end is None]
            common = {"farm": name, "false_gain": any(each.start >= day_of(start) - 14 for each in gains)}
            results += [common | scored(found[record.asset.turbine], -loss.pct, start, 2.5) for record in faulty]
    show(results, "farm")


def as_finding(episode):
    """The columns of `findings` by which the history knows a fault."""
    level, onset = episode.levels[-1], date(1970, 1, 1) + timedelta(days=episode.start)
    size = as_percent(level.size[0])
    return {"kind": episode.kind, "attribution": level.attribution, "onset_date": onset, "energy_change_pct": size}


def replayed(farm, days, thresholds):
    """The alerts over `days`, by threshold, when the monitor is run anew on each and the history announces."""
    standing, alerts = {}, defaultdict(list)
    for day in days:
        site = farm.until(day).signals()
        for threshold in thresholds:
            for name, episodes in find_episodes(site, MonitorOptions(threshold=threshold))[0].items():
                was, told = standing.pop((threshold, name), (None, None))
                if (episode := listed(episodes)) is None:
                    continue
                now = as_finding(episode)
                same = was and (now["kind"] == was["kind"] or is_renamed(now, was["kind"], was["onset_date"]))
                if not same or (now["kind"] != told["kind"] and party(now) != party(told)):
                    told = now
                    alerts[threshold].append((name, day.date(), now["kind"]))
                standing[threshold, name] = now, told
    return alerts


def real(count, thresholds):
    """The monitor is run anew on about `count` days, evenly spaced; 915 or more is every day."""
    every = -(-915 // count)
    years, raised = 0.0, defaultdict(list)
    for farm, record in {name: (farm, record) for name, farm, record in real_turbines()}.values():
        first, span = record.days()
        days = [first + timedelta(days=day) for day in range(SETTINGS.monitor.min_history_days, span + 1)]
        years += len(farm.hours) * len(days) / 365.25
        for threshold, changes in replayed(farm, days[::-every][::-1], thresholds).items():
            raised[threshold] += changes
    for threshold in thresholds:
        count = len(raised[threshold])
        print(f"Threshold {threshold}: {count} alerts in {years:.1f} turbine-years, {count / years:.2f} a year")
        print(*(f"  {name} {day} {kind}" for name, day, kind in sorted(raised[threshold])), sep="\n")


def simulated(count, _):
    """About `count` turbine-years, in farms of eight over three years; each is judged once, at its end."""
    results = []
    for seed in range(-(-count // 22)):
        records = [replay.Record(asset, "kW", rows) for asset, rows in simulate_fleet(seed=100 + seed, faults=())]
        results.append(replay.alerts(replay.Replay.of(records, SETTINGS)))
    alerts, years = sum(raised.height for raised, _ in results), sum(years for _, years in results)
    print(f"{alerts} alerts in {years:.0f} turbine-years, {alerts / years:.3f} a year")


def standing(count, thresholds, length=112):
    """The faults take turns, and each stands for `length` days."""
    faults = {
        "10 % loss": lambda rows, where: planting.scale_power(rows, where, 0.9),
        "5 % loss": lambda rows, where: planting.scale_power(rows, where, 0.95),
        "sector": lambda rows, where: planting.scale_power(rows, where & planting.in_sector(200, 260), 0.8),
        "anemometer": lambda rows, where: planting.scale_wind(rows, where, 1.04),
    }
    turbines, alerts = real_turbines(), defaultdict(Counter)
    for number in range(count):
        (_, farm, record), title = turbines[number % len(turbines)], list(faults)[number % len(faults)]
        start, cut = replay.draw_days(record, length, np.random.default_rng([9, number]))
        days = [start + timedelta(days=day) for day in (7, 14, 21, 28, 42, 56, 84, length)]
        changes = replayed(farm.planted(record, faults[title], start, cut), days, thresholds[:1])[thresholds[0]]
        words = [kind for name, _, kind in changes if name == record.asset.turbine]
        alerts[title][", ".join(words) or "not listed"] += 1
    print(*(f"{title}: {dict(counts)}" for title, counts in alerts.items()), sep="\n")


def mended(count, _, length=60):
    """A 10 % loss of `length` days, with the data cut three weeks after its repair."""
    turbines, results = real_turbines(), []
    for number in range(count):
        _, farm, record = turbines[number % len(turbines)]
        start, cut = replay.draw_days(record, length + 21, np.random.default_rng([8, number]))
        repair = start + timedelta(days=length)

        def plant(rows, _, start=start, repair=repair):
            return planting.scale_power(rows, planting.during(start, repair), 0.9)

        episodes = farm.planted(record, plant, start, cut).episodes()[record.asset.turbine]
        loss = max((each for each in episodes if each.kind == "loss"), key=lambda each: each.peak, default=None)
        results.append(
            {
                "off_the_list": getattr(listed(episodes), "kind", None) != "loss",
                "size_within_2": loss is not None and abs(as_percent(-loss.peak) + 10) <= 2,
                "start_within_7": loss is not None and abs(loss.start - day_of(start)) <= 7,
                "end_within_7": loss is not None and abs(loss.stop - day_of(repair)) <= 7,
            }
        )
    print(pl.DataFrame(results).select(pl.all().mean() * 100))


def alone(count, _):
    """Each real turbine as if it had no neighbour."""
    turbines, outcomes, alerts, years = real_turbines(), [], 0, 0.0
    for place, (_, farm, record) in enumerate(turbines):
        lone = replace(farm, hours={record.asset.turbine: farm.hours[record.asset.turbine]})
        for loss in (replay.Loss(20, 14), replay.Loss(10, 56), replay.Loss(10, 182)):
            seeds = [(loss.days, number) for number in range(place, count, len(turbines))]
            outcomes += replay.trials(lone, record, loss, seeds)
        raised, watched = replay.alerts(lone)
        alerts, years = alerts + raised.height, years + watched
    print(replay.detection(outcomes), f"{alerts} alerts in {years:.1f} untouched turbine-years")


def noise(*_):
    for name, farm in {name: farm for name, farm, _ in real_turbines(FARMS)}.items():
        series = [own.relative({}) for own in farm.signals().values()]
        for place, signal in enumerate(("index", "uplift")):
            for length in (7, 14, 28, 56):
                errors, z = [], []
                for own in (both[place] for both in series):
                    starts = np.arange(90, len(own) - length)
                    windows = np.maximum(starts - 365, 0), starts, starts, starts + length
                    errors += list(own.error(*windows, starts))
                    z += list(own.contrast(*windows) / own.error(*windows, starts))
                print(f"{name}, {signal}, {length} days: error {np.median(errors):.2f} %, scatter {np.nanstd(z):.2f}")


def main():
    parts = (delay, rough, together, real, simulated, standing, mended, alone, noise)
    parts = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--trials", type=int, default=210)
    parser.add_argument("--thresholds", type=float, nargs="+", default=[SETTINGS.monitor.threshold])
    arguments = parser.parse_args()
    pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=1, tbl_hide_column_data_types=True)
    parts[arguments.part](arguments.trials, arguments.thresholds)


if __name__ == "__main__":
    main()
