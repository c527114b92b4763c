"""The monitor's delay, sizes and false alerts: `python -m benchmarks.monitor PART [--trials N] [--variants ...]`.

delay      planted losses on La Haute Borne and Kelmarsh, with the data cut at a random day
rough      the same on SDWPF, and the episodes of its untouched rows
together   two of La Haute Borne's four, and a third of 26 simulated turbines, losing at once
shared     a change of all a farm's readings or powers, alone and with one turbine's loss from the same day
real       the untouched La Haute Borne and Kelmarsh, run anew on day after day
heldout    delay, rough and real, with the constants chosen on two farms and tried on the third, in turn
simulated  healthy simulated farms
standing   lasting faults, run anew on each day of eight weeks: how often each alerts
mended     a 10 % loss, three weeks after its repair
alone      planted losses and alerts without any neighbour
noise      the scatter of the standardised contrasts, which the noise model should make about 1
"""

import argparse
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from unittest.mock import patch

import numpy as np
import polars as pl

from benchmarks.data import DATA
from flows.pipeline.loading import load_turbines
from flows.settings import Settings
from fungp.turbine.calendar import date_of
from fungp.turbine.changes.episodes import standard_errors
from fungp.turbine.changes.estimate import as_percent
from fungp.turbine.changes.options import MonitorOptions
from fungp.turbine.changes.signals import site_signals
from fungp.turbine.changes.site import find_episodes
from fungp.turbine.findings.clearing import is_renamed, is_undecided, party
from fungp.turbine.validation import planting, replay
from preprocessing.simulation import simulate_fleet

SETTINGS = Settings()
FARMS = {"La Haute Borne": "la_haute_borne", "Kelmarsh": "kelmarsh_2020", "SDWPF": "sdwpf_2020"}
LIMITS = {"La Haute Borne": 0.35, "Kelmarsh": 0.35, "SDWPF": 1.0}  # false alerts in a turbine-year
REAL = (("R80790", date(2014, 6, 1), date(2015, 6, 1)),)  # its two anemometers parted between these springs
VARIANTS = {  # the settings and the constants that trade listed losses against false alerts, each moved by itself
    "default": ({}, {}),
    **{f"threshold {value}": ({"threshold": value}, {}) for value in (3, 4)},
    **{f"length power {value}": ({}, {"fungp.series.LENGTH_POWER": value}) for value in (0.5, 0.7)},
    **{f"uplift days {value}": ({}, {"fungp.turbine.changes.episodes.UPLIFT_DAYS": value}) for value in (28, 56)},
    "unseen 1": ({}, {"fungp.turbine.changes.signals.UNSEEN": 1.0}),
}
STANDING = {
    "10 % loss": lambda rows, where: planting.scale_power(rows, where, 0.9),
    "5 % loss": lambda rows, where: planting.scale_power(rows, where, 0.95),
    "sector": lambda rows, where: planting.scale_power(rows, where & planting.in_sector(200, 260), 0.8),
    "anemometer": lambda rows, where: planting.scale_wind(rows, where, 1.04),
}
SHARED = {
    **{f"wind × {k}": partial(planting.scale_wind, factor=k) for k in (0.9, 0.95, 1.05, 1.1)},
    **{f"power × {k}": partial(planting.scale_power, factor=k) for k in (0.8, 0.9)},
}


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


@contextmanager
def variant(name):
    """The options of one of VARIANTS, while its constants hold."""
    settings, constants = VARIANTS[name]
    with ExitStack() as stack:
        for target, value in constants.items():
            stack.enter_context(patch(target, value))
        yield MonitorOptions(**settings)


def episodes_by(site, variants):
    """Each turbine's episodes, for each of these VARIANTS."""
    for name in variants:
        with variant(name) as options:
            found = find_episodes(site, options)[0]
        yield name, found


def planted_trials(turbines, losses, count, variants, within):
    """The turbines take turns. A trial sees one and its neighbours, whose rows are summed once for all variants."""
    for place, loss in enumerate(losses):
        plants = [loss.plant(record.rows) for _, _, record in turbines]
        for number in range(count):
            (name, farm, record), plant = turbines[number % len(turbines)], plants[number % len(turbines)]
            turbine = record.asset.turbine
            start, cut = replay.draw_days(record, loss.days, np.random.default_rng([place, number]))
            during = planting.during(start, cut)
            truth = planting.true_change_pct(record.rows, plant(record.rows, during), during)
            near = replace(farm, hours={each: farm.hours[each] for each in (turbine, *farm.neighbours[turbine])})
            facts = {"loss": f"{loss.pct} %{' hidden' * loss.hidden}, {loss.days} days", "farm": name}
            for each, found in episodes_by(site_signals(near.planted(record, plant, start, cut).sums(), {}), variants):
                yield facts | {"variant": each} | scored(found[turbine], truth, start, within)


def delay(count, variants):
    results = list(planted_trials(real_turbines(), replay.LOSSES, count, variants, within=2.5))
    for keys in (("loss", "farm"), ("loss",), ("farm",)):
        show(results, "variant", *keys)
    return results


def rough(count, variants):
    """Gives the trials, and the untouched rows' loss episodes and turbine-years by variant."""
    turbines = real_turbines(["SDWPF"])
    show(results := list(planted_trials(turbines, [replay.Loss(12, 42)], count, variants, within=4)), "variant")
    raised = {}
    for name in variants:
        with variant(name) as options:
            settings = SETTINGS.model_copy(update={"monitor": options})
            found, years = replay.alerts(replace(turbines[0][1], settings=settings))
        raised["SDWPF", name] = (losses := found.filter(kind="loss")).height, years
        print(f"{name}: {losses.height} losses of {found.height} episodes in {years:.1f} turbine-years", losses.rows())
    return results, raised


def heldout(count, _):
    """Of the VARIANTS that keep to LIMITS and whose intervals hold on two farms, the one that lists most there."""
    rough_trials, raised = rough(count, VARIANTS)
    trials = pl.DataFrame([*delay(count, VARIANTS), *rough_trials], infer_schema_length=None)
    raised |= real(count, VARIANTS)
    rates = trials.group_by("farm", "variant").agg(pl.mean("listed", "interval_holds", "dates_hold"))
    unseen = []
    for farm in FARMS:
        known = rates.filter(pl.col("farm") != farm).group_by("variant")
        known = known.agg(pl.mean("listed"), holds=pl.min_horizontal("interval_holds", "dates_hold").min() >= 0.9)
        loud = {name for (at, name), (count, years) in raised.items() if at != farm and count > LIMITS[at] * years}
        chosen = known.sort(~pl.col("variant").is_in(list(loud)), "holds", "listed")["variant"][-1]
        print("Without {}: {}, with {} false alerts in {:.1f} years".format(farm, chosen, *raised[farm, chosen]))
        unseen += trials.filter(farm=farm, variant=chosen).to_dicts()
    for keys in (("loss",), ("farm",)):
        show(unseen, *keys)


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


def shared(count, _):
    """For eight weeks. A turbine is blamed if it has a loss of its own that began with the change or after it."""
    farms, results = defaultdict(list), []
    for name, farm, record in real_turbines():
        farms[name].append((farm, record))
    for number in range(count):
        rng, (name, members) = np.random.default_rng([8, number]), list(farms.items())[number % 2]
        change, (site, record) = list(SHARED)[number // 2 % len(SHARED)], members[rng.integers(len(members))]
        start, cut = replay.draw_days(record, 56, rng)
        for _, each in members:
            site = site.planted(each, SHARED[change], start, cut)
        found, facts = site.episodes(), {"change": change, "farm": name}
        new = [e for own in found.values() for e in own if e.end is None and e.start >= day_of(start) - 14]
        facts["blamed"] = any(each.kind == "loss" and not each.site_wide for each in new)
        facts |= {f"site_{kind}": any(e.site_wide and e.kind == kind for e in new) for kind in ("loss", "anemometer")}
        for pct in (5, 10):
            rows = SHARED[change](record.rows, planting.during(start))
            own = site.planted(replace(record, rows=rows), replay.Loss(pct, 56).plant(rows), start, cut).episodes()
            own = [each for each in own[record.asset.turbine] if not each.site_wide]
            facts[f"{pct} % listed"] = scored(own, -pct, start, 2.5)["listed"]
        results.append(facts)
    for key in ("change", "farm"):
        print(pl.DataFrame(results).group_by(key).agg(pl.len(), pl.selectors.boolean().mean() * 100).sort(key))


def as_finding(episode):
    """The columns of `findings` by which the history knows a fault."""
    level, onset = episode.levels[-1], date(1970, 1, 1) + timedelta(days=episode.start)
    size = as_percent(level.size[0])
    return {"kind": episode.kind, "attribution": level.attribution, "onset_date": onset, "energy_change_pct": size}


def announced(looks):
    """The days and kinds of the alerts that the history gives, from one turbine's episodes on day after day."""
    was, told, seen, alerts = None, None, None, []
    for day, episodes in looks:
        if (episode := listed(episodes)) is None:
            ends = [date_of(each.end) for each in episodes if each.end and each.kind != "gain"]
            was = was if was and is_undecided(was["onset_date"], max(ends, default=None), day - seen) else None
            continue
        now = as_finding(episode)
        same = was and (now["kind"] == was["kind"] or is_renamed(now, was["kind"], was["onset_date"]))
        if not same or (now["kind"] != told["kind"] and party(now) != party(told)):
            told = now
            alerts.append((day.date(), now["kind"]))
        was, seen = now, day
    return alerts


def real(count, variants):
    """The monitor is run anew on about `count` days, evenly spaced; 915 or more is every day."""
    every, raised = -(-915 // count), {}
    for name, (farm, record) in {name: (farm, record) for name, farm, record in real_turbines()}.items():
        first, span = record.days()
        days = [first + timedelta(days=day) for day in range(SETTINGS.monitor.min_history_days, span + 1)]
        looks = [(day, dict(episodes_by(site_signals(farm.until(day).sums(), {}), variants))) for day in days[::-every]]
        for each in variants:
            own = {turbine: [(day, found[each][turbine]) for day, found in looks[::-1]] for turbine in farm.hours}
            alerts = [(turbine, *alert) for turbine in own for alert in announced(own[turbine])]
            false = [alert for alert in alerts if not any(alert[0] == who and a <= alert[1] <= b for who, a, b in REAL)]
            raised[name, each] = len(false), len(farm.hours) * len(days) / 365.25
            print(f"{name}, {each}: {{}} false alerts in {{:.1f}} turbine-years".format(*raised[name, each]))
            print(*(f"  {turbine} {day} {kind}" for turbine, day, kind in alerts), sep="\n")
    return raised


def simulated(count, _):
    """About `count` turbine-years, in farms of eight over three years; each is judged once, at its end."""
    results = []
    for seed in range(-(-count // 22)):
        records = [replay.Record(asset, "kW", rows) for asset, rows in simulate_fleet(seed=100 + seed, faults=())]
        results.append(replay.alerts(replay.Replay.of(records, SETTINGS)))
    alerts, years = sum(raised.height for raised, _ in results), sum(years for _, years in results)
    print(f"{alerts} alerts in {years:.0f} turbine-years, {alerts / years:.3f} a year")


def standing_looks(turbines, number, length):
    """A fault's name, and its turbine's episodes on each of its days. The sums are made once a week, and cut daily."""
    (_, farm, record), title = turbines[number % len(turbines)], list(STANDING)[number % len(STANDING)]
    start, cut = replay.draw_days(record, length, np.random.default_rng([9, number]))
    farm, looks = farm.planted(record, STANDING[title], start, cut), []
    for week in range(0, length, 7):
        sums = farm.until(start + timedelta(days=week + 7)).sums()
        for day in (start + timedelta(days=week + each + 1) for each in range(7)):
            early = pl.col("day") < day_of(day)
            site = {name: (a.filter(early), b.filter(early), north) for name, (a, b, north) in sums.items()}
            looks.append((day, find_episodes(site_signals(site, {}), SETTINGS.monitor)[0][record.asset.turbine]))
    return title, looks


def standing(count, _, length=56):
    """The faults take turns, and each stands for `length` days."""
    turbines, alerts = real_turbines(), defaultdict(Counter)
    for number in range(count):
        title, looks = standing_looks(turbines, number, length)
        alerts[title][", ".join(kind for _, kind in announced(looks)) or "not listed"] += 1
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
        series = [own.relative({}) for own in site_signals(farm.sums(), {}).values()]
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
    parts = (delay, rough, together, shared, real, heldout, simulated, standing, mended, alone, noise)
    parts = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--trials", type=int, default=210)
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=["default"])
    arguments = parser.parse_args()
    pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=1, tbl_hide_column_data_types=True)
    parts[arguments.part](arguments.trials, arguments.variants)


if __name__ == "__main__":
    main()
