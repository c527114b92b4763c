"""An uplift as rows of the stored tables, without their keys."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtr, stdtrit

from fungp.arrays import Flags, Floats
from fungp.result import Comparison
from fungp.turbine.curves.energy import DETECTION_CHANCE, HOURS_A_YEAR
from fungp.turbine.curves.pair_tables import curve_tables
from fungp.turbine.neighbours.regression import Changes
from fungp.turbine.neighbours.screening import Screening
from fungp.turbine.tables import Tables, unkeyed
from fungp.turbine.tables.columns import NUMBER, PAIR, TEXT
from fungp.turbine.tables.pairs import UPLIFT
from preprocessing.vocabulary import PowerUnit

# `curve_correlation` is that between the errors of the uplift and of the turbine's own curve.
UPLIFTS = pl.Schema({**UPLIFT, "curve_correlation": NUMBER, "uplift_note": TEXT})
_EMPTY = {name: unkeyed(name, PAIR).to_frame() for name in ("uplift_curves", "uplift_regions", "evidence")}
LEAST_SE_PCT = 0.01  # for turbines that copy each other exactly


def unmeasured(note: str | None) -> Tables:
    """The tables of a pair that has no uplift."""
    return {"uplifts": pl.DataFrame([{"uplift_note": note}], UPLIFTS), **_EMPTY}


def summary(
    joint: Changes,
    screening: Screening,
    *,
    hours: Sequence[float],
    names: Sequence[str],
    notes: Sequence[str | None],
    band: tuple[Comparison, Floats] | None,
    power_unit: PowerUnit,
    confidence: float,
) -> Tables:
    """`uplifts`, `uplift_curves` and `uplift_regions`. `joint` holds the power, and what the reading gives."""
    power, curve = joint.errors[0], joint.errors[0] - joint.errors[1]
    change, se = float(joint.pct[0]), max(float(np.sqrt(power @ power + screening.variance)), LEAST_SE_PCT)
    margin = se * float(stdtrit(joint.dof, (1 + confidence) / 2))
    row: dict[str, Any] = {
        "uplift_se_pct": se,
        "uplift_p_value": float(2 * stdtr(joint.dof, -abs(change) / se)),
        "uplift_curve_p_value": band[0].p_value if band else None,
        "uplift_detectable_pct": margin + se * float(stdtrit(joint.dof, DETECTION_CHANCE)),
        "uplift_hours_1": hours[0],
        "uplift_hours_2": hours[1],
        "references": int((~screening.changed).sum()),
        "curve_correlation": float(power @ curve / (se * max(float(np.linalg.norm(curve)), LEAST_SE_PCT))),
        "uplift_note": " ".join(filter(None, [*_reference_notes(names, screening.changed), *notes])) or None,
    }
    for part, value in (("", change), ("_low", change - margin), ("_high", change + margin)):
        row[f"uplift{part}_pct"] = value
        row[f"uplift{part}_mwh"] = value / 100 * joint.mean * HOURS_A_YEAR / 1000 if power_unit == "kW" else None
    tables = _EMPTY | {"uplifts": pl.DataFrame([row], UPLIFTS)}
    if band and band[1] @ band[0].mean1 > 0:
        tables |= {f"uplift_{name}": table for name, table in curve_tables(*band, power_unit).items()}
    return tables


def evidence(singles: Mapping[str, Changes], changed: Flags, rows: Floats) -> pl.DataFrame:
    """A row for each neighbour; `rows` are those of each block.

    The signals of `singles` are the turbine's power, the power that its reading gives, the same for the neighbour, and
    the two readings.
    """
    ratios = {  # the columns of a figure and of its error, and the power to which it holds each signal
        ("power_change", "power_se"): [1, 0, 0, 0, 0],
        ("wind_change", "wind_se"): [0, 0, 0, 1, -1],
        ("wind_effect", "wind_effect_se"): [0, -1, 1, 0, 0],
        ("implied_change", "implied_se"): [1, -1, 1, 0, 0],
        ("curve_change", "curve_se"): [1, -1, 0, 0, 0],
        ("neighbour_curve", "neighbour_curve_se"): [0, 0, -1, 0, 0],
    }
    records = []
    for (name, single), flag in zip(singles.items(), changed.tolist(), strict=True):
        count = round(float(rows @ np.isfinite(single.predicted)))
        record = {"neighbour": name, "rows": count, "energy_share_pct": 100.0, "changed": flag}
        factors = np.maximum(1 + single.pct / 100, 0.01)
        for (column, error), powers in ratios.items():
            ratio = float(np.prod(factors**powers))
            record[f"{column}_pct"] = 100 * (ratio - 1)
            record[f"{error}_pct"] = ratio * float(np.linalg.norm(powers / factors @ single.errors))
        records.append(record)
    return pl.DataFrame(records, _EMPTY["evidence"].schema)


def _reference_notes(names: Sequence[str], changed: Flags) -> list[str]:
    kept = [name for name, flag in zip(names, changed, strict=True) if not flag]
    left_out, notes = [name for name in names if name not in kept], []
    if len(left_out) == 1:
        notes.append(f"{left_out[0]} changed itself and is left out of the uplift.")
    elif left_out:
        notes.append(
            f"{', '.join(left_out[:-1])} and {left_out[-1]} changed themselves and are left out of the uplift."
        )
    if len(kept) == 1:
        notes.append(f"The uplift is against {kept[0]} alone, so it is a difference between two turbines.")
    return notes
