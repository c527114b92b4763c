"""The verdicts of a whole run, with the false-discovery rate controlled across its pairs."""

from typing import Any

import polars as pl

from fungp.turbine.curves.options import VerdictOptions
from fungp.turbine.curves.verdict import q_values, verdict

UNTESTED = ("insufficient_data", "failed")
_Q_VALUES = {"p_value": "q_value", "energy_p_value": "energy_q_value", "surface_p_value": "surface_q_value"}


def judge(comparisons: pl.DataFrame, options: VerdictOptions) -> pl.DataFrame:
    """Fill the q-values and verdicts of every pair of a run, and put the reason for a verdict first in its note.

    Each test (curve, energy, surface) is one family. Pairs that are `insufficient_data` or `failed` stay as they are.
    """
    tested = ~pl.col("verdict").is_in(UNTESTED).fill_null(False)
    absent = [pl.lit(None, pl.Float64).alias(name) for name in _Q_VALUES if name not in comparisons.columns]
    frame = comparisons.with_columns(*absent, pl.col("verdict", "note").cast(pl.String))
    for p_name, q_name in _Q_VALUES.items():
        p_values = frame.select(pl.when(tested).then(pl.col(p_name).cast(pl.Float64))).to_series().to_numpy()
        frame = frame.with_columns(pl.Series(q_name, q_values(p_values), nan_to_null=True))
    judged = [_judge_pair(pair, options) for pair in frame.iter_rows(named=True)]
    return frame.with_columns(
        pl.Series("verdict", [name for name, _ in judged], pl.String),
        pl.Series("note", [note for _, note in judged], pl.String),
    )


def _judge_pair(pair: dict[str, Any], options: VerdictOptions) -> tuple[str, str | None]:
    if pair["verdict"] in UNTESTED:
        return pair["verdict"], pair["note"]
    curve, energy, surface = (
        pair[name] is not None and pair[name] <= options.false_discovery_rate for name in _Q_VALUES.values()
    )
    if pair["p_value"] is None:  # the paper's band has no p-value, and its word is final
        curve = pair["percent_significant"] > 0
        energy = energy and curve
    name = verdict(
        pair["energy_change_pct"],
        energy_differs=energy,
        curves_differ=curve or surface,
        min_change_pct=options.min_energy_change_pct,
    )
    notes = [] if name in ("improved", "degraded") else _reasons(pair, curve, surface, options)
    return name, " ".join(filter(None, [*notes, pair["note"]])) or None


def _reasons(pair: dict[str, Any], curve: bool, surface: bool, options: VerdictOptions) -> list[str]:
    """Why a pair is neither improved nor degraded, wherever its own interval or band might suggest otherwise."""
    reasons = []
    change = f"The energy change of {pair['energy_change_pct']:+.2f} %"
    if pair["energy_change_low_pct"] > 0 or pair["energy_change_high_pct"] < 0:
        if abs(pair["energy_change_pct"]) < options.min_energy_change_pct:
            reasons.append(f"{change} is measurable, but below the {options.min_energy_change_pct:g} % that counts.")
        elif pair["p_value"] is None and not curve:
            reasons.append(f"{change} has an interval that excludes zero, but the curves stay within the paper's band.")
        else:
            reasons.append(
                f"{change} has an interval that excludes zero, but among all the pairs of this run "
                f"it could be chance (q = {pair['energy_q_value']:.2g})."
            )
    elif curve:
        reasons.append("The curves differ at some wind speeds, without a clear change in annual energy.")
    if surface and not curve:
        reasons.append("The difference shows only in the test on two inputs.")
    elif not curve and pair["percent_significant"] > 0:
        reasons.append(
            "The difference leaves its band at some wind speeds, but among all the pairs of this run "
            f"that could be chance (q = {pair['q_value']:.2g})."
        )
    return reasons
