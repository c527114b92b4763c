"""The simulated farm behind the stored runs, and the way from a run to its alerts."""

from datetime import date
from pathlib import Path

from preprocessing.simulation import Fault, simulate_fleet, write_fleet

STORED = Path(__file__).parent / "stored"
FORMAT_1, FORMAT_2, DOCUMENTED = STORED / "format_1", STORED / "format_2", STORED / "documented"


def write_farm(folder):
    """Three turbines for two years, in `folder/scada`. T02 loses 8 % in the second year and never recovers."""
    faults = [Fault("T02", "loss", 8, date(2022, 3, 1))]
    return write_fleet(folder, simulate_fleet(turbines=3, years=2, seed=1, faults=faults))


def stored_run(stored):
    (run_dir,) = (stored / "out" / "runs").iterdir()
    return run_dir


def announce_stored(box, run_dir, stalled_days=7):
    from flows.alerts.announcing import announce
    from flows.storage.history import load_history
    from reports.storage import load_run

    source = {"report": "index.html", "run_id": run_dir.name, "report_url": None}
    announce(box, load_run(run_dir), load_history(run_dir), stalled_days=stalled_days, source=source, renames={})


def alerts_after(run_dir):
    """The alerts that a stored run gives where nothing has been announced before."""
    from flows.alerts.record import Outbox

    announce_stored(box := Outbox(), run_dir)
    return box.alerts
