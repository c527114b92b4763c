"""The assessment of each change of a turbine: by its neighbours, by its own curve, and with a placebo."""

import math
from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.assessment import sides as choosing
from fungp.turbine.assessment.options import AssessmentOptions
from fungp.turbine.assessment.sides import NEAR, WORKS, Change, Sides, logged_changes, toggle_test
from fungp.turbine.calendar import midnight
from fungp.turbine.changes.contrast import BySide
from fungp.turbine.changes.uplift import compare_hours
from fungp.turbine.curves.options import CompareOptions, MatchingOptions
from fungp.turbine.curves.pair import INPUT_COLUMNS, compare_matched
from fungp.turbine.curves.pair_rows import match_pair
from fungp.turbine.model.hours import hourly_means
from fungp.turbine.model.north import correct
from fungp.turbine.tables import SCHEMAS, Row, Tables, conform
from fungp.turbine.tables.columns import ENERGY
from fungp.turbine.tables.pairs import UPLIFT

TABLES = ("assessments", "assessment_curves", "assessment_regions", "assessment_neighbours")
LEAST_WEEKS = (4, 2)  # on each side, by date and by toggle; toggled sides share their weather, so fewer do
LEAST_SOUGHT_PCT = 0.5  # `days_needed` is for a change of the estimated size, and at least of this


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
    logged, stamps = logged_changes(turbine.table("events")), turbine.rows(columns=("timestamp", "toggle"))
    changes = [test] if (test := toggle_test(stamps)) else []
    if assessment.date is not None:
        day = midnight(assessment.date)
        changes = [each for each in logged if abs(each.start - day) < WORKS][:1] or [Change("date", day, day + WORKS)]
    elif not assessment.toggle:
        changes = logged + changes
    elif test is None:
        detail = "Its column toggle does not go on and off. For a single switch, give the date."
        row = {"assessment": 1, "kind": "toggle", "outcome": "unmeasured", "detail": detail}
        return {"assessments": pl.DataFrame([row | {"start": stamps["timestamp"].min()}])}
    named = {name.removeprefix(f"{turbine.asset.site}/") for name in turbines if assessment.asked}
    others = {name: each for name, each in turbine.neighbours.items() if name not in named}
    answers = []
    for number, change in enumerate(changes, 1):
        if change.kind == "toggle":
            sides = choosing.toggled_sides(change, stamps, assessment.switch_minutes)
        else:
            rest = [other for other in logged if other is not change]
            sides = choosing.dated_sides(change, rest, turbine.table("episodes"), assessment.days)
        weeks = LEAST_WEEKS[change.kind == "toggle"]
        options = compare.model_copy(update={"min_weeks": weeks, "method": "default"})
        tables = _answer(turbine, others, sides, matching, options)
        answers.append({name: table.with_columns(assessment=pl.lit(number)) for name, table in tables.items()})
    return {name: conform(name, [each[name] for each in answers]).drop("site", "turbine") for name in TABLES if answers}


def _rows(turbine: Turbine) -> pl.DataFrame:
    return correct(turbine.rows(columns=(*INPUT_COLUMNS, "state", "toggle")), turbine.table("north_offsets"))


def _references(sides: Sides, others: Mapping[str, Turbine]) -> tuple[dict[str, BySide], list[str]]:
    """The hours of the neighbours that did not have the change too, and a remark on those that did."""
    rows, remarks = {}, []
    for name, other in others.items():
        if (same := choosing.untouched(sides, logged_changes(other.table("events")))) is None:
            remarks.append(f"{name} was worked on within {NEAR.days} days of this change, and is no reference.")
        else:
            rows[name] = _rows(other).filter(same)
    toggled = [name for name, own in rows.items() if sides.change.kind == "toggle" and toggle_test(own)]
    if len(toggled) < len(rows):
        rows = {name: own for name, own in rows.items() if name not in toggled}
        remarks += [f"{name} was toggled too, and is no reference." for name in toggled]
    elif toggled:
        remarks.append("The neighbours' rows hold the toggle column too. They are taken not to have been switched.")
    return {name: _hours(own, sides) for name, own in rows.items()}, remarks


def _hours(rows: pl.DataFrame, sides: Sides) -> BySide:
    return hourly_means(rows.filter(sides.first)), hourly_means(rows.filter(sides.second))


def _answer(
    turbine: Turbine, others: Mapping[str, Turbine], sides: Sides, matching: MatchingOptions, options: CompareOptions
) -> Tables:
    rows, change, toggled = _rows(turbine), sides.change, sides.change.kind == "toggle"
    neighbours, remarks = _references(sides, others)
    first, second = rows.filter(sides.first), rows.filter(sides.second)
    uplift = compare_hours(_hours(rows, sides), neighbours, turbine.power_unit, options, toggled=toggled)
    own = compare_matched(match_pair(first, second, matching), turbine.power_unit, options)
    measured, curve = uplift["uplifts"].row(0, named=True), own["comparisons"].row(0, named=True)
    swaps = turbine.table("events").filter(pl.col("start").is_between(sides.start, sides.end), kind="sensor")
    if swaps.height and not toggled:
        curve = {"note": f"The anemometer was replaced on {swaps['start'][0]:%Y-%m-%d}, so its curves do not compare."}
        own = {name: table.clear() for name, table in own.items()}
    row = {name: measured[name] for name in UPLIFT} | {name: curve.get(name) for name in ENERGY}
    row |= {"kind": change.kind, "start": change.start, "note": change.note, **_extent(first, 1), **_extent(second, 2)}
    low, high = measured["uplift_low_pct"], measured["uplift_high_pct"]
    row["outcome"] = "unmeasured" if low is None else "gain" if low > 0 else "loss" if high < 0 else "unclear"
    lonely = None, ["No untouched neighbour is at hand, so only the turbine's own curve can be compared."]
    row["days_needed"], outlook = _outlook(row, sides, 7 * options.min_weeks) if neighbours else lonely
    remarks = [*outlook, *sides.remarks, *remarks, measured["uplift_note"] if low is not None or not outlook else ""]
    row |= {"uplift_q_value": row["uplift_p_value"], "power_unit": turbine.power_unit, "curve_note": curve["note"]}
    tables = {"assessments": pl.DataFrame([row | {"detail": " ".join(filter(None, remarks)) or None}])}
    placebos = list(_placebos(uplift["evidence"], neighbours, options, toggled=toggled))
    tables["assessment_neighbours"] = pl.DataFrame(placebos, SCHEMAS["assessment_neighbours"])
    for name in ("curves", "regions"):
        witnesses = {"uplift": uplift[f"uplift_{name}"], "curve": own[name]}
        parts = [table.with_columns(witness=pl.lit(witness)) for witness, table in witnesses.items()]
        tables[f"assessment_{name}"] = pl.concat(parts, how="diagonal_relaxed")
    return tables


def _outlook(row: Row, sides: Sides, least_days: int) -> tuple[int | None, list[str]]:
    """The further days of running until a change of this size shows four times in five, with remarks.

    The error falls as the root of the days: like seasons are compared, so the time before grows with the time after.
    """
    before, after, is_dated = row["days_1"], row["days_2"], row["kind"] != "toggle"
    if row["outcome"] in ("gain", "loss"):
        return 0, []
    if row["outcome"] == "unclear":
        sought = max(abs(row["uplift_pct"]), LEAST_SOUGHT_PCT)
        needed, remarks = max(1, math.ceil(after * ((row["uplift_detectable_pct"] / sought) ** 2 - 1))), []
    elif before < least_days and is_dated:
        return None, [f"The data hold {before} days of running before the change; {least_days} are needed."]
    elif after >= least_days:
        return None, []
    else:
        needed, remarks = least_days - after, [f"The data hold {after} days with the change; {least_days} are needed."]
    if sides.closed_by:
        return None, [*remarks, f"The time after ends with {sides.closed_by}, so more days cannot help."]
    if is_dated and row["outcome"] == "unclear" and after + needed > before:
        remarks.append(
            f"Waiting helps only with about {after + needed:,} days of data before the change too, and assessment.days "
            "of at least that. A toggle test tells far sooner."
        )
    return needed, remarks


def _extent(rows: pl.DataFrame, side: int) -> Row:
    """A side's first and last row, its days of running, and the share of its rows that the filters removed."""
    time, kept = pl.col("timestamp"), pl.col("reason").is_null()
    columns = {f"first_{side}": time.min(), f"last_{side}": time.max(), f"removed_{side}_pct": 100 * (~kept).mean()}
    return rows.select(time.filter(kept).dt.date().n_unique().alias(f"days_{side}"), **columns).row(0, named=True)


def _placebos(
    evidence: pl.DataFrame, neighbours: Mapping[str, BySide], options: CompareOptions, *, toggled: bool
) -> Iterator[Row]:
    """The evidence of each neighbour, with that one's uplift against the others, where nothing should show."""
    for row in evidence.iter_rows(named=True):
        steady = {other: neighbours[other] for other in evidence["neighbour"] if other != row["neighbour"]}
        placebo = compare_hours(neighbours[row["neighbour"]], steady, "percent", options, toggled=toggled)["uplifts"]
        yield row | {f"placebo{end}_pct": placebo[f"uplift{end}_pct"][0] for end in ("", "_low", "_high")}
