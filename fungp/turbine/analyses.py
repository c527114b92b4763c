"""The analyses of a run, in order, and their sections of the settings."""

from typing import Annotated

from pydantic import AfterValidator, Field

from fungp.turbine import explorer
from fungp.turbine.analysis import Analysis
from fungp.turbine.assessment import assess
from fungp.turbine.assessment.options import AssessmentOptions
from fungp.turbine.changes import tables as monitor_tables
from fungp.turbine.changes.options import MonitorOptions
from fungp.turbine.changes.pairs import judge_changes
from fungp.turbine.changes.uplift_analysis import average_blocks, measure_uplift
from fungp.turbine.curves.options import CompareOptions, MatchingOptions, SurfaceOptions, VerdictOptions
from fungp.turbine.curves.pair import compare_pair, match_turbine
from fungp.turbine.curves.verdicts import judge_run
from fungp.turbine.diagnosis import analysis as explanation
from fungp.turbine.findings import current, downtime, state
from fungp.turbine.findings.options import FindingOptions
from fungp.turbine.model import potential
from fungp.turbine.model.hours import sum_hours
from fungp.turbine.model.neighbours import fit_neighbours
from fungp.turbine.model.north import find_north
from fungp.turbine.model.options import NeighbourOptions
from fungp.turbine.model.own_curve import fit_own_curve
from fungp.turbine.model.references import choose_at_site
from fungp.turbine.production import bookkeeping, compared, months, pricing
from fungp.turbine.production.contracts import Contract, named_once
from fungp.turbine.production.metrics import cross_check, measure_turbine
from fungp.turbine.production.options import ProductionOptions
from fungp.turbine.production.ranking import rank_site
from fungp.turbine.sensors.alarms import check_sensors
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
    Analysis(
        title="Rating turbines",
        run=rate_site,
        scope="site",
        reads=("period_facts",),
        writes=("ratings",),
        two_files=True,
    ),
    Analysis(
        title="Reading signs",
        run=read_signs,
        scope="period",
        settings=("filters",),
        reads=("ratings",),
        writes=("signs",),
        both_cuts=True,
        two_files=True,
    ),
    Analysis(
        title="Finding the site's holds",
        run=find_holds,
        scope="site_period",
        reads=("signs",),
        writes=("site_spans",),
        both_cuts=True,
        two_files=True,
    ),
    Analysis(
        title="Deciding states",
        run=decide.decide_states,
        scope="period",
        settings=("filters", "rules", "input.time_zone"),
        reads=("ratings", "signs", "site_spans", "status_events", "events"),
        writes=decide.WRITES,
        empty_periods=True,
        both_cuts=True,
        two_files=True,
    ),
    Analysis(
        title="Measuring efficiency",
        run=measure_turbine,
        scope="turbine",
        settings=("compare.confidence", "compare.seed"),
        writes=("metrics",),
        weekly=True,
        two_files=True,
    ),
    Analysis(title="Summing hours", run=sum_hours, scope="period", writes=("hours", "sensor_hours", "daily_power")),
    Analysis(
        title="Choosing neighbours",
        run=choose_at_site,
        scope="site",
        settings=("neighbours",),
        reads=("daily_power",),
        writes=("neighbours",),
    ),
    Analysis(
        title="Finding north",
        run=find_north,
        scope="turbine",
        neighbours=True,
        settings=("neighbours.min_north_step_deg",),
        reads=("hours",),
        writes=("north_offsets",),
    ),
    Analysis(
        title="Fitting own curves",
        run=fit_own_curve,
        scope="turbine",
        reads=("hours", "ratings", "north_offsets", "events"),
        writes=("own_curves", "fitted", "daily"),
    ),
    Analysis(
        title="Fitting neighbours",
        run=fit_neighbours,
        scope="turbine",
        neighbours=True,
        reads=("fitted",),
        writes=("daily_pairs", "by_neighbours"),
    ),
    Analysis(
        title="Watching turbines",
        run=monitor_tables.watch_site,
        scope="site",
        settings=("monitor", "compare.confidence", "neighbours.min_onset_change_pct"),
        reads=("daily", "daily_pairs", "ledger_days", "north_offsets", "events"),
        writes=monitor_tables.WRITES,
    ),
    Analysis(
        title="Closing the books",
        run=bookkeeping.find_site_end,
        scope="site",
        reads=("ledger_days",),
        writes=("site_end",),
    ),
    Analysis(
        title="Costing losses",
        run=bookkeeping.account_turbine,
        scope="turbine",
        neighbours=True,
        settings=("production", "contracts", "input.time_zone"),
        reads=(*bookkeeping.READS, *potential.READS),
        writes=bookkeeping.WRITES,
    ),
    Analysis(
        title="Explaining episodes",
        run=explanation.explain_episodes,
        scope="turbine",
        settings=("compare.confidence", "compare.seed"),
        reads=("episodes", "episode_spans"),
        writes=explanation.WRITES,
    ),
    Analysis(
        title="Summing days",
        run=explorer.sum_days,
        scope="period",
        neighbours=True,
        reads=("hours",),
        writes=("day_sums",),
    ),
    Analysis(
        title="Keeping rows to explore",
        run=explorer.keep_for_explorer,
        scope="turbine",
        neighbours=True,
        reads=explorer.READS,
        writes=("explorer_days", "explorer_rows"),
    ),
    Analysis(
        title="Matching periods",
        run=match_turbine,
        scope="turbine",
        settings=("matching", "compare.min_rows", "compare.min_weeks"),
        reads=("north_offsets",),
        writes=("matched",),
        weekly=True,
        when=lambda settings: settings.compare.method == "paper",
        two_files=True,
    ),
    Analysis(
        title="Comparing periods",
        run=compare_pair,
        scope="pair",
        settings=("matching", "compare", "surface"),
        reads=("north_offsets", "matched"),
        writes=("comparisons", "curves", "regions", "balance", "surfaces", "surface_regions"),
        two_files=True,
    ),
    Analysis(title="Averaging rows", run=average_blocks, scope="period", writes=("blocks",), weekly=True),
    Analysis(
        title="Measuring uplifts",
        run=measure_uplift,
        scope="pair",
        neighbours=True,
        settings=("compare",),
        reads=("blocks", "north_offsets"),
        writes=("uplifts", "uplift_curves", "uplift_regions", "evidence"),
    ),
    Analysis(
        title="Assessing changes",
        run=assess.assess_changes,
        scope="turbine",
        neighbours=True,
        settings=("assessment", "matching", "compare", "run.turbines"),
        reads=("events", "episodes", "north_offsets"),
        writes=assess.TABLES,
    ),
    Analysis(
        title="Finding downtime",
        run=downtime.find_downtime,
        scope="site",
        settings=("findings",),
        reads=downtime.READS,
        writes=("alarms",),
    ),
    Analysis(
        title="Checking sensors",
        run=check_sensors,
        scope="turbine",
        neighbours=True,
        settings=("neighbours.min_north_step_deg", "findings.min_parting_pct"),
        reads=("sensor_hours", "events"),
        writes=("alarms",),
    ),
    Analysis(
        title="Ranking turbines",
        run=rank_site,
        scope="site_period",
        settings=("production.anemometer_sd_pct", "compare"),
        reads=("power_curves",),
        writes=("ranking", "ranking_curves"),
    ),
    Analysis(
        run=judge_run,
        scope="run",
        settings=("verdicts", "compare.method"),
        reads=("comparisons", "pairs", "failures", "quality", "north_offsets"),
        writes=("comparisons",),
        two_files=True,
    ),
    Analysis(
        run=judge_changes,
        scope="run",
        settings=("verdicts",),
        reads=("comparisons", "curves", "regions", "uplifts", "evidence", "failures"),
        writes=("comparisons", "evidence"),
        two_files=True,
    ),
    Analysis(
        run=explanation.gather_episodes, scope="run", reads=("episodes", "explained_episodes"), writes=("episodes",)
    ),
    Analysis(run=cross_check, scope="run", reads=("comparisons", "metrics"), writes=("agreement",), two_files=True),
    Analysis(
        run=current.find,
        scope="run",
        settings=("findings", "verdicts", "periods.baseline", "report.price_per_mwh"),
        reads=current.READS,
        writes=("findings", "turbines", "watch"),
        two_files=True,
    ),
    Analysis(run=compared.book_compared, scope="run", reads=(*compared.TABLES, "periods"), writes=compared.TABLES),
    Analysis(
        run=pricing.price_run,
        scope="run",
        settings=("report.price_per_mwh", "input.time_zone"),
        reads=("turbines", *pricing.PRICED),
        writes=("turbines", *pricing.PRICED),
        two_files=True,
    ),
    Analysis(run=months.sum_sites, scope="run", reads=months.READS, writes=("site_months",)),
    Analysis(run=state.mark_findings, scope="run", reads=state.READS, writes=("findings",), two_files=True),
)
