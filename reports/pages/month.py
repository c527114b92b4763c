"""The owner's page of each month and each year, for the fleet or a site."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import Any, NamedTuple

import polars as pl

from fungp.turbine.production.account import total
from fungp.turbine.production.contracts import VIEWS
from fungp.turbine.production.metering import PLAUSIBLE
from fungp.turbine.production.months import IS_OUTSIDE, full_total
from preprocessing.reading.options import zone_of
from reports import wording
from reports.names import site_file
from reports.pages import sums
from reports.pages.model import Fleet, Row
from reports.storage import WHO

MOST_EVENTS = 8
LEAST_RUNNING_MWH = 1  # less is the few stray rows that every turbine has, and no event
_NOTE_REACH = timedelta(days=1)  # a note may be dated the day before a stop, or the day after


class Span(NamedTuple):
    """A month or a calendar year, by a name such as 2015-12 or 2015."""

    name: str

    @property
    def is_year(self) -> bool:
        """Or else a month."""
        return "-" not in self.name

    @property
    def first(self) -> date:
        """Its first day."""
        return date.fromisoformat(f"{self.name}-01-01"[:10])

    @property
    def end(self) -> date:
        """The first day after it."""
        return (self.first + timedelta(366 if self.is_year else 31)).replace(day=1)

    @property
    def label(self) -> str:
        """Such as Dec 2015."""
        return self.name if self.is_year else wording.month(self.first)

    def file(self, site: str | None) -> str:
        """Its page, relative to the report's folder."""
        return f"months/{site_file(site).removesuffix('html') if site else ''}{self.name}.html"


def site_spans(fleet: Fleet) -> list[dict[str, Any]]:
    """The sites' sums for each `span`, the latest first."""
    return sums.latest_first(sums.of_sites(sums.in_spans(fleet.tables["site_months"]), "span")).to_dicts()


def month_pages(fleet: Fleet) -> Iterator[dict[str, Any]]:
    """What the template shows of each month and each year. The sums of all pages are taken at once."""
    zones = {site: zone or "UTC" for site, zone in fleet.tables["turbines"].select("site", "time_zone").rows()}
    accounted = set(fleet.tables["losses"].select(WHO).unique().rows())
    entries = fleet.tables["events"].group_by("site", "start", "end", "kind", "note", "cause", maintain_order=True)
    log = entries.agg(turbines="turbine").sort("start", maintain_order=True).to_dicts()
    terms = fleet.manifest.settings.get("contracts", ())
    contracts = {each["name"] for each in terms if fleet.site is None or each["site"] == fleet.site}
    shared = {
        "fleet": fleet,
        "zones": {site: zone_of(name) for site, name in zones.items()},
        "zone_names": sorted(set(zones.values())),
        "left_out": [turbine for key, turbine in fleet.turbines.items() if key not in accounted],
        "unused_contracts": sorted(contracts - set(fleet.tables["contract_months"]["contract"].unique())),
        "has_contracts": bool(contracts or fleet.tables["contract_months"]["guarantee_pct"].count()),
        "has_meter": bool(fleet.tables["site_months"]["metered_mwh"].count()),
    }
    totals = {Span(row["span"]): row for row in site_spans(fleet)}
    parts = {name: table.rows_by_key("span", named=True) for name, table in _parts(fleet).items() if totals}
    for span, row in totals.items():
        own = {name: rows.get(span.name, []) for name, rows in parts.items()}
        alike = sorted(each for each in totals if each.is_year == span.is_year)
        noted = [each for each in log if _overlaps(each, *_bounds(span, zone_of(zones.get(each["site"]))))]
        events = [one | {"notes": _notes(one, noted), "episode": _episode(fleet, one, span)} for one in own["events"]]
        yield {
            **shared,
            **own,
            "span": span,
            "before": max((each for each in alike if each < span), default=None),
            "after": min((each for each in alike if each > span), default=None),
            "row": row,
            "steps": waterfall(row),
            "log": noted,
            "events": events,
            "contracts": [one["so_far"] | {"own": one, "stops": _claim(fleet, one, span)} for one in own["contracts"]],
            "months": [(each, totals[each]) for each in sorted(totals) if each.name.startswith(f"{span.name}-")],
            "doubts": [each for each in own["site_months"] if _is_implausible(each["meter_loss_pct"])],
        }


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
    low, high, steps = min(levels), max(*levels, 1), []
    for (label, kind, _), (start, end) in zip([*lines, ("Actual", "sum", None)], bars, strict=True):
        left, width = (100 * mwh / (high - low) for mwh in (min(start, end) - low, abs(end - start)))
        steps.append({"label": label, "kind": kind, "mwh": end - start, "left": left, "width": width})
    return steps


def _parts(fleet: Fleet) -> dict[str, pl.DataFrame]:
    """The rows of each section, with the `span` whose page has them."""
    names = "site_months", "contract_months", "loss_causes", "stop_months", "losses", "availability"
    tables = {name: sums.in_spans(fleet.tables[name]) for name in names}
    is_view, terms = pl.col("contract").is_in(list(VIEWS)), ("site", "contract", "year_start")

    def availability(chosen: pl.Expr, *keys: str) -> pl.DataFrame:
        """For each span, with the figures of its contract year up to its end as `so_far`."""
        own = sums.of_contracts(tables["contract_months"].filter(chosen), "span", *keys)
        to_date = _to_date(fleet.tables["contract_months"].filter(chosen), *dict.fromkeys([*keys, "year_start"]))
        so_far = sums.of_contracts(to_date, "span", *keys).select("span", *keys, so_far=pl.struct(pl.all()))
        return own.join(so_far, on=["span", *keys], maintain_order="left")

    year = _to_date(fleet.tables["site_months"].with_columns(year=pl.col("month").dt.year()), "year")
    causes = tables["loss_causes"].filter(pl.col("category") != "no_data").with_columns(outside=IS_OUTSIDE)
    by_cause = causes.group_by("span", "outside", "category", "cause", maintain_order=True).agg(
        total("mwh"), total("hours"), full_total("money", pl.col("mwh") != 0)
    )
    return {
        "site_months": tables["site_months"],
        "sites": sums.of_sites(tables["site_months"], "span", "site"),
        "so_far": sums.of_sites(year, "span"),
        "views": availability(is_view, "contract"),
        "contracts": availability(~is_view, *terms),
        "causes": by_cause.filter((pl.col("mwh") >= 0.05).fill_null(value=True)).sort(
            "outside", "mwh", "hours", descending=[False, True, True], nulls_last=True, maintain_order=True
        ),
        "events": _events(tables["stop_months"], causes),
        "turbines": sums.of_accounts(tables, "span", *WHO).sort(WHO),
    }


def _to_date(months: pl.DataFrame, *year: str) -> pl.DataFrame:
    """For each `span`, the rows of its year up to its end. The columns `year` tell the years apart."""
    spans = sums.in_spans(months).select("span", *year).unique(maintain_order=True)
    pairs = spans.join(months, on=year, maintain_order="left_right")
    return pairs.filter(pl.col("month").dt.to_string("%Y-%m") <= pl.col("span").str.pad_end(7, "9"))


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
    spell = pl.when(IS_OUTSIDE).then(is_new.fill_null(value=True).cum_sum().over(kind))
    stops = stops.sort("start", maintain_order=True).with_columns(spell=spell.otherwise(pl.col("start").dt.epoch("s")))
    both = pl.concat([stops, running.filter(pl.col("lost_mwh") >= LEAST_RUNNING_MWH)], how="diagonal_relaxed")
    events = both.group_by(*kind, "spell", own=pl.when(~IS_OUTSIDE).then("turbine"), maintain_order=True).agg(
        *map(total, ("lost_mwh", "money")),
        pl.col("code", "message", "former_cause", "start").first(),
        pl.col("end").max(),
        hours=total("hours") / pl.col("turbine").n_unique(),
        turbines=pl.col("turbine").unique().sort(),
    )
    return sums.costliest_first(events).group_by("span", maintain_order=True).head(MOST_EVENTS)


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
    episodes = fleet.turbines[event["site"], event["turbines"][0]].rows("episodes")
    losses = (each for each in episodes if each["kind"] == "loss")
    during = [each for each in losses if each["start"] < span.end and (each["end"] or date.max) > span.first]
    return during[-1] if during else None


def _claim(fleet: Fleet, contract: Row, span: Span) -> list[dict[str, Any]]:
    """The stops that count against a guarantee which is not met, from the start of its year to the end of the span."""
    if (contract["so_far"]["margin_pct"] or 0) >= 0:
        return []
    own = {name: contract[name] for name in ("site", "contract", "year_start")}
    return sums.of_stops(fleet.tables["claims"].filter(pl.col("month") < span.end, **own)).to_dicts()


def _is_implausible(loss_pct: float | None) -> bool:
    return loss_pct is not None and not PLAUSIBLE[0] <= 1 - loss_pct / 100 <= PLAUSIBLE[1]
