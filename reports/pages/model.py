"""A run, arranged by turbine."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property, partial
from typing import Any

import polars as pl

from fungp.turbine.findings.state import STATES, Key, State, state_of, turbine_states
from fungp.turbine.tables.columns import UNTESTED
from reports import wording
from reports.manifest import Manifest
from reports.names import literal, turbine_folder
from reports.options import ReportOptions
from reports.rows import by_turbine
from reports.storage import WHO, Run, Tables

Row = Mapping[str, Any]
Pair = tuple[str, str]


def pair_of(row: Row) -> Pair:
    """The two periods of a row that describes a pair."""
    return row["period_1"], row["period_2"]


def outcome(pair: Row) -> str:
    """What both witnesses together make of a row of `comparisons`, as a key of `wording.OUTCOMES`."""
    if pair["change"] is None:
        return str(pair["verdict"]) if pair["verdict"] in UNTESTED else "no_change"
    return "shared" if pair["site_wide"] else str(pair["change"])


@dataclass(frozen=True, eq=False)
class Turbine:
    """One turbine. `name` includes the site where a run has several. `rows` and `frame` give its part of a table."""

    site: str
    turbine: str
    name: str
    state: State
    rows: Callable[[str], Sequence[Row]]
    frame: Callable[[str], pl.DataFrame]

    @cached_property
    def folder(self) -> str:
        """Of its page and charts, relative to the report's."""
        return turbine_folder(self.site, self.turbine)

    @property
    def facts(self) -> Row:
        """Its row of `turbines`; empty where it failed before that was known."""
        return next(iter(self.rows("turbines")), {})

    @property
    def tone(self) -> str:
        """The name of its state's colour and mark."""
        return wording.TONES[self.state.name]

    @cached_property
    def pairs(self) -> list[Row]:
        """Its comparisons, by their later period and then their earlier one."""
        return sorted(self.rows("comparisons"), key=lambda row: list(map(self._place, pair_of(row)[::-1])))

    @cached_property
    def latest(self) -> Row | None:
        """The comparison of its latest period with enough data: against the baseline, or else the period before."""
        tested = [row for row in self.pairs if outcome(row) not in UNTESTED]
        last = [row for row in tested if row["period_2"] == tested[-1]["period_2"]]
        return next((row for row in last if row["period_1"] == self.facts.get("baseline")), last[-1] if last else None)

    @cached_property
    def ranking(self) -> Row:
        """Its latest row of `ranking` with a figure in it; empty without one."""
        figures = ("against_peers_pct", "against_reference_pct")
        rated = [row for row in self.rows("ranking") if any(row[figure] is not None for figure in figures)]
        return max(rated, key=lambda row: self._place(row["period"]), default={})

    @cached_property
    def trends(self) -> dict[str, Row]:
        """Its rates of ageing, by their reference."""
        return {row["reference"]: row for row in self.rows("trends") if row["rate_pct"] is not None}

    @cached_property
    def anchors(self) -> dict[Pair, str]:
        """The id of each comparison on its page."""
        return {pair_of(row): f"pair-{at}" for at, row in enumerate(self.pairs, start=1)}

    def evidence(self, finding: Row) -> str:
        """The id, on its page, of the pictures behind a finding."""
        if finding["episode"] is not None:
            return f"episode-{finding['episode']}"
        if anchor := self.anchors.get((finding["reference_period"], finding["period"])):
            return anchor
        if finding["kind"] == "below_peers":
            return "ranking"
        return "production" if finding["kind"] in ("down", "silent", *wording.DOWNTIME) else "timeline"

    @cached_property
    def vane_faults(self) -> list[tuple[Row, date | None]]:
        """Its steps of direction, each with the day on which the next step undid three quarters of it, if that did."""
        faults: list[tuple[Row, date | None]] = []
        for row in sorted(self.rows("north_offsets"), key=lambda row: row["date"]):
            off = faults[-1][0]["offset_deg"] if faults and faults[-1][1] is None else 0
            if abs((off + row["offset_deg"] + 180) % 360 - 180) < abs(off) / 4:
                faults[-1] = faults[-1][0], row["date"]
            else:
                faults.append((row, None))
        return faults

    @cached_property
    def acknowledgement(self) -> Row | None:
        """Its newest `acknowledge` entry that has not ended by its last row."""
        now = self.facts.get("last_timestamp")
        entries = [row for row in self.rows("events") if row["kind"] == "acknowledge" and row["cause"] is None]
        lasting = (row for row in entries if not (now and row["end"] and row["end"] <= now))
        return max(lasting, key=lambda row: row["start"], default=None)

    def _place(self, period: str) -> int:
        return next((at for at, row in enumerate(self.rows("periods")) if row["period"] == period), 0)

    def _is_partial(self, period: str) -> bool:
        return any(row["partial"] for row in self.rows("periods") if row["period"] == period)

    def period(self, name: str) -> str:
        """A period's name for a sentence."""
        return wording.period(name, partial=self._is_partial(name))

    def label(self, name: str) -> str:
        """A period's name for a heading or a cell."""
        return literal(name) + " (part)" * self._is_partial(name)

    def of_pair(self, table: str, pair: Pair) -> list[Row]:
        """Its rows of a table that belong to one pair."""
        return [row for row in self.rows(table) if pair_of(row) == pair]


@dataclass(frozen=True)
class Fleet:
    """A run's turbines in stored order, or those of one `site`."""

    manifest: Manifest
    tables: Tables
    options: ReportOptions
    turbines: Mapping[Key, Turbine]
    all_sites: frozenset[str]
    site: str | None = None

    def at(self, site: str) -> "Fleet":
        """The part at one site."""
        tables = {name: table.filter(site=site) for name, table in self.tables.items()}
        turbines = {key: turbine for key, turbine in self.turbines.items() if turbine.site == site}
        own = {key: [each for each in getattr(self.manifest, key) if each.site == site] for key in ("cleared", "held")}
        manifest = self.manifest.model_copy(update={**own, "warnings": ()})  # its turbines' notes hold its own
        return replace(self, manifest=manifest, tables=tables, turbines=turbines, site=site)

    def findings(self, *states: str) -> list[tuple[Turbine, Row]]:
        """The findings that make for these states, or all: the most urgent kind first, then the costliest."""
        return [(turbine, row) for turbine, row in self._findings if not states or state_of(row) in states]

    def lesser_findings(self, *states: str) -> list[tuple[Turbine, Row]]:
        """Those of them that a more urgent finding on their turbine outranks."""
        own = self.own_findings(*states)
        return [(each, row) for each, row in own if each.state.is_shared or state_of(row) != each.state.name]

    def own_findings(self, *states: str) -> list[tuple[Turbine, Row]]:
        """Those of them that the turbine's site does not share."""
        return [(turbine, row) for turbine, row in self.findings(*states) if not row["site_wide"]]

    @cached_property
    def _findings(self) -> list[tuple[Turbine, Row]]:
        rows = sorted(self.tables["findings"].rows(named=True), key=lambda row: STATES.index(state_of(row)))
        return [(self.turbine_of(row), row) for row in rows]

    @cached_property
    def ranked(self) -> list[Turbine]:
        """The turbines, the most urgent first, and among equals the costliest."""
        leading = [turbine for turbine, row in self._findings if state_of(row) == turbine.state.name]
        return sorted(dict.fromkeys([*leading, *self.turbines.values()]), key=lambda turbine: turbine.state.urgency)

    def having(self, *states: str) -> list[Turbine]:
        """The turbines in these states."""
        return [turbine for turbine in self.ranked if turbine.state.name in states]

    def turbine_of(self, row: Row) -> Turbine:
        """The turbine that a row describes."""
        return self.turbines[row["site"], row["turbine"]]

    @cached_property
    def explored(self) -> set[Turbine]:
        """The turbines whose page has an explorer."""
        return {turbine for turbine in self.turbines.values() if turbine.frame("explorer_days").height}

    def cost(self, turbine: Turbine, mwh: float | None) -> str | None:
        """Energy in money, at the turbine's price; None without either."""
        price = self.options.price_per_mwh if (own := turbine.facts.get("price_per_mwh")) is None else own
        return None if mwh is None or price is None else self.money(mwh * price)

    def setting(self, section: str, key: str) -> Any:
        """One of the run's settings; None where the manifest lacks it."""
        return self.manifest.settings.get(section, {}).get(key)

    def money(self, amount: float | None) -> str | None:
        """The size of an amount, with its currency."""
        if amount is None:
            return None
        return f"{wording.number(abs(amount))}{wording.SPACE}{literal(self.options.currency)}"

    @cached_property
    def confidence(self) -> str:
        """That of the intervals, such as 95 %."""
        return f"{100 * (self.setting('compare', 'confidence') or 0.95):g}{wording.SPACE}%"

    @cached_property
    def pairs(self) -> list[Pair]:
        """All compared pairs, by their later period and then their earlier one."""
        comparisons = self.tables["comparisons"]
        named = self.tables["periods"].sort("start", maintain_order=True)["period"]
        periods = dict.fromkeys([*named, *comparisons["period_1"], *comparisons["period_2"]])
        place = {name: at for at, name in enumerate(periods)}
        pairs = comparisons.select("period_1", "period_2").unique().rows()
        return sorted(pairs, key=lambda pair: (place[pair[1]], place[pair[0]]))

    @cached_property
    def sites(self) -> list[str]:
        """The sites' names."""
        return list(dict.fromkeys(site for site, _ in self.turbines))


def arrange(run: Run) -> Fleet:
    """Give each turbine its state and its rows. A table is dealt out only when a page first asks for it."""

    @cache
    def dealt(table: str) -> Mapping[Key, Sequence[Row]]:
        return run.tables[table].rows_by_key(WHO, named=True, include_key=True)

    def rows(key: Key, table: str) -> Sequence[Row]:
        return dealt(table).get(key, [])

    def frame(key: Key, table: str) -> pl.DataFrame:
        return sliced(table)[key]

    states, sliced = turbine_states(run.tables), cache(lambda table: by_turbine(run.tables[table]))
    sites, turbines = frozenset(site for site, _ in states), {}
    for key, state in states.items():
        name = " / ".join(map(literal, key if len(sites) > 1 else key[1:]))
        turbines[key] = Turbine(*key, name, state, partial(rows, key), partial(frame, key))
    options = ReportOptions.model_validate(run.manifest.settings.get("report", {}))
    return Fleet(run.manifest, run.tables, options, turbines, sites)
