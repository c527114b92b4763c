"""The assessment of each change of a turbine: by its neighbours, by its own curve, and with a placebo."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.assessment.options import AssessmentOptions
from fungp.turbine.assessment.sides import (
    NEAR,
    WORKS,
    Change,
    Sides,
    dated_sides,
    logged_changes,
    midnight,
    toggle_test,
    toggled_sides,
    untouched,
)
from fungp.turbine.changes.uplift import compare_rows
from fungp.turbine.curves.options import CompareOptions, MatchingOptions
from fungp.turbine.curves.pair import INPUT_COLUMNS, compare_periods
from fungp.turbine.model.north import correct
from fungp.turbine.tables import Tables, conform
from fungp.turbine.tables.columns import ENERGY
from fungp.turbine.tables.pairs import UPLIFT

TABLES = ("assessments", "assessment_curves", "assessment_regions", "assessment_neighbours")
LEAST_WEEKS = {"dated": 4, "toggled": 2}  # on each side; toggled sides share their weather, so fewer do
LEAST_SOUGHT_PCT = 0.5  # `days_needed` is for a change of the estimated size, and at least of this


@dataclass(frozen=True)
class _Question:
    """One change, with the rows that answer it."""

    change: Change
    sides: Sides
    first: pl.DataFrame
    second: pl.DataFrame
    neighbours: Mapping[str, pl.DataFrame]
    remarks: tuple[str, ...]

    @property
    def toggled(self) -> bool:
        return self.change.kind == "toggle"

    @property
    def days(self) -> tuple[int, int]:
        """The days of normal running on each side."""
        first, second = (rows.filter(pl.col("reason").is_null())["timestamp"] for rows in (self.first, self.second))
        return first.dt.date().n_unique(), second.dt.date().n_unique()


def assess_changes(
    turbine: Turbine,
    *,
    assessment: AssessmentOptions,
    matching: MatchingOptions,
    compare: CompareOptions,
    turbines: Sequence[str],
) -> Tables:
    """The change that the settings ask about; else each repair and upgrade in `events.csv`, and any toggle test.

    `turbines` are those that the run names. In a question they all had the change, so none serves another.
    """
    logged = logged_changes(turbine.table("events"))
    test = toggle_test(turbine.rows(columns=("timestamp", "toggle")))
    changes = [*logged, *([test] if test else [])]
    if assessment.date is not None:
        day = midnight(assessment.date)
        entered = [change for change in logged if abs(change.start - day) < WORKS]
        changes = entered[:1] or [Change("date", day, day + WORKS)]
    elif assessment.toggle:
        changes = [test] if test else []
        if test is None:
            detail = "Its column toggle does not go on and off. For a single switch, give the date."
            start = turbine.rows(columns=("timestamp",))["timestamp"].min()
            row = {"assessment": 1, "kind": "toggle", "start": start, "outcome": "unmeasured", "detail": detail}
            return {"assessments": pl.DataFrame([row])}
    if not changes:
        return {}
    rows = _rows(turbine)
    others = {
        name: (other, _rows(other))
        for name, other in turbine.neighbours.items()
        if not (assessment.asked and {name, f"{other.asset.site}/{name}"} & set(turbines))
    }
    answers = []
    for number, change in enumerate(changes, 1):
        if change.kind == "toggle":
            sides = toggled_sides(change, rows, assessment.switch_minutes)
        else:
            rest = [other for other in logged if other is not change]
            sides = dated_sides(change, rest, turbine.table("episodes"), assessment.days)
        neighbours, remarks = _references(change, sides, others)
        question = _Question(change, sides, rows.filter(sides.first), rows.filter(sides.second), neighbours, remarks)
        tables = _answer(question, turbine, assessment, matching, compare)
        answers.append({name: table.with_columns(assessment=pl.lit(number)) for name, table in tables.items()})
    return {name: conform(name, [tables[name] for tables in answers]).drop("site", "turbine") for name in TABLES}


def _rows(turbine: Turbine) -> pl.DataFrame:
    return correct(turbine.rows(columns=(*INPUT_COLUMNS, "toggle")), turbine.table("north_offsets"))


def _references(
    change: Change, sides: Sides, others: Mapping[str, tuple[Turbine, pl.DataFrame]]
) -> tuple[dict[str, pl.DataFrame], tuple[str, ...]]:
    """The rows of the neighbours that did not have the change too, and a remark on those that did."""
    references, remarks = {}, []
    for name, (other, rows) in others.items():
        same = untouched(change, sides, logged_changes(other.table("events")))
        if same is None:
            remarks.append(f"{name} was worked on within {NEAR.days} days of this change, and is no reference.")
        else:
            references[name] = rows.filter(same)
    if change.kind == "toggle":
        toggled = [name for name, rows in references.items() if toggle_test(rows)]
        if len(toggled) < len(references):
            references = {name: rows for name, rows in references.items() if name not in toggled}
            remarks += [f"{name} was toggled too, and is no reference." for name in toggled]
        elif toggled:
            remarks.append("The neighbours' rows hold the toggle column too. They are taken not to have been switched.")
    return references, tuple(remarks)


def _answer(
    question: _Question,
    turbine: Turbine,
    options: AssessmentOptions,
    matching: MatchingOptions,
    compare: CompareOptions,
) -> Tables:
    least_weeks = LEAST_WEEKS["toggled" if question.toggled else "dated"]
    compare = compare.model_copy(update={"min_weeks": least_weeks, "method": "default"})
    sides = question.first, question.second
    uplift = compare_rows(
        *sides, question.neighbours, power_unit=turbine.power_unit, options=compare, toggled=question.toggled
    )
    measured = uplift["uplifts"].row(0, named=True)
    own = compare_periods(*sides, power_unit=turbine.power_unit, matching=matching, options=compare)
    curve = own["comparisons"].row(0, named=True)
    swaps = turbine.table("events").filter(pl.col("start").is_between(question.sides.start, question.sides.end))
    if not question.toggled and (swaps := swaps.filter(kind="sensor")).height:
        curve = {"note": f"The anemometer was replaced on {swaps['start'][0]:%Y-%m-%d}, so its curves do not compare."}
        own = {name: table.clear() for name, table in own.items()}
    days_needed, outlook = _days_needed(question, measured, 7 * least_weeks, options.days)
    remarks = [*outlook, *question.sides.remarks, *question.remarks]
    remarks += [measured["uplift_note"]] if measured["uplift_pct"] is not None or not outlook else []
    row = {
        "kind": question.change.kind,
        "start": question.change.start,
        "note": question.change.note,
        "outcome": _outcome(measured),
        **{name: measured[name] for name in UPLIFT},
        "uplift_q_value": measured["uplift_p_value"],
        **{name: curve.get(name) for name in ENERGY},
        "days_needed": days_needed,
        **_extent(question.first, 1, question.days[0]),
        **_extent(question.second, 2, question.days[1]),
        "power_unit": turbine.power_unit,
        "detail": " ".join(filter(None, remarks)) or None,
        "curve_note": curve["note"],
    }
    tables = {"assessments": pl.DataFrame([row]), "assessment_neighbours": _neighbours(question, uplift, compare)}
    for name in ("curves", "regions"):
        witnesses = {"uplift": uplift[f"uplift_{name}"], "curve": own[name]}
        parts = [table.with_columns(witness=pl.lit(witness)) for witness, table in witnesses.items()]
        tables[f"assessment_{name}"] = pl.concat(parts, how="diagonal_relaxed")
    return tables


def _outcome(measured: Mapping[str, Any]) -> str:
    if measured["uplift_pct"] is None:
        return "unmeasured"
    return "gain" if measured["uplift_low_pct"] > 0 else "loss" if measured["uplift_high_pct"] < 0 else "unclear"


def _days_needed(
    question: _Question, measured: Mapping[str, Any], least_days: int, most_days: int
) -> tuple[int | None, list[str]]:
    """The further days of running until a change of this size shows four times in five, with remarks.

    The error falls as the root of the days: like seasons are compared, so the time before grows with the time after.
    """
    (before, after), outcome = question.days, _outcome(measured)
    if outcome in ("gain", "loss"):
        return 0, []
    if not question.neighbours:
        return None, ["No untouched neighbour is at hand, so only the turbine's own curve can be compared."]
    if outcome == "unmeasured":
        if before < least_days and not question.toggled:
            return None, [f"The data hold {before} days of running before the change; {least_days} are needed."]
        if after >= least_days:
            return None, []
        needed, remarks = least_days - after, [f"The data hold {after} days with the change; {least_days} are needed."]
    else:
        sought = max(abs(measured["uplift_pct"]), LEAST_SOUGHT_PCT)
        needed, remarks = max(1, math.ceil(after * ((measured["uplift_detectable_pct"] / sought) ** 2 - 1))), []
    if question.sides.closed_by:
        return None, [*remarks, f"The time after ends with {question.sides.closed_by}, so more days cannot help."]
    if not question.toggled and outcome == "unclear" and after + needed > min(before, most_days):
        remarks.append(
            f"Waiting helps only with about {after + needed:,} days of data before the change too, and assessment.days "
            "of at least that. A toggle test tells far sooner."
        )
    return needed, remarks


def _extent(rows: pl.DataFrame, side: int, days: int) -> dict[str, Any]:
    """A side's first and last row, its days of running, and the share of its rows that the filters removed."""
    values = rows.select(
        first=pl.min("timestamp"), last=pl.max("timestamp"), removed=100 * pl.col("reason").is_not_null().mean()
    ).row(0)
    return dict(zip((f"first_{side}", f"last_{side}", f"removed_{side}_pct"), values, strict=True)) | {
        f"days_{side}": days
    }


def _neighbours(question: _Question, uplift: Tables, options: CompareOptions) -> pl.DataFrame:
    """Against each neighbour alone; and as a placebo each neighbour against the others, where nothing should show."""
    evidence = {row["neighbour"]: row for row in uplift["evidence"].iter_rows(named=True)}
    table = []
    for name, row in evidence.items():
        rows = question.neighbours[name]
        sides = rows.filter(question.sides.first), rows.filter(question.sides.second)
        steady = {other: question.neighbours[other] for other in evidence if other != name}
        placebo = compare_rows(*sides, steady, power_unit="percent", options=options, toggled=question.toggled)
        table.append(
            {key: row[key] for key in ("neighbour", "rows", "changed")}
            | {key: row[key] for key in ("power_change_pct", "power_se_pct", "wind_change_pct", "wind_se_pct")}
            | {f"placebo{end}_pct": placebo["uplifts"][f"uplift{end}_pct"][0] for end in ("", "_low", "_high")}
        )
    return conform("assessment_neighbours", [pl.DataFrame(table)] if table else [])
