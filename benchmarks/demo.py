"""The demo's findings over many seeds: `python -m benchmarks.demo [--seeds N] [--first S]`.

Each farm goes through `Farm` with the default settings and the demo's rule.
"""

import argparse
import tempfile
from pathlib import Path

import polars as pl

from fungp.turbine import Farm
from preprocessing import read_scada
from preprocessing.simulation import simulate_demo, write_fleet
from preprocessing.simulation.scenario import DEMO_RULE

# The right kind of finding, and the right diagnosis. T10 was mended: it belongs in the history, and not in the list.
RIGHT = {
    "T01": ("loss", "aerodynamic"),
    "T04": ("gain", None),
    "T05": ("loss", "power_limit"),
    "T08": ("anemometer", None),
    "T09": ("loss", "pitch"),
    "T10": (None, "yaw"),
    "T11": ("loss", "aerodynamic"),
    "T12": ("down", None),
}
PASSING = ("stopped", "curtailed", "icing")  # these befall every simulated turbine, so such a finding is never false
POORER = ("T01", "T05", "T09", "T10", "T11")  # in the last year, so `below_peers` is true of them


def tables_of(seed):
    with tempfile.TemporaryDirectory() as scratch:
        scada = write_fleet(scratch, simulate_demo(seed))
        sides = {name: next(Path(scratch).rglob(f"{name}.csv")) for name in ("assets", "events")}
        farm = Farm(read_scada(scada), **sides, settings={"rules": [DEMO_RULE]})
    return {name: farm.table(name) for name in ("findings", "episodes", "assessments")}


def is_false(farm, turbine, kind):
    """Any turbine may be in one of its random stops when the data end, and is then rightly `down`."""
    if kind == "down":
        return farm.rows(turbine, truth=True)["true_state"][-1] != "stopped"
    return turbine not in POORER if kind == "below_peers" else kind != RIGHT.get(turbine, (None,))[0]


def score(tables, farm):
    """A row for each planted fault, and one for each finding."""
    findings = tables["findings"].filter(~pl.col("kind").is_in(PASSING))
    faults = []
    for turbine, (kind, diagnosis) in RIGHT.items():
        own = findings.filter(turbine=turbine)
        if kind is None:
            shown = tables["episodes"].filter(pl.col("end").is_not_null(), turbine=turbine, kind="loss")
            right = shown.height > 0 and "loss" not in own["kind"]
        else:
            right = (shown := own.filter(kind=kind)).height > 0
        named = None if diagnosis is None else diagnosis in shown["diagnosis"]
        faults.append({"turbine": turbine, "right_kind": right, "right_diagnosis": named})
    listed = [
        {
            "turbine": turbine,
            "kind": kind,
            "false": is_false(farm, turbine, kind),
        }
        for turbine, kind in findings.select("turbine", "kind").rows()
    ]
    return faults, listed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    faults, findings, uplifts = [], [], []
    for seed in range(arguments.first, arguments.first + arguments.seeds):
        tables = tables_of(seed)
        planted, listed = score(tables, simulate_demo(seed))
        faults, findings = faults + planted, findings + listed
        uplifts.append(tables["assessments"].select("turbine", "outcome", "uplift_pct"))
        missed = [row["turbine"] for row in planted if not row["right_kind"]]
        print(
            f"Seed {seed}: missed {missed}, false {[(row['turbine'], row['kind']) for row in listed if row['false']]}"
        )
    faults, findings = pl.DataFrame(faults), pl.DataFrame(findings)
    print(faults.group_by("turbine", maintain_order=True).mean())
    print(pl.concat(uplifts).group_by("turbine", "outcome").agg(pl.len(), pl.mean("uplift_pct")).sort("turbine"))
    print(f"Faults with the right kind of finding: {faults['right_kind'].sum()} of {faults.height}")
    print(f"False findings: {findings['false'].sum()} of {findings.height}")


if __name__ == "__main__":
    main()
