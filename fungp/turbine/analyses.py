"""The analyses of a run, in order, and their sections of the settings."""

from fungp.turbine.analysis import Analysis
from fungp.turbine.assessment import assess
from fungp.turbine.assessment.options import AssessmentOptions
from fungp.turbine.curves.options import CompareOptions, MatchingOptions, SurfaceOptions, VerdictOptions
from fungp.turbine.curves.pair_analysis import compare_pair, match_turbine
from fungp.turbine.curves.verdicts import judge_run
from fungp.turbine.findings import current, state
from fungp.turbine.findings.options import FindingOptions
from fungp.turbine.monitoring import explanation
from fungp.turbine.monitoring import tables as monitor_tables
from fungp.turbine.monitoring.daily import sum_energy
from fungp.turbine.monitoring.down import find_down
from fungp.turbine.monitoring.hours import sum_hours
from fungp.turbine.monitoring.options import MonitorOptions
from fungp.turbine.monitoring.sensors import check_sensors, sum_sensor_hours
from fungp.turbine.neighbours.choice import choose_at_site, sum_days
from fungp.turbine.neighbours.judgement import judge_changes
from fungp.turbine.neighbours.north import find_north
from fungp.turbine.neighbours.options import NeighbourOptions
from fungp.turbine.neighbours.uplift_analysis import average_blocks, measure_uplift
from fungp.turbine.production import bookkeeping
from fungp.turbine.production.ledger import LEDGER
from fungp.turbine.production.metrics import cross_check, measure_turbine
from fungp.turbine.production.options import ProductionOptions
from fungp.turbine.production.ranking import rank_site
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


ANALYSES = (
    Analysis(
        title="Measuring efficiency",
        run=measure_turbine,
        scope="turbine",
        settings=("compare.confidence", "compare.seed"),
        writes=("metrics",),
        weekly=True,
        two_files=True,
    ),
    Analysis(title="Summing days", run=sum_days, scope="period", writes=("daily_power",)),
    Analysis(
        title="Choosing neighbours",
        run=choose_at_site,
        scope="site",
        settings=("neighbours",),
        reads=("daily_power",),
        writes=("neighbours",),
    ),
    Analysis(
        title="Summing hours",
        run=sum_hours,
        scope="period",
        settings=("filters",),
        reads=("status_events",),
        writes=("hours",),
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
        title="Summing energy",
        run=sum_energy,
        scope="turbine",
        neighbours=True,
        reads=("hours", "north_offsets", "events"),
        optional=("north_offsets",),
        writes=("daily", "daily_pairs"),
    ),
    Analysis(
        title="Watching turbines",
        run=monitor_tables.watch_site,
        scope="site",
        settings=("monitor", "compare.confidence", "neighbours.min_onset_change_pct"),
        reads=("daily", "daily_pairs", "events"),
        writes=monitor_tables.WRITES,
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
        title="Matching periods",
        run=match_turbine,
        scope="turbine",
        settings=("matching", "compare.min_rows", "compare.min_weeks"),
        reads=("north_offsets",),
        optional=("north_offsets",),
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
        optional=("north_offsets",),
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
        optional=("north_offsets",),
        writes=("uplifts", "uplift_curves", "uplift_regions", "evidence"),
    ),
    Analysis(
        title="Assessing changes",
        run=assess.assess_changes,
        scope="turbine",
        neighbours=True,
        settings=("assessment", "matching", "compare", "run.turbines"),
        reads=("events", "episodes", "north_offsets"),
        optional=("episodes", "north_offsets"),
        writes=assess.TABLES,
    ),
    Analysis(
        title="Booking hours",
        run=bookkeeping.book_hours,
        scope="period",
        neighbours=True,
        empty_periods=True,
        settings=("filters.curtailed_statuses", "input.time_zone"),
        reads=("status_events",),
        writes=tuple(LEDGER),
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
        settings=("production", "compare.confidence", "input.time_zone"),
        reads=(*LEDGER, "site_end", "episodes", "onsets", "events"),
        optional=("episodes", "onsets"),
        writes=("losses", "period_losses", "stops", "stop_codes", "availability", "trends"),
    ),
    Analysis(
        title="Finding standstills",
        run=find_down,
        scope="turbine",
        settings=("findings.down_hours", "findings.silent_days"),
        reads=("stops", "losses", "ledger_days", "site_end"),
        writes=("alarms",),
    ),
    Analysis(title="Summing sensors", run=sum_sensor_hours, scope="period", writes=("sensor_hours",)),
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
        settings=("production", "matching", "compare"),
        reads=("power_curves",),
        writes=("ranking", "ranking_curves"),
    ),
    Analysis(
        run=bookkeeping.price_run,
        scope="run",
        settings=("report.price_per_mwh", "input.time_zone"),
        reads=("turbines", *bookkeeping.PRICED),
        writes=("turbines", *bookkeeping.PRICED),
        two_files=True,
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
        settings=("verdicts", "compare.confidence"),
        reads=("comparisons", "curves", "regions", "uplifts", "uplift_curves", "evidence", "failures"),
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
    Analysis(run=state.mark_findings, scope="run", reads=state.READS, writes=("findings",), two_files=True),
)
