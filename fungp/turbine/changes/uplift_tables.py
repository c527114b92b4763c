"""An uplift as rows of the stored tables, without their keys."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtr, stdtrit

from fungp.arrays import Flags, Floats
from fungp.turbine.changes.contrast import Changes
from fungp.turbine.changes.estimate import UNEVEN, Measured, as_percent, estimate, sized
from fungp.turbine.curves.energy import DETECTION_CHANCE, HOURS_A_YEAR
from fungp.turbine.tables import Row, Tables, unkeyed
from fungp.turbine.tables.columns import FLAG, NUMBER, PAIR, TEXT
from fungp.turbine.tables.pairs import SIZES, UPLIFT

# Besides the uplift, the estimate: its likeliest `outcome` with that one's size, and whether the site's curves moved.
UPLIFTS = pl.Schema(
    {**UPLIFT, **{f"estimate{size}": NUMBER for size in SIZES}, "site_moved": FLAG}
    | dict.fromkeys(("outcome", "cause", "uplift_note"), TEXT)
)
_EMPTY = {name: unkeyed(name, PAIR).to_frame() for name in ("uplift_curves", "uplift_regions", "evidence")}
LEAST_SE_PCT = 0.01  # for turbines that copy each other exactly
# A figure of `evidence` and its error, from the changes of the turbine's power, of its curve, of the neighbour's curve,
# and of the ratio of their wind readings.
_EVIDENCE = {
    ("power_change", "power_se"): (1, 0, 0, 0),
    ("wind_change", "wind_se"): (0, 0, 0, 1),
    ("wind_effect", "wind_effect_se"): (-1, 1, -1, 0),
    ("implied_change", "implied_se"): (0, 1, -1, 0),
    ("curve_change", "curve_se"): (0, 1, 0, 0),
    ("neighbour_curve", "neighbour_curve_se"): (0, 0, 1, 0),
}


def noted(notes: Sequence[str | None], **columns: Any) -> Tables:
    """The tables of a pair with these notes and these `columns` of `uplifts`, without curves, regions or evidence."""
    row = {"uplift_note": " ".join(filter(None, notes)) or None, **columns}
    return {"uplifts": pl.DataFrame([row], UPLIFTS), **_EMPTY}


def figures(joint: Changes, doubt: float, measured: Measured, kw: float | None, confidence: float) -> Row:
    """The uplift and the estimate, as columns of `uplifts`; `kw` is the turbine's mean power as on the first side.

    `joint` holds the power against the neighbours that kept theirs, and `doubt` is the variance (%²) which that choice
    of them adds.
    """
    change, se = float(joint.logs[0]), max(float(np.sqrt(joint.errors[0] @ joint.errors[0] + doubt)), LEAST_SE_PCT)
    errors, mwh_a_pct = float(stdtrit(joint.dof, (1 + confidence) / 2)), kw and kw * HOURS_A_YEAR / 100_000
    return {
        "uplift_se_pct": se * np.exp(change / 100),
        "uplift_p_value": 2 * stdtr(joint.dof, -abs(change) / se),
        "uplift_detectable_pct": se * (errors + stdtrit(joint.dof, DETECTION_CHANCE)),
        **_with_mwh(sized("uplift", change, errors * se), mwh_a_pct) | estimated(measured, errors, mwh_a_pct),
    }


def estimated(measured: Measured, errors: float, mwh_a_pct: float | None) -> Row:
    """The estimate's columns of `uplifts`, with an interval of so many standard `errors`.

    What is small beside the site's change is steady, unless the power fell by over 2 % against every neighbour.
    """
    found = estimate(measured)
    chances = {name: float(chance[0]) for name, chance in found.outcomes().items()}
    outcome = "steady" if chances.pop("steady") > 0.5 else max(chances, key=chances.__getitem__)
    (mean, covariance), part = found.given(outcome), int(outcome == "anemometer")
    shared, own, has_fallen = found.site[0], measured.curves[0, 0], all(measured.powers[0, 1:] > 2)
    outcome = outcome if abs(mean[part]) > UNEVEN * abs(shared) or (outcome == "loss" and has_fallen) else "steady"
    row = {"outcome": outcome, "cause": found.attribution(outcome), "site_moved": bool(shared * own > own**2 / 2)}
    return row | _with_mwh(sized("estimate", mean[part], errors * covariance[part, part] ** 0.5), mwh_a_pct)


def _with_mwh(pcts: dict[str, float], mwh_a_pct: float | None) -> Row:
    return pcts | {name.replace("_pct", "_mwh"): mwh_a_pct and pct * mwh_a_pct for name, pct in pcts.items()}


def evidence(names: np.ndarray, singles: Sequence[Changes], changed: Flags, rows: Floats) -> pl.DataFrame:
    """A row for each neighbour, with the `rows` that it shares."""
    records = []
    for name, single, flag, count in zip(names.tolist(), singles, changed.tolist(), rows, strict=True):
        records.append({"neighbour": name, "rows": round(count), "energy_share_pct": 100.0, "changed": flag})
        for (column, error), signs in _EVIDENCE.items():
            pct, se = as_percent(float(single.logs @ signs)), np.linalg.norm(signs @ single.errors)
            records[-1] |= {f"{column}_pct": pct, f"{error}_pct": se * (1 + pct / 100)}
    return pl.DataFrame(records, _EMPTY["evidence"].schema)


def reference_notes(names: np.ndarray, changed: Flags) -> Iterator[str]:
    """Which neighbours are left out, and a caution where one alone is kept."""
    if left_out := names[changed].tolist():
        whom = "itself and is" if len(left_out) == 1 else "themselves and are"
        listed = " and ".join(filter(None, [", ".join(left_out[:-1]), left_out[-1]]))
        yield f"{listed} changed {whom} left out of the uplift."
    if len(kept := names[~changed]) == 1:
        yield f"The uplift is against {kept[0]} alone, so it is a difference between two turbines."
