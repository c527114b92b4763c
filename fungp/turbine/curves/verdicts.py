"""The verdicts of a whole run, with the false-discovery rate controlled across its pairs."""

from collections.abc import Iterator

import polars as pl

from fungp.inference.multiplicity import q_values
from fungp.turbine.curves.options import Method, VerdictOptions
from fungp.turbine.tables import SCHEMAS, Row, Tables
from fungp.turbine.tables.columns import PAIR, TEXT, TURBINE, UNTESTED
from preprocessing.filters.quality import imbalance

_Q_VALUES = {"p_value": "q_value", "energy_p_value": "energy_q_value", "surface_p_value": "surface_q_value"}

RESHAPED = "The curves differ at some wind speeds, without a clear change in annual energy."


def judge_run(tables: Tables, *, verdicts: VerdictOptions, method: Method) -> Tables:
    """Give every planned pair its row, a failed one too, add the cautions that other tables give, and `judge` them."""
    turbine, pair = list(TURBINE), list(PAIR)
    done = tables["comparisons"].rows_by_key(pair, named=True, include_key=True, unique=True)
    failed = tables["failures"].filter(analysis="compare_pair").rows_by_key(pair, named=True, unique=True)
    quality = tables["quality"].partition_by(turbine, as_dict=True)
    offsets = tables["north_offsets"].rows_by_key(turbine, named=True)
    rows = []
    for *names, start, end in tables["pairs"].iter_rows():
        if (key := tuple(names)) in failed:
            failure = {"verdict": "failed", "method": method, "note": failed[key]["message"]}
            rows.append(dict(zip(pair, key, strict=True)) | failure)
            continue
        notes = [done[key]["note"], imbalance(quality[key[:2]], *key[2:])]
        notes += [_north_note(step) for step in offsets.get(key[:2], []) if start.date() <= step["date"] < end.date()]
        rows.append(done[key] | {"note": " ".join(filter(None, notes)) or None})
    return {"comparisons": judge(pl.DataFrame(rows, schema=SCHEMAS["comparisons"]), verdicts)}


def _north_note(step: Row) -> str:
    stepped = f"The wind direction stepped by {step['offset_deg']:+.0f}° on {step['date']}"
    if step["corrected"]:
        return f"{stepped}, which was corrected."
    return f"{stepped} against a neighbour's. Either vane may have moved, so nothing was corrected."


def judge(comparisons: pl.DataFrame, options: VerdictOptions) -> pl.DataFrame:
    """Fill the q-values and verdicts of every pair of a run, and put the reason for a verdict first in its note.

    Each test (curve, energy, surface) is one family. Pairs that are `insufficient_data` or `failed` stay as they are.
    """
    tests = {q_name: q_values(comparisons[name].to_numpy()) for name, q_name in _Q_VALUES.items()}
    frame = comparisons.with_columns(pl.Series(name, values, nan_to_null=True) for name, values in tests.items())
    judged = [_judge_pair(pair, options) for pair in frame.iter_rows(named=True)]
    return frame.with_columns(*pl.DataFrame(judged, {"verdict": TEXT, "note": TEXT}, orient="row"))


def _judge_pair(pair: Row, options: VerdictOptions) -> tuple[str, str | None]:
    if pair["verdict"] in UNTESTED:
        return pair["verdict"], pair["note"]
    level = options.false_discovery_rate
    curve, energy, surface = (pair[name] is not None and pair[name] <= level for name in _Q_VALUES.values())
    if pair["p_value"] is None:  # the paper's band has no p-value, and its word is final
        curve = pair["percent_significant"] > 0
        energy = energy and curve
    if energy and abs(pair["energy_change_pct"]) >= options.min_energy_change_pct:
        return "improved" if pair["energy_change_pct"] > 0 else "degraded", pair["note"]
    name, notes = "reshaped" if curve or surface else "no_change", _reasons(pair, curve, surface, options)
    return name, " ".join(filter(None, [*notes, pair["note"]])) or None


def _reasons(pair: Row, curve: bool, surface: bool, options: VerdictOptions) -> Iterator[str]:
    """Why a pair is neither improved nor degraded, wherever its own interval or band might suggest otherwise."""
    change = f"The own curve's energy change of {pair['energy_change_pct']:+.2f} %"
    if pair["energy_change_low_pct"] > 0 or pair["energy_change_high_pct"] < 0:
        if abs(pair["energy_change_pct"]) < options.min_energy_change_pct:
            yield f"{change} is measurable, but below the {options.min_energy_change_pct:g} % that counts."
        elif pair["p_value"] is None and not curve:
            yield f"{change} has an interval that excludes zero, but the curves stay within the paper's band."
        else:
            chance = f"among all the pairs of this run, it could be chance (q = {pair['energy_q_value']:.2g})"
            yield f"{change} has an interval that excludes zero, but taken alone, {chance}."
    elif curve:
        yield RESHAPED
    if surface and not curve:
        yield "The difference shows only in the test on two inputs."
    elif not curve and pair["percent_significant"] > 0:
        chance = f"among all the pairs of this run that could be chance (q = {pair['q_value']:.2g})"
        yield f"The difference leaves its band at some wind speeds, but {chance}."
