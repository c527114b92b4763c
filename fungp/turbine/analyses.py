"""The analyses of a run, in order, and their sections of the settings."""

from typing import Annotated

from pydantic import AfterValidator, Field

from fungp.turbine import explorer
from fungp.turbine.analysis import Analysis
from fungp.turbine.assessment import assess
from fungp.turbine.assessment.options import AssessmentOptions
from fungp.turbine.changes import pairs, uplift
from fungp.turbine.changes import tables as monitor_tables
from fungp.turbine.changes.options import MonitorOptions
from fungp.turbine.curves import pair
from fungp.turbine.curves.options import CompareOptions, MatchingOptions, SurfaceOptions, VerdictOptions
from fungp.turbine.curves.verdicts import judge_run
from fungp.turbine.diagnosis import analysis as explanation
from fungp.turbine.findings import current, downtime
from fungp.turbine.findings.options import FindingOptions
from fungp.turbine.model import own_curve
from fungp.turbine.model.hours import sum_hours
from fungp.turbine.model.neighbours import fit_neighbours
from fungp.turbine.model.north import find_north, sum_turns
from fungp.turbine.model.options import NeighbourOptions
from fungp.turbine.model.references import choose_at_site
from fungp.turbine.production import bookkeeping, months
from fungp.turbine.production.books import BOOKS, close_books
from fungp.turbine.production.contracts import Contract, named_once
from fungp.turbine.production.metrics import cross_check, measure_turbine
from fungp.turbine.production.options import ProductionOptions
from fungp.turbine.production.pricing import PRICED, price_run
from fungp.turbine.production.ranking import rank_site
from fungp.turbine.sensors import alarms
from fungp.turbine.states import decide
from fungp.turbine.states.rules import Rule
from fungp.turbine.states.signs import rate_site, read_signs
from fungp.turbine.states.site import find_holds
from preprocessing.filters.options import FilterOptions
from preprocessing.options import Options
from preprocessing.periods import PeriodOptions


class AnalysisSettings(Options):
    """The sections of `fleet.toml` that shape the numbers."""

    filters: FilterOptions = FilterOptions()
    periods: PeriodOptions = PeriodOptions()
    matching: MatchingOptions = MatchingOptions()
    compare: CompareOptions = CompareOptions()
    surface: SurfaceOptions = SurfaceOptions()
    verdicts: VerdictOptions = VerdictOptions()
    neighbours: NeighbourOptions = NeighbourOptions()
    monitor: MonitorOptions = MonitorOptions()
    assessment: AssessmentOptions = AssessmentOptions()
    production: ProductionOptions = ProductionOptions()
    findings: FindingOptions = FindingOptions()
    rules: tuple[Rule, ...] = Field(default=(), description="Permits and schedules, each headed [[rules]].")
    contracts: Annotated[tuple[Contract, ...], AfterValidator(named_once)] = Field(
        default=(), description="Availability guarantees, each headed [[contracts]]."
    )


ANALYSES = (
    Analysis(rate_site, "site", reads=("period_facts",), writes=("ratings",)),
    Analysis(read_signs, "period", reads=("ratings",), writes=("signs",), both_cuts=True),
    Analysis(find_holds, "site_period", reads=("signs",), writes=("site_spans",), both_cuts=True),
    Analysis(decide.decide_states, "period", decide.READS, decide.WRITES, empty_periods=True, both_cuts=True),
    Analysis(measure_turbine, "turbine", reads=(), writes=("metrics",), weekly=True),
    Analysis(sum_hours, "period", reads=("states",), writes=("hours", "readings"), both_cuts=True),
    Analysis(choose_at_site, "site", reads=("readings",), writes=("neighbours",)),
    Analysis(sum_turns, "period", reads=("hours",), writes=("turns", "working_turns"), neighbours=True),
    Analysis(find_north, "turbine", reads=("turns",), writes=("north_offsets",)),
    Analysis(own_curve.fit_own_curve, "turbine", own_curve.READS, writes=("own_curves", "fitted", "daily")),
    Analysis(fit_neighbours, "turbine", reads=("fitted",), writes=("daily_pairs", "by_neighbours"), neighbours=True),
    Analysis(monitor_tables.watch_site, "site", monitor_tables.READS, monitor_tables.WRITES),
    Analysis(bookkeeping.find_site_span, "site", reads=("ledger_days",), writes=("site_span",)),
    Analysis(bookkeeping.account_turbine, "turbine", bookkeeping.READS, bookkeeping.WRITES, neighbours=True),
    Analysis(explanation.explain_episodes, "turbine", explanation.READS, explanation.WRITES, weekly=True),
    Analysis(explanation.explain_news, "turbine", explanation.READS, explanation.WRITES),
    Analysis(explorer.sum_days, "period", reads=("hours",), writes=("day_sums",), neighbours=True),
    Analysis(explorer.keep_for_explorer, "turbine", explorer.READS, explorer.WRITES, neighbours=True),
    Analysis(pair.match_turbine, "turbine", reads=("north_offsets",), writes=("matched",), weekly=True),
    Analysis(pair.compare_pair, "pair", reads=("north_offsets", "matched"), writes=pair.WRITES),
    Analysis(
        uplift.measure_uplift, "pair", reads=("hours", "north_offsets", "events"), writes=uplift.WRITES, neighbours=True
    ),
    Analysis(assess.assess_changes, "turbine", ("events", "episodes", "north_offsets"), assess.TABLES, neighbours=True),
    Analysis(downtime.find_downtime, "site", downtime.READS, writes=("alarms",)),
    Analysis(alarms.check_sensors, "turbine", alarms.READS, writes=("alarms",), neighbours=True),
    Analysis(rank_site, "site_period", reads=("power_curves",), writes=("ranking", "ranking_curves")),
    Analysis(judge_run, "run", ("comparisons", "pairs", "failures", "quality", "north_offsets"), ("comparisons",)),
    Analysis(pairs.judge_changes, "run", pairs.READS, writes=("comparisons", "evidence")),
    Analysis(explanation.gather_episodes, "run", reads=("episodes", "diagnoses"), writes=("episodes",)),
    Analysis(cross_check, "run", reads=("comparisons", "metrics"), writes=("agreement",)),
    Analysis(current.find, "run", current.READS, writes=("findings", "turbines", "watch")),
    Analysis(close_books, "run", ("daily_account", "scales", "findings", "periods"), writes=("findings", *BOOKS)),
    Analysis(price_run, "run", reads=("turbines", *PRICED), writes=("turbines", "stop_codes", *PRICED)),
    Analysis(months.sum_sites, "run", months.READS, writes=("site_months",)),
)
TWO_FILES = (
    *(rate_site, read_signs, find_holds, decide.decide_states, measure_turbine, pair.match_turbine),
    *(pair.compare_pair, judge_run, pairs.judge_changes, cross_check, current.find, price_run),
)
"""Those that `fungp compare` runs too, whose periods may overlap in time or be two turbines."""
