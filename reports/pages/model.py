"""A run, arranged by turbine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from fungp.turbine.findings.advice import Advice
from fungp.turbine.tables.columns import UNTESTED
from reports import wording
from reports.manifest import Manifest
from reports.names import literal, turbine_folder
from reports.options import ReportOptions
from reports.storage import Run, Tables

Row = dict[str, Any]
Pair = tuple[str, str]

DOWNTIME = ("stopped", "curtailed", "icing")

_KEY = ["site", "turbine"]
_ONLY_DRAWN = ("curves", "scatter", "profiles", "surfaces")  # large, and no page reads their rows


def pair_of(row: Row) -> Pair:
    """The two periods of a row that describes a pair."""
    return row["period_1"], row["period_2"]


@dataclass(frozen=True, eq=False)
class Turbine:
    """One turbine's rows of every table. `name` includes the site where a run has several."""

    site: str
    turbine: str
    name: str
    rows: Mapping[str, Sequence[Row]]

    @cached_property
    def folder(self) -> str:
        """Of its page and charts, relative to the report's."""
        return turbine_folder(self.site, self.turbine)

    @property
    def facts(self) -> Row:
        """Its row of `turbines`; empty where it failed before that was known."""
        return next(iter(self.rows["turbines"]), {})

    @cached_property
    def pairs(self) -> list[Row]:
        """Its comparisons, by their later period and then their earlier one."""
        place = {row["period"]: at for at, row in enumerate(self.rows["periods"])}
        return sorted(self.rows["comparisons"], key=lambda row: [place.get(name, 0) for name in pair_of(row)[::-1]])

    @cached_property
    def finding(self) -> Row | None:
        """What is open about its power curve, if anything."""
        return next((row for row in self.rows["findings"] if row["kind"] in wording.STATES), None)

    @cached_property
    def current(self) -> list[Row]:
        """What says how it is now: the finding's comparison, then the latest against baseline and previous."""
        tested = [row for row in self.pairs if row["verdict"] not in UNTESTED]
        latest = [row for row in tested if row["period_2"] == tested[-1]["period_2"]]
        found = self.finding and (self.finding["reference_period"], self.finding["period"])
        chosen = [row for row in tested if pair_of(row) == found]
        chosen += [row for row in latest if row["period_1"] == self.facts.get("baseline")] + latest[-1:]
        return list({pair_of(row): row for row in chosen}.values())

    @cached_property
    def by_index(self) -> bool:
        """Whether its finding rests on a fall of the monthly index, and on no comparison."""
        return self.finding is not None and self.finding["reference_period"] is None

    @cached_property
    def figures(self) -> Row | None:
        """The row with its energy change now: a comparison, or a finding that has none behind it."""
        return self.finding if self.by_index else next(iter(self.current), None)

    @cached_property
    def state(self) -> str:
        """A key of `wording.STATES`."""
        if self.finding:
            return str(self.finding["kind"])
        if self.current:
            return "steady"
        return "failed" if any(row["verdict"] == "failed" for row in self.pairs) else "insufficient_data"

    @cached_property
    def anchors(self) -> dict[Pair, str]:
        """The id of each comparison on its page."""
        return {pair_of(row): f"pair-{at}" for at, row in enumerate(self.pairs, start=1)}

    @cached_property
    def _partial(self) -> set[str]:
        return {row["period"] for row in self.rows["periods"] if row["partial"]}

    def period(self, name: str) -> str:
        """A period's name for a sentence, marked where the data cover only a part of it."""
        return literal(name) + " (part)" * (name in self._partial)

    def of_pair(self, table: str, pair: Pair) -> list[Row]:
        """Its rows of a table that belong to one pair."""
        return [row for row in self.rows[table] if pair_of(row) == pair]


@dataclass(frozen=True)
class Fleet:
    """A run's turbines in stored order, and its findings in theirs: by kind, the costliest first."""

    manifest: Manifest
    tables: Tables
    options: ReportOptions
    turbines: Mapping[tuple[str, str], Turbine]

    def findings(self, *kinds: str) -> list[tuple[Turbine, Row]]:
        """The findings of these kinds, or all."""
        rows = self.tables["findings"].rows(named=True)
        return [(self.turbine_of(row), row) for row in rows if not kinds or row["kind"] in kinds]

    def turbine_of(self, row: Row) -> Turbine:
        """The turbine that a row describes."""
        return self.turbines[row["site"], row["turbine"]]

    def setting(self, section: str, key: str) -> Any:
        """One of the run's settings; None where the manifest lacks it."""
        return self.manifest.settings.get(section, {}).get(key)

    def money(self, amount: float | None) -> str | None:
        """The size of an amount, with its currency."""
        if amount is None:
            return None
        return f"{wording.number(abs(amount))}{wording.SPACE}{literal(self.options.currency)}"

    @cached_property
    def advice(self) -> dict[Turbine, Advice]:
        """For each turbine with a finding about its power curve."""
        listed = self.turbines.values()
        return {own: Advice(own.finding["send"], own.finding["advice"] or "") for own in listed if own.finding}

    @cached_property
    def confidence(self) -> str:
        """That of the intervals, such as 95 %."""
        return f"{100 * (self.setting('compare', 'confidence') or 0.95):g}{wording.SPACE}%"

    @cached_property
    def periods(self) -> list[str]:
        """All periods' names in order of time."""
        named = self.tables["periods"].sort("start", maintain_order=True)["period"]
        comparisons = self.tables["comparisons"]
        return list(dict.fromkeys([*named, *comparisons["period_1"], *comparisons["period_2"]]))

    @cached_property
    def pairs(self) -> list[Pair]:
        """All compared pairs, by their later period and then their earlier one."""
        place = {name: at for at, name in enumerate(self.periods)}
        pairs = self.tables["comparisons"].select("period_1", "period_2").unique().rows()
        return sorted(pairs, key=lambda pair: (place[pair[1]], place[pair[0]]))

    @cached_property
    def sites(self) -> list[str]:
        """The sites' names."""
        return list(dict.fromkeys(site for site, _ in self.turbines))


def arrange(run: Run) -> Fleet:
    """Deal the tables' rows to their turbines."""
    grouped = {
        name: table.rows_by_key(_KEY, named=True, include_key=True)
        for name, table in run.tables.items()
        if name not in _ONLY_DRAWN
    }
    keys = pl.concat(run.tables[name].select(_KEY) for name in ("turbines", "comparisons", "findings"))
    several_sites = keys["site"].n_unique() > 1
    turbines = {
        (site, turbine): Turbine(
            site,
            turbine,
            f"{literal(site)} / {literal(turbine)}" if several_sites else literal(turbine),
            {name: rows.get((site, turbine), []) for name, rows in grouped.items()},
        )
        for site, turbine in keys.unique(maintain_order=True).iter_rows()
    }
    options = ReportOptions.model_validate(run.manifest.settings.get("report", {}))
    return Fleet(run.manifest, run.tables, options, turbines)
