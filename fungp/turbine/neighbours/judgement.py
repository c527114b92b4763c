"""One judgement of each pair from its own curve and its uplift, with one false-discovery rate over the run."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.turbine.curves.options import VerdictOptions
from fungp.turbine.curves.verdicts import q_values
from fungp.turbine.neighbours.attribution import cause_chances
from fungp.turbine.neighbours.uplift_tables import UPLIFTS
from fungp.turbine.neighbours.witnesses import PairEvidence, Row, at_main_region, fell_at_full_load
from fungp.turbine.tables import SCHEMAS, Tables
from fungp.turbine.tables.columns import CHANGED, PAIR
from fungp.turbine.tables.pairs import SIZES

MAX_DOUBT = 0.2  # the chance of the opposite cause, beyond which neither turbine nor anemometer is named
REGION_MISMATCH = 0.25  # the neighbours know the wind only roughly, which blurs a region in the uplift's curve
REGION_CHANCE = 0.9  # a region is picked for its size, so it must speak more clearly than the whole curve

_NOTES = {
    "no_neighbours": "No neighbour could be compared in both periods, so the cause is unverified.",
    "one_neighbour": "Only one neighbour ran alongside in both periods, and a cause needs two.",
    "site": "The neighbours' curves moved alike, so look for something that the whole farm shares.",
    "undecided": "The neighbours cannot tell the turbine from its anemometer here.",
    "region": "The cause was judged at the wind speeds where the change is clearest.",
    "hidden": "The wind reading moved too, so the own curve misjudges this change. The uplift gives its size.",
    "chance": "Taken together with the uplift and the other pairs of this run, the change could be chance.",
}


@dataclass(frozen=True)
class _Answer:
    """The cause, the witness whose sign and size count (None for a change of shape alone), and a key of the notes."""

    attribution: str
    sized_by: str | None
    note: str | None = None


def judge_changes(tables: Tables, *, verdicts: VerdictOptions, confidence: float) -> Tables:
    """Fill the uplift, `change` and `attribution` of every judged pair, and `supports` of its evidence."""
    keys = list(PAIR)
    uplifts = {} if tables["uplifts"].is_empty() else tables["uplifts"].rows_by_key(keys, named=True, unique=True)
    for failure in tables["failures"].filter(analysis="measure_uplift").iter_rows(named=True):
        failed = {"uplift_note": f"The uplift failed: {failure['message']}"}
        uplifts[tuple(failure[name] for name in keys)] = dict.fromkeys(UPLIFTS) | failed
    evidence = tables["evidence"].rows_by_key(keys, named=True, include_key=True)
    pairs = {}
    for row in tables["comparisons"].iter_rows(named=True):
        key = tuple(row[name] for name in keys)
        pairs[key] = PairEvidence(row | uplifts.get(key, dict.fromkeys(UPLIFTS)), evidence.get(key, []), confidence)
    p_values = np.array([(pair.p_value, pair.row["uplift_p_value"]) for pair in pairs.values()], float).reshape(-1, 2)
    shapes = {name: tables[name].partition_by(keys, as_dict=True) for name in ("regions", "curves", "uplift_curves")}

    rows, neighbours = [], []
    for (key, pair), q, uplift_q in zip(pairs.items(), *map(q_values, p_values.T), strict=True):
        row = pair.row | {"change_p_value": pair.p_value, "change_q_value": q, "uplift_q_value": uplift_q}
        note: str | None = None
        significant = q <= verdicts.false_discovery_rate
        if significant or row["verdict"] in CHANGED:
            answer = _answer(pair, {name: parts[key] for name, parts in shapes.items() if key in parts}, verdicts)
            if significant and (change := _change(pair, answer, verdicts)):
                row, note = row | change, answer.note
            elif row["verdict"] in CHANGED:
                row["attribution"], note = answer.attribution if answer.note == "region" else "unverified", "chance"
        row["site_wide"] = note == "site"
        row["note"] = " ".join(filter(None, [note and _NOTES[note], row["note"], row["uplift_note"]])) or None
        rows.append(row)
        neighbours += [neighbour | {"supports": _supports(neighbour, row)} for neighbour in pair.neighbours]
    return {
        "comparisons": pl.DataFrame(rows, SCHEMAS["comparisons"]).fill_nan(None),
        "evidence": pl.DataFrame(neighbours, SCHEMAS["evidence"]),
    }


def _answer(pair: PairEvidence, shapes: Tables, options: VerdictOptions) -> _Answer:
    """Explain a pair that is taken to have changed."""
    by_curve, by_uplift = (
        p_value is not None and p_value <= options.false_discovery_rate
        for p_value in (pair.curve_p_values[0], pair.uplift_p_value)
    )
    witness = "curve" if by_curve else "uplift" if by_uplift else None
    if not pair.has_quorum:
        return _Answer("unverified", witness, "one_neighbour" if pair.neighbours else "no_neighbours")
    if not pair.has_curve:
        return _Answer("turbine", witness)

    shared, site_moved = pair.shared
    chances = cause_chances(pair.seen, shared)
    cause = max(chances, key=chances.__getitem__)
    if witness and cause == "mixed":
        return _Answer("mixed", "uplift", "hidden")
    if witness and cause == "turbine" and chances["anemometer"] <= MAX_DOUBT:
        return _Answer("turbine", "curve" if by_curve and not site_moved else "uplift")

    # A change that is confined to some speeds drowns in the uplift of the whole curve, and stands out at those speeds.
    witness = "curve" if by_curve else None
    region = at_main_region(shapes)
    there = cause_chances(region, mismatch=REGION_MISMATCH) if region else dict.fromkeys(chances, 0.0)
    confined = there["turbine"] + there["mixed"] >= REGION_CHANCE
    borne_out = region.uplift / region.curve if region and region.curve else 0.0
    if confined and borne_out > (1 - REGION_MISMATCH if site_moved else 0):
        return _Answer("turbine", witness, "region")
    if region is None and fell_at_full_load(shapes):  # two-hour means seldom reach full load on a calm site
        return _Answer("turbine", witness, "region")
    if cause == "site" and site_moved:
        return _Answer("unverified", witness, "site")
    if witness and chances["turbine"] <= MAX_DOUBT * (1 - chances["site"]):
        return _Answer("anemometer", witness)
    if not witness and there["anemometer"] >= REGION_CHANCE:
        return _Answer("anemometer", witness, "region")
    return _Answer("unverified", witness, "undecided")


def _change(pair: PairEvidence, answer: _Answer, options: VerdictOptions) -> Row | None:
    """The columns of the change; None where it is too small to count and the curve kept its shape."""
    source = "uplift" if answer.sized_by == "uplift" else "energy_change"
    size, shape = pair.row[f"{source}_pct"], pair.curve_p_values[1]
    if answer.sized_by and abs(size) >= options.min_energy_change_pct:
        kind = "loss" if size < 0 else "gain"
    elif shape is not None and shape <= options.false_discovery_rate:
        kind, source = "reshaped", "energy_change"
    else:
        return None
    return {
        "change": "anemometer" if answer.attribution == "anemometer" else kind,
        "attribution": answer.attribution,
        "sized_by": "uplift" if source == "uplift" else "curve",
        **{f"change{size}": pair.row[f"{source}{size}"] for size in SIZES},
    }


def _supports(neighbour: Row, pair: Row) -> bool | None:
    """Whether a neighbour that kept its own power shows over half of the change."""
    if pair["change"] in (None, "reshaped"):
        return None
    shown = neighbour["power_change_pct" if pair["sized_by"] == "uplift" else "implied_change_pct"]
    return bool(not neighbour["changed"] and shown * pair["change_pct"] > pair["change_pct"] ** 2 / 2)
