"""The analyses of a run, in order, and their sections of the settings."""

from fungp.turbine.analysis import Analysis
from fungp.turbine.curves.options import CompareOptions, MatchingOptions, SurfaceOptions, VerdictOptions
from fungp.turbine.curves.pair_analysis import compare_pair, match_turbine
from fungp.turbine.curves.verdicts import judge_run
from fungp.turbine.findings.current import find_run
from fungp.turbine.findings.options import FindingOptions
from fungp.turbine.neighbours.choice import choose_at_site, sum_days
from fungp.turbine.neighbours.comparison import relate_turbine
from fungp.turbine.neighbours.evidence import attribute_run
from fungp.turbine.neighbours.options import NeighbourOptions
from fungp.turbine.production.metrics import cross_check, measure_turbine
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
    findings: FindingOptions = FindingOptions()


ANALYSES = (
    Analysis(
        title="Measuring efficiency",
        run=measure_turbine,
        scope="turbine",
        settings=("compare.confidence", "compare.seed"),
        writes=("metrics",),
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
        title="Asking neighbours",
        run=relate_turbine,
        scope="turbine",
        neighbours=True,
        settings=("neighbours",),
        writes=("north_offsets", "evidence", "monthly", "onsets"),
    ),
    Analysis(
        title="Matching periods",
        run=match_turbine,
        scope="turbine",
        settings=("matching", "compare.min_rows", "compare.min_weeks"),
        reads=("north_offsets",),
        optional=("north_offsets",),
        writes=("matched",),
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
    Analysis(
        run=judge_run,
        scope="run",
        settings=("verdicts", "compare.method"),
        reads=("comparisons", "pairs", "failures", "quality", "north_offsets"),
        writes=("comparisons",),
        two_files=True,
    ),
    Analysis(
        run=attribute_run,
        scope="run",
        reads=("comparisons", "evidence"),
        writes=("comparisons", "evidence"),
        two_files=True,
    ),
    Analysis(run=cross_check, scope="run", reads=("comparisons", "metrics"), writes=("agreement",), two_files=True),
    Analysis(
        run=find_run,
        scope="run",
        settings=("findings", "report.price_per_mwh"),
        reads=("turbines", "periods", "comparisons", "regions", "onsets", "quality"),
        writes=("findings",),
        two_files=True,
    ),
)
