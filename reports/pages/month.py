"""The owner's page of each month and each year, for the fleet or a site."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import Any

import polars as pl

from fungp.turbine.calendar import zone_of
from fungp.turbine.production.account import total
from fungp.turbine.production.contracts import VIEWS
from fungp.turbine.production.metering import PLAUSIBLE
from fungp.turbine.production.months import IS_OUTSIDE, full_total
from reports import wording
from reports.names import site_file
from reports.pages import sums
from reports.pages.account import Account
from reports.pages.model import Fleet, Row, Turbine

MOST_EVENTS = 8
LEAST_RUNNING_MWH = 1  # less is the few stray rows that every turbine has, and no event
_NOTE_REACH = timedelta(days=1)  # a note may be dated the day before a stop, or the day after


@dataclass(frozen=True)
class Span:
    """A month, or a calendar year, by its first day."""

    first: date
    is_year: bool = False

    @property
    def end(self) -> date:
        """The first day after it."""
        return (self.first + timedelta(366 if self.is_year else 31)).replace(day=1)

    @property
    def name(self) -> str:
        """Such as 2015-12 or 2015."""
        return self.first.isoformat()[: 4 if self.is_year else 7]

    @property
    def label(self) -> str:
        """Such as Dec 2015."""
        return self.name if self.is_year else wording.month(self.first)

    def file(self, site: str | None) -> str:
        """Its page, relative to the report's folder."""
        return f"months/{site_file(site).removesuffix('html') if site else ''}{self.name}.html"


def by_year(fleet: Fleet, turbine: Turbine | None = None) -> list[tuple[Span, Row, list[tuple[Span, Row]]]]:
    """The years, the latest first, each with its sums and its months'. They are the sites', or one turbine's."""

    def added(is_year: bool) -> list[tuple[Span, Row]]:
        if turbine is None:
            rows = sums.of_sites(_in_spans(fleet.tables["site_months"], is_year), "span").to_dicts()
        else:
            own = (
                fleet.tables[name].filter(site=turbine.site, turbine=turbine.turbine)
                for name in ("losses", "availability")
            )
            losses, availability = (_in_spans(table, is_year) for table in own)
            rows = Account(losses, availability, "").by("span")
        return [(Span(row["span"], is_year), row) for row in sorted(rows, key=lambda row: row["span"], reverse=True)]

    months = added(is_year=False)
    return [(year, row, [m for m in months if m[0].first.year == year.first.year]) for year, row in added(is_year=True)]


def month_pages(fleet: Fleet) -> Iterator[dict[str, Any]]:
    """What the template shows of each month and each year. The sums of all pages are taken at once."""
    years = by_year(fleet)
    zones = {site: zone or "UTC" for site, zone in fleet.tables["turbines"].select("site", "time_zone").rows()}
    months, accounted = (
        fleet.tables["site_months"],
        set(fleet.tables["losses"].select("site", "turbine").unique().rows()),
    )
    events = fleet.tables["events"].group_by("site", "start", "end", "kind", "note", "cause", maintain_order=True)
    log = events.agg(turbines="turbine").sort("start", maintain_order=True).to_dicts()
    terms = fleet.manifest.settings.get("contracts", ())
    contracts = {each["name"] for each in terms if fleet.site is None or each["site"] == fleet.site}
    shared = {
        "fleet": fleet,
        "zones": {site: zone_of(name) for site, name in zones.items()},
        "zone_names": sorted(set(zones.values())),
        "left_out": [turbine for key, turbine in fleet.turbines.items() if key not in accounted],
        "unused_contracts": sorted(contracts - set(fleet.tables["contract_months"]["contract"].unique())),
        "has_contracts": bool(contracts or fleet.tables["contract_months"]["guarantee_pct"].count()),
        "has_meter": bool(months["metered_mwh"].count()),
    }
    for is_year in (False, True) if years else ():
        parts = {name: table.rows_by_key("span", named=True) for name, table in _parts(fleet, is_year).items()}
        spans = [year[:2] for year in years] if is_year else [month for year in years for month in year[2]]
        order = [None, *(span for span, _ in spans), None]
        for (span, row), after, before in zip(spans, order, order[2:], strict=False):
            own = {name: rows.get(span.first, []) for name, rows in parts.items()}
            noted = [each for each in log if _overlaps(each, *_bounds(span, zone_of(zones.get(each["site"]))))]
            yield (
                shared
                | own
                | {
                    "span": span,
                    "before": before,
                    "after": after,
                    "row": row,
                    "steps": waterfall(row),
                    "log": noted,
                    "events": [
                        each | {"notes": _notes(each, noted), "episode": _episode(fleet, each, span)}
                        for each in own["events"]
                    ],
                    "contracts": [each | {"stops": _claim(fleet, each, span)} for each in own["contracts"]],
                    "months": next(year[2] for year in years if year[0].first.year == span.first.year)[::-1],
                    "doubts": [each for each in own["site_months"] if _is_implausible(each["meter_loss_pct"])],
                }
            )


def waterfall(row: Row) -> list[dict[str, Any]]:
    """The `label` and `mwh` of each line, and the levels that its bar runs between, in % of the chart's width.

    The levels are rounded, and the steps are their differences, so that the figures add up as they are printed.
    """
    if row["potential_mwh"] is None:
        return []
    lines = [("Possible in that wind", "sum", row["potential_mwh"])]
    missing, is_known = row["no_data_mwh"], row["unknown_hours"] < 1 or row["due_mwh"] is not None
    if row["due_mwh"] is not None:
        lines = [("Budget", "sum", row["due_mwh"]), ("Wind", "wind", row["wind_mwh"])]
        missing += row["unseen_mwh"]
    lines += [
        ("The turbines' own losses", "own", -row["own_mwh"]),
        ("Outside causes", "outside", -row["outside_mwh"]),
        ("Missing data" if is_known else "Missing data, as far as known", "missing", -missing),
        *[("The way to the meter", "grid", -row["grid_loss_mwh"])] * row["partly_metered"],
    ]
    levels = [0.0, *pl.Series([line[2] for line in lines], dtype=pl.Float64).cum_sum().round(1)]
    bars = [*pairwise(levels), (0.0, levels[-1])]
    low, high = min(levels), max(*levels, 1)
    return [
        {
            "label": label,
            "kind": kind,
            "mwh": end - start,
            "left": 100 * (min(start, end) - low) / (high - low),
            "width": 100 * abs(end - start) / (high - low),
        }
        for (label, kind, _), (start, end) in zip([*lines, ("Actual", "sum", None)], bars, strict=True)
    ]


def _in_spans(table: pl.DataFrame, is_year: bool) -> pl.DataFrame:
    return table.with_columns(span=pl.col("month").dt.truncate("1y" if is_year else "1mo"))


def _parts(fleet: Fleet, is_year: bool) -> dict[str, pl.DataFrame]:
    """The rows of each section, with the `span` whose page has them."""
    names = "site_months", "contract_months", "loss_causes", "stop_months", "losses", "availability"
    months, contracts, causes, stops, losses, availability = (_in_spans(fleet.tables[name], is_year) for name in names)

    def to_date(table: pl.DataFrame, *keys: str) -> pl.DataFrame:
        """For each span, the rows of its year up to its end."""
        pairs = (
            table.select("span", *keys)
            .unique(maintain_order=True)
            .join(table.drop("span"), on=keys, maintain_order="left_right")
        )
        return pairs.filter(pl.col("month") < pl.col("span").dt.offset_by("1y" if is_year else "1mo"))

    is_view = pl.col("contract").is_in(list(VIEWS))
    year, terms = (
        to_date(months.with_columns(year=pl.col("month").dt.year()), "year"),
        ("site", "contract", "year_start"),
    )
    views = sums.of_contracts(contracts.filter(is_view), "span", "contract")
    views_so_far = sums.of_contracts(to_date(contracts.filter(is_view), "contract", "year_start"), "span", "contract")
    own = sums.of_contracts(contracts.filter(~is_view), "span", *terms).select(
        "span", *terms, own=pl.struct("pct", "coverage_pct")
    )
    causes = causes.filter(pl.col("category") != "no_data").with_columns(outside=IS_OUTSIDE)
    by_cause = causes.group_by("span", "outside", "category", "cause", maintain_order=True).agg(
        total("mwh"), total("hours"), full_total("money", pl.col("mwh") != 0)
    )
    return {
        "site_months": months,
        "sites": sums.of_sites(months, "span", "site"),
        "so_far": sums.of_sites(year, "span"),
        "views": views.join(
            views_so_far.select("span", "contract", so_far=pl.struct(pl.all())),
            on=["span", "contract"],
            maintain_order="left",
        ),
        "contracts": sums.of_contracts(to_date(contracts.filter(~is_view), *terms), "span", *terms).join(
            own, on=["span", *terms], maintain_order="left"
        ),
        "causes": by_cause.filter((pl.col("mwh") >= 0.05).fill_null(value=True)).sort(
            "outside", "mwh", "hours", descending=[False, True, True], nulls_last=True, maintain_order=True
        ),
        "events": _events(stops, causes),
        "turbines": Account(losses, availability, "").table("span", "site", "turbine").sort("site", "turbine"),
    }


def _events(stops: pl.DataFrame, causes: pl.DataFrame) -> pl.DataFrame:
    """The costliest stops and losses in running. Those of one outside cause at the same time are one event."""
    kind = "span", "site", "category", "cause"
    stood = stops.group_by(*kind, "turbine").agg(stood_mwh=total("lost_mwh"), stood_money=total("money"))
    running = causes.group_by(*kind, "turbine", maintain_order=True).agg(total("mwh"), total("money"))
    running = running.join(stood, on=[*kind, "turbine"], how="left", maintain_order="left").select(
        *kind,
        "turbine",
        lost_mwh=pl.col("mwh") - pl.col("stood_mwh").fill_null(0),
        money=pl.col("money") - pl.col("stood_money").fill_null(0),
    )
    is_new = pl.col("start") > pl.col("end").cum_max().shift()
    stops = stops.sort("start", maintain_order=True).with_columns(
        spell=pl.when(IS_OUTSIDE)
        .then(is_new.fill_null(value=True).cum_sum().over(kind))
        .otherwise(pl.col("start").dt.epoch("s"))
    )
    both = pl.concat([stops, running.filter(pl.col("lost_mwh") >= LEAST_RUNNING_MWH)], how="diagonal_relaxed")
    events = both.group_by(*kind, "spell", own=pl.when(~IS_OUTSIDE).then("turbine"), maintain_order=True).agg(
        *map(total, ("lost_mwh", "money")),
        pl.col("code", "message", "former_cause", "start").first(),
        pl.col("end").max(),
        hours=total("hours") / pl.col("turbine").n_unique(),
        turbines=pl.col("turbine").unique().sort(),
    )
    ranked = events.sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)
    return ranked.group_by("span", maintain_order=True).head(MOST_EVENTS)


def _bounds(span: Span, zone: tzinfo) -> tuple[datetime, datetime]:
    return datetime.combine(span.first, time(), zone), datetime.combine(span.end, time(), zone)


def _overlaps(entry: Row, start: datetime, end: datetime) -> bool:
    return bool(entry["start"] < end and (entry["start"] >= start or (entry["end"] or start) > start))


def _notes(event: Row, log: Sequence[Row]) -> list[str]:
    """What the operator wrote of its turbines while a stop lasted."""
    if event["start"] is None:
        return []
    own = (each for each in log if each["site"] == event["site"] and set(each["turbines"]) & set(event["turbines"]))
    reach = event["start"] - _NOTE_REACH, event["end"] + _NOTE_REACH
    return list(dict.fromkeys(each["note"] for each in own if each["note"] and _overlaps(each, *reach)))


def _episode(fleet: Fleet, event: Row, span: Span) -> Row | None:
    """The latest episode behind a loss of performance."""
    if event["category"] != "performance":
        return None
    losses = (each for each in fleet.turbines[event["site"], event["turbines"][0]].episodes if each["kind"] == "loss")
    during = [each for each in losses if each["start"] < span.end and (each["end"] or date.max) > span.first]
    return during[-1] if during else None


def _claim(fleet: Fleet, contract: Row, span: Span) -> list[dict[str, Any]]:
    """The stops that count against a guarantee which is not met, from the start of its year to the end of the span."""
    if (contract["margin_pct"] or 0) >= 0:
        return []
    own = {name: contract[name] for name in ("site", "contract", "year_start")}
    return sums.of_stops(fleet.tables["claims"].filter(pl.col("month") < span.end, **own)).to_dicts()


def _is_implausible(loss_pct: float | None) -> bool:
    return loss_pct is not None and not PLAUSIBLE[0] <= 1 - loss_pct / 100 <= PLAUSIBLE[1]
