"""The pace against dswe and against the last release: `python -m benchmarks.speed [PART...]`.

The parts are dswe, long, site, dask and prefect; `benchmarks.morning` has a fleet's first run and its new day. Every
figure is a ratio within this run. The first part needs La Haute Borne, through FUNGP_TEST_DATA.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.figures import show
from benchmarks.processes import BIN, measure, prefect_server
from preprocessing.simulation import simulate_fleet, write_fleet

HERE = Path(__file__).parent
PEER = HERE.parent / ".bench" / "peer"
RELEASE = "416f595"
PARTS = ("dswe", "long", "site", "dask", "prefect")
SITE_TURBINES = 50  # in the fleet that Dask runs
ONE_THREAD = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}


def help_against_import():
    commands = [BIN / "fungp", "--help"], [sys.executable, "-c", "import prefect"]
    ours, theirs = (statistics.median(measure(command).seconds for _ in range(5)) for command in commands)
    show("fungp --help / import prefect", f"{ours / theirs:.2f}", "below 1")


def release_environment(scratch):
    """Variables under which Python runs the last release, taken from git's history."""
    folder = scratch / RELEASE
    if not folder.exists():
        subprocess.run(["git", "-C", HERE.parent, "archive", "--output", f"{folder}.zip", RELEASE], check=True)
        shutil.unpack_archive(f"{folder}.zip", folder)
    return {**os.environ, "PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}


def peer(scratch):
    if not (PEER / "ready").exists():
        venv.create(PEER, with_pip=True, clear=True)
        install = ["-m", "pip", "install", "--quiet", "--no-deps", "-r", HERE / "peer-requirements.txt"]
        subprocess.run([PEER / "bin" / "python", *install], check=True)
        (PEER / "ready").touch()
    rows = scratch / "pair.npz"
    commands = [sys.executable, "-m", "benchmarks.own_pair"], [PEER / "bin" / "python", HERE / "peer_pair.py"]
    ours, dswe = (json.loads(subprocess.check_output([*command, rows], env=ONE_THREAD)) for command in commands)
    for stage in ("match", "compare"):
        show(f"  {stage}: dswe, ours", f"{dswe[stage]:.0f} s, {ours[stage] * 1000:.0f} ms")
    ratio = (dswe["match"] + dswe["compare"]) / (ours["match"] + ours["compare"])
    with np.load(rows) as data:
        size = len(data["y1"]) + len(data["y2"])
    show(f"One pair of {size:,} rows: dswe / ours", f"{ratio:,.0f}", "at least 3,500")
    exact = (dswe["match"] + dswe["compare"]) / (ours["exact match"] + ours["compare"])
    show("  with the exact matching", f"{exact:,.0f}")


def run(name, data, out, *flags, environment=None):
    os.sync()  # the last run's files must not be written in this one's time
    cost = measure([BIN / "fungp", "run", data, "--out", out, *flags], environment)
    stages = json.loads(max((out / "runs").glob("*/manifest.json")).read_text())["seconds"]
    stages["start, judge, pages"] = cost.seconds - sum(stages.values())
    show(name, f"{cost.seconds:.0f} s, {cost.cpu_seconds:.0f} CPU s, {cost.peak_bytes / 1e9:.2f} GB")
    print("    " + ", ".join(f"{stage} {seconds:.1f} s" for stage, seconds in stages.items()), flush=True)
    return cost


def long_record(scratch):
    data = write_fleet(scratch / "long", simulate_fleet(turbines=1, years=25, faults=()))
    now = run("One turbine, 25 years", data, scratch / "long-now", "--direct")
    then = run(f"With {RELEASE}", data, scratch / "long-then", "--direct", environment=release_environment(scratch))
    show(f"25 years: peak memory / that of {RELEASE}", f"{now.peak_bytes / then.peak_bytes:.2f}", "below 1")


def site(scratch, turbines):
    """One year of one site, and of a tenth of it. Each comes as one file, which is the harder case for memory."""
    costs = []
    for count in (turbines // 10, turbines):
        scada = write_fleet(scratch / f"site-{count}", simulate_fleet(turbines=count, years=1))
        files = sorted(scada.glob("*.parquet"))
        pl.scan_parquet(files).sink_parquet(scada / "scada.parquet")
        for file in files:
            file.unlink()
        costs.append(run(f"{count} turbines at one site", scada, scada.parent / "out", "--direct"))
    few, many = costs
    show("Ten times the turbines: time", f"{many.seconds / few.seconds:.1f}", "at most 12")
    show("Ten times the turbines: CPU", f"{many.cpu_seconds / few.cpu_seconds:.1f}", "at most 12")
    show("Ten times the turbines: peak memory", f"{many.peak_bytes / few.peak_bytes:.2f}", "at most 2")


def dask(scratch, turbines):
    """One year of many sites, through a temporary Prefect server and a local cluster of two workers."""
    (data := scratch / "sites").mkdir()
    for number, first in enumerate(range(0, turbines, SITE_TURBINES)):
        fleet = simulate_fleet(turbines=min(SITE_TURBINES, turbines - first), years=1, seed=number)
        write_fleet(scratch / "next", fleet).rename(data / f"site=S{number + 1:02}")
    (config := scratch / "dask.toml").write_text('[run]\nrunner = "dask"\nworkers = 2\npair_tasks = false\n')
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    environment["PREFECT_HOME"] = str(scratch / "dask-prefect")
    cost = run(
        f"{turbines:,} turbines through Dask", data, scratch / "dask", "--config", config, environment=environment
    )
    size = sum(path.stat().st_size for path in (scratch / "dask").rglob("*") if path.is_file())
    show("For each turbine: time, output and cache", f"{cost.seconds / turbines:.2f} s, {size / turbines / 1e6:.1f} MB")


def prefect(scratch, turbines):
    """A shared machine's pace drifts by more than Prefect adds, so two runs with it lie between two without."""
    data = write_fleet(scratch / "fleet", simulate_fleet(turbines=turbines, years=5))
    direct = run("With --direct", data, scratch / "first", "--direct")
    with prefect_server(scratch / "prefect") as environment:
        flows = [run("With Prefect", data, scratch / f"flow-{n}", environment=environment) for n in (1, 2)]
        again = run("The same again", data, scratch / "flow-2", environment=environment)
    directs = [direct, run("With --direct", data, scratch / "last", "--direct")]
    added = sum(cost.seconds for cost in flows) / sum(cost.seconds for cost in directs) - 1
    show("Prefect adds", f"{added:.1%}", "at most 50 %")
    show("Rerun / first run, Prefect", f"{again.seconds / flows[1].seconds:.1%}", "at most 15 %")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--turbines", type=int, help="by default 130 for site, 1,000 for dask and 100 for prefect")
    arguments = parser.parse_args()
    parts = set(arguments.parts or PARTS)
    if parts - set(PARTS):
        parser.error(f"choose from {', '.join(PARTS)}")
    start = time.perf_counter()
    with tempfile.TemporaryDirectory(prefix="fungp-bench-") as folder:
        if "dswe" in parts:
            help_against_import()
            peer(Path(folder))
        if "long" in parts:
            long_record(Path(folder))
        for part, usual in ((site, 130), (dask, 1000), (prefect, 100)):
            if part.__name__ in parts:
                part(Path(folder), arguments.turbines or usual)
    print(f"Done in {(time.perf_counter() - start) / 60:.0f} minutes on {os.cpu_count()} cores.")


if __name__ == "__main__":
    main()
