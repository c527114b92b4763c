"""The analyses of a run, and their sections of the settings."""

from fungp.turbine.curves.options import CompareOptions, MatchingOptions, SurfaceOptions, VerdictOptions
from fungp.turbine.findings.options import FindingOptions
from fungp.turbine.neighbours.options import NeighbourOptions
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
