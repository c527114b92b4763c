"""One judgement of each pair of periods, with one false-discovery rate over the run.

The own curve and the uplift say whether anything changed, and the estimate says what and by how much.
"""

import numpy as np
import polars as pl

from fungp.inference.multiplicity import q_values, simes
from fungp.turbine.changes.uplift_tables import UPLIFTS
from fungp.turbine.curves.energy import elasticity
from fungp.turbine.curves.options import VerdictOptions
from fungp.turbine.model.north import QUORUM
from fungp.turbine.tables import SCHEMAS, Row, Tables
from fungp.turbine.tables.columns import CHANGED, PAIR
from fungp.turbine.tables.pairs import SIZES

READS = ("comparisons", "curves", "regions", "uplifts", "evidence", "failures")
_NOTES = {
    "no_neighbours": "No neighbour could be compared in both periods, so the cause is unverified.",
    "one_neighbour": "Only one neighbour ran alongside in both periods, and a cause needs two.",
    "site": "The neighbours' curves moved alike, so look for something that the whole farm shares.",
    "undecided": "The neighbours cannot tell the turbine from its anemometer here.",
    "full_load": "The curve fell at full load, where a wrong wind reading hardly matters.",
    "mixed": "The wind reading moved too, so the own curve misjudges this change. The uplift gives its size.",
    "chance": "Taken together with the uplift and the other pairs of this run, the change could be chance.",
}


def judge_changes(tables: Tables, *, verdicts: VerdictOptions) -> Tables:
    """Fill the uplift, `change` and `attribution` of every judged pair, and `supports` of its evidence."""
    keys = list(PAIR)
    uplifts = {} if tables["uplifts"].is_empty() else tables["uplifts"].rows_by_key(keys, named=True, unique=True)
    for failure in tables["failures"].filter(analysis="measure_uplift").iter_rows(named=True):
        failed = {"uplift_note": f"The uplift failed: {failure['message']}"}
        uplifts[tuple(failure[name] for name in keys)] = dict.fromkeys(UPLIFTS) | failed
    evidence = tables["evidence"].rows_by_key(keys, named=True, include_key=True)
    compared = tables["comparisons"].rows_by_key(keys, named=True, include_key=True, unique=True)
    pairs = {key: row | uplifts.get(key, dict.fromkeys(UPLIFTS)) for key, row in compared.items()}
    p_values = np.array([simes(_p_values(row)) for row in pairs.values()], float)
    uplift_qs = q_values(np.array([row["uplift_p_value"] for row in pairs.values()], float))
    shapes = {name: tables[name].partition_by(keys, as_dict=True) for name in ("regions", "curves")}

    rows, neighbours = [], []
    for (key, pair), p, q, uplift_q in zip(pairs.items(), p_values, q_values(p_values), uplift_qs, strict=True):
        row, note = pair | {"change_p_value": p, "change_q_value": q, "uplift_q_value": uplift_q}, None
        if q <= verdicts.false_discovery_rate:
            at_top = key in shapes["regions"] and fell_at_full_load(shapes["regions"][key], shapes["curves"][key])
            change, note = _change(row, len(evidence.get(key, [])), at_top, verdicts)
            row |= change
        if row["change"] is None:
            row["attribution"], note = ("unverified", "chance") if row["verdict"] in CHANGED else (None, None)
        row["site_wide"] = note == "site"
        row["note"] = " ".join(filter(None, [_NOTES.get(note or ""), row["note"], row["uplift_note"]])) or None
        rows.append(row)
        neighbours += [neighbour | {"supports": _supports(neighbour, row)} for neighbour in evidence.get(key, [])]
    return {
        "comparisons": pl.DataFrame(rows, SCHEMAS["comparisons"]).fill_nan(None),
        "evidence": pl.DataFrame(neighbours, SCHEMAS["evidence"]),
    }


def _p_values(pair: Row) -> tuple[float | None, float | None, float | None]:
    """Of the own curve's energy, of its shape on one input or two, and of an uplift that is the turbine's own doing."""
    uplift = pair["uplift_p_value"] if pair["uplift_p_value"] is None or pair["outcome"] in ("loss", "gain") else 1.0
    if pair["energy_change_pct"] is None:
        return None, None, uplift
    energy, shapes = pair["energy_p_value"], [pair["p_value"], pair["surface_p_value"]]
    if pair["p_value"] is None:  # the paper's band has no p-value, and its word is final
        shapes[0] = float(pair["percent_significant"] == 0)
        energy = max(energy, shapes[0])
    return energy, simes(shapes), uplift


def _change(pair: Row, neighbours: int, at_full_load: bool, options: VerdictOptions) -> tuple[Row, str | None]:
    """The columns of a pair that is taken to have changed, and a key of the notes.

    They are empty where the change is too small to count and the curve kept its shape.
    """
    by_energy, by_shape, by_uplift = (p is not None and p <= options.false_discovery_rate for p in _p_values(pair))
    outcome, attribution, note = pair["outcome"], pair["cause"], None
    if neighbours < QUORUM:
        attribution, note = "unverified", "one_neighbour" if neighbours else "no_neighbours"
        outcome = outcome if by_uplift else None
    elif at_full_load and outcome != "loss" and not pair["site_moved"]:
        outcome, attribution, note = None, "turbine", "full_load"
    elif outcome == "steady":
        outcome, attribution, note = None, "unverified", "site" if pair["site_moved"] else "undecided"
        if not pair["site_moved"] and (pair["energy_change_pct"] or 0) < min(pair["uplift_low_pct"], 0):
            outcome, attribution, note = "anemometer", "anemometer", None  # the power rules out such a fall
    else:
        note = {"mixed": "mixed", "unverified": "undecided"}.get(attribution)
    source = "estimate" if outcome and outcome == pair["outcome"] else "energy_change"
    size = pair[f"{source}_pct"]
    if (by_energy or (by_uplift and outcome)) and abs(size) >= options.min_energy_change_pct:
        kind = outcome or ("loss" if size < 0 else "gain")
    elif by_shape:
        kind, source = "anemometer" if outcome == "anemometer" else "reshaped", "energy_change"
    else:
        return {}, None
    sized_by = "uplift" if source == "estimate" and (attribution == "mixed" or not by_energy) else "curve"
    sizes = {f"change{end}": pair[f"{source}{end}"] for end in SIZES}
    return {"change": kind, "attribution": attribution, "sized_by": sized_by, **sizes}, note


def fell_at_full_load(regions: pl.DataFrame, curve: pl.DataFrame) -> bool:
    """Whether the own curve's weightiest region is a fall where power grows less than in proportion to the wind."""
    region = max(regions.rows(named=True), key=lambda row: abs(row["energy_change_pct"]))
    speed, power = curve.select("wind_speed", "power_1").to_numpy().T
    within = (speed >= region["wind_speed_low"]) & (speed <= region["wind_speed_high"])
    return bool(region["sign"] < 0 and elasticity(speed, power, within.astype(np.float64)) < 1)


def _supports(neighbour: Row, pair: Row) -> bool | None:
    """Whether a neighbour that kept its own power shows over half of the change."""
    if pair["change"] in (None, "reshaped"):
        return None
    shown = neighbour["power_change_pct" if pair["sized_by"] == "uplift" else "implied_change_pct"]
    return bool(not neighbour["changed"] and shown * pair["change_pct"] > pair["change_pct"] ** 2 / 2)
