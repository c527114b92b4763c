"""The cost of daily files and of long status logs: `python -m benchmarks.sources`. Times are CPU seconds."""

import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.figures import show
from flows.execution.direct import DirectDriver
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import read_fleet
from flows.pipeline.run import run_fleet
from flows.settings import load_settings
from flows.storage.store import Store
from preprocessing import read_scada

START, DAYS = datetime(2020, 1, 1, tzinfo=UTC), 1460


def cpu(work, repeats=3):
    """The least of several timings."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def turbine(days):
    rng, count = np.random.default_rng(0), 144 * days
    wind = 8 * rng.weibull(2, count)
    return pl.DataFrame(
        {
            "timestamp": pl.datetime_range(START, START + timedelta(days), "10m", closed="left", eager=True),
            "wind_speed": wind.round(2),
            "power": (np.minimum(1.5 * wind**3, 2000) * rng.normal(1, 0.03, count)).round(1),
            "wind_direction": rng.uniform(0, 360, count).round(1),
            "temperature": rng.normal(12, 5, count).round(1),
            "pitch": rng.normal(1, 0.3, count).round(2),
        }
    )


def write(rows, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".csv":
        rows.write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S")
    else:
        rows.write_parquet(path)


def load(folder, cache):
    read_fleet([folder], load_settings(None, inputs=[folder]), Dispatcher(Store(cache), DirectDriver(workers=1)))


def run(folder):
    with tempfile.TemporaryDirectory() as out:
        run_fleet(load_settings(None, inputs=[folder], out=Path(out)), DirectDriver(workers=1))


def daily_files(folder, suffix):
    """Whether the target holds for the whole run."""
    rows, one, many = turbine(DAYS + 1), folder / "one", folder / "many"
    write(rows.head(144 * DAYS), one / f"T01{suffix}")
    names = [many / f"T01_{START + timedelta(day):%Y-%m-%d}{suffix}" for day in range(DAYS + 1)]
    for name, day in zip(names[:-1], rows.iter_slices(144), strict=False):
        write(day, name)
    for title, work in {"read_scada": read_scada, "a whole run": run}.items():
        work(one)  # imports and caches of names
        alone, daily = (cpu(lambda w=work, e=each: w(e), 3 if work is read_scada else 1) for each in (one, many))
        show(
            f"{DAYS:,} {suffix} files against one, {title}",
            f"{daily:.2f} / {alone:.2f} = {daily / alone:.1f}",
            "≤ 3" * (work is run),
        )
    first = cpu(lambda: load(many, folder / "cache"), 1)
    write(rows.tail(144), names[-1])
    show(
        "  the read stage after one more file, against its first",
        f"{cpu(lambda: load(many, folder / 'cache'), 1) / first:.2f}",
    )
    return daily <= 3 * alone


def long_logs(folder):
    """Overlapping events under 300 codes on four years of rows, one in a hundred without an end."""
    rng, seconds = np.random.default_rng(0), {}
    write(turbine(DAYS), folder / "T01.csv")
    rows_alone = cpu(lambda: read_scada(folder))
    for count in (44_000, 440_000):
        starts = np.datetime64("2020-01-01", "us") + np.sort(rng.integers(0, 86_400 * DAYS, count)) * 10**6
        ends = pl.Series(starts + rng.exponential(1800, count).astype(int) * 10**6)
        log = {"Time on": starts, "Time off": ends.set(pl.Series(rng.random(count) < 0.01), None)}
        write(pl.DataFrame({"Turbine": "T01", "Code": rng.zipf(1.5, count) % 300 + 1, **log}), folder / "alarms.csv")
        seconds[count] = cpu(lambda: read_scada(folder), 2) - rows_alone
        show(f"A log of {count:,} events, read and laid on the rows", f"{seconds[count]:.2f}")
    show("  ten times the events", f"{seconds[440_000] / seconds[44_000]:.1f}", "≤ 12")
    return seconds[440_000] <= 12 * seconds[44_000]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        met = [daily_files(Path(scratch, kind), f".{kind}") for kind in ("csv", "parquet")]
        return 0 if all([*met, long_logs(Path(scratch, "logs"))]) else 1


if __name__ == "__main__":
    sys.exit(main())
