"""How soon a five-year turbine's explorer can be used, and what it adds to a run folder.

python -m benchmarks.explorer
"""

import tempfile
from datetime import date
from pathlib import Path
from statistics import median

from flows.execution.direct import DirectDriver
from flows.pipeline.run import run_fleet
from flows.settings import parse_settings
from preprocessing.simulation import Fault, simulate_fleet
from reports.names import turbine_folder
from tests.chromium import chromium

TURBINES, YEARS, OPENINGS = 3, 5, 5


def explored_run(folder: Path, turbines: int):
    """Runs a farm, and prints what its explorer takes."""
    (data := folder / "data").mkdir(parents=True)
    faults = [Fault("T01", "pitch", 3, date(2023, 3, 1))]
    for asset, rows in simulate_fleet(turbines=turbines, years=YEARS, seed=1, faults=faults):
        rows.write_parquet(data / f"{asset.turbine}.parquet")
    settings = parse_settings({"run": {"inputs": [str(data)], "out": f"{folder}/out"}}, source="benchmark")
    with DirectDriver(workers=1) as driver:
        result = run_fleet(settings, driver)
    total = sum(path.stat().st_size for path in result.run_dir.rglob("explorer*")) / 1e6
    library = result.report.with_name("explorer.js").stat().st_size / 1e6
    print(f"{turbines} in the fleet: {total / turbines:.2f} MB a turbine, with {library:.2f} MB once for the library")
    return result


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        explored_run(Path(scratch) / "alone", 1)
        result = explored_run(Path(scratch) / "farm", TURBINES)
        address = (result.report.parent / turbine_folder("default", "T01") / "index.html").as_uri()
        for view, query in (("the whole record", ""), ("the rows around a fault", "?day=2023-03-01")):
            times, busy = [], []
            for _ in range(OPENINGS):
                with browser.new_context() as context:
                    page = context.new_page()
                    meter = context.new_cdp_session(page)
                    meter.send("Performance.enable", {"timeDomain": "threadTicks"})
                    page.goto(f"{address}{query}#explorer")
                    ready = "document.querySelector('#explorer[data-ready]') && performance.now() / 1000"
                    times.append(page.wait_for_function(ready).json_value())
                    metrics = {each["name"]: each["value"] for each in meter.send("Performance.getMetrics")["metrics"]}
                    busy.append(metrics["TaskDuration"])
            print(f"Seconds to {view}: {median(times):.2f} ({min(times):.2f} to {max(times):.2f})", end=", ")
            print(f"of which the page computed for {median(busy):.2f}")


if __name__ == "__main__":
    main()
