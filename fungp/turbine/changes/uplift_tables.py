"""An uplift as rows of the stored tables, without their keys."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtr, stdtrit

from fungp.arrays import Flags, Floats
from fungp.turbine.changes.estimate import Measured, as_percent, estimate
from fungp.turbine.curves.energy import DETECTION_CHANCE, HOURS_A_YEAR
from fungp.turbine.model.regression import Changes
from fungp.turbine.tables import Tables, unkeyed
from fungp.turbine.tables.columns import FLAG, NUMBER, PAIR, TEXT
from fungp.turbine.tables.pairs import SIZES, UPLIFT
from preprocessing.vocabulary import PowerUnit

# Besides the uplift, the estimate: its likeliest `outcome` with that one's size, and whether the site's curves moved.
UPLIFTS = pl.Schema(
    {**UPLIFT, **{f"estimate{size}": NUMBER for size in SIZES}, "site_moved": FLAG}
    | dict.fromkeys(("outcome", "cause", "uplift_note"), TEXT)
)
_EMPTY = {name: unkeyed(name, PAIR).to_frame() for name in ("uplift_curves", "uplift_regions", "evidence")}
LEAST_SE_PCT = 0.01  # for turbines that copy each other exactly


def noted(note: str | None, **columns: Any) -> Tables:
    """The tables of a pair with this note and these `columns` of `uplifts`, without curves, regions or evidence."""
    return {"uplifts": pl.DataFrame([{"uplift_note": note, **columns}], UPLIFTS), **_EMPTY}


def figures(joint: Changes, doubt: float, measured: Measured, unit: PowerUnit, confidence: float) -> dict[str, Any]:
    """The uplift and the estimate, as columns of `uplifts`.

    `joint` holds the power against the neighbours that kept theirs, and `doubt` is the variance (%²) which that choice
    of them adds.
    """
    power = joint.errors[0]
    change, se = float(joint.pct[0]), max(float(np.sqrt(power @ power + doubt)), LEAST_SE_PCT)
    margin = se * float(stdtrit(joint.dof, (1 + confidence) / 2))
    mwh_a_pct = joint.mean * HOURS_A_YEAR / 100_000 if unit == "kW" else None
    return {
        "uplift_se_pct": se,
        "uplift_p_value": float(2 * stdtr(joint.dof, -abs(change) / se)),
        "uplift_detectable_pct": margin + se * float(stdtrit(joint.dof, DETECTION_CHANCE)),
        **_sizes("uplift", (change, change - margin, change + margin), mwh_a_pct),
        **estimated(measured, margin / se, mwh_a_pct),
    }


def estimated(measured: Measured, errors: float, mwh_a_pct: float | None) -> dict[str, Any]:
    """The estimate's columns of `uplifts`, with an interval of so many standard `errors`."""
    found = estimate(measured)
    chances = {name: float(chance[0]) for name, chance in found.outcomes().items()}
    outcome = "steady" if chances.pop("steady") > 0.5 else max(chances, key=chances.__getitem__)
    (mean, covariance), part = found.given(outcome), int(outcome == "anemometer")
    size, reach = float(mean[part]), errors * float(np.sqrt(covariance[part, part]))
    shared, own = float(found.site[0]), float(measured.curves[0, 0])
    row = {"outcome": outcome, "cause": found.attribution(outcome), "site_moved": shared * own > own**2 / 2}
    return row | _sizes("estimate", [as_percent(each) for each in (size, size - reach, size + reach)], mwh_a_pct)


def _sizes(name: str, pcts: Sequence[float], mwh_a_pct: float | None) -> dict[str, float | None]:
    ends = dict(zip(("", "_low", "_high"), pcts, strict=True))
    in_mwh = {f"{name}{end}_mwh": mwh_a_pct and pct * mwh_a_pct for end, pct in ends.items()}
    return {f"{name}{end}_pct": pct for end, pct in ends.items()} | in_mwh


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


def reference_notes(names: Sequence[str], changed: Flags) -> Iterator[str]:
    """Which neighbours are left out, and a caution where one alone is kept."""
    if left_out := list(compress(names, changed)):
        whom = "itself and is" if len(left_out) == 1 else "themselves and are"
        listed = " and ".join(filter(None, [", ".join(left_out[:-1]), left_out[-1]]))
        yield f"{listed} changed {whom} left out of the uplift."
    if len(kept := list(compress(names, ~changed))) == 1:
        yield f"The uplift is against {kept[0]} alone, so it is a difference between two turbines."
