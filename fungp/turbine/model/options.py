"""The `[neighbours]` section of the settings."""

from pydantic import Field

from preprocessing.options import Options


class NeighbourOptions(Options):
    """How neighbours are chosen, and the smallest changes that are reported against them."""

    count: int = Field(
        default=4,
        ge=0,
        le=12,
        description="How many neighbours each turbine is set against; a cause needs two, and 0 uses none.",
    )
    max_distance_m: float = Field(
        default=10_000.0,
        gt=0,
        le=200_000,
        description="Turbines with coordinates that stand further apart than this are never neighbours.",
    )
    min_correlation: float = Field(
        default=0.7,
        ge=0,
        lt=1,
        description="Turbines whose daily mean power correlates less than this are never neighbours.",
    )
    min_north_step_deg: float = Field(
        default=10.0,
        ge=5,
        le=180,
        description="The smallest step in wind direction against the neighbours that is reported and corrected.",
    )
    min_onset_change_pct: float = Field(
        default=1.5,
        ge=0,
        le=100,
        description="The smallest step or drift in a turbine's performance index that is reported.",
    )
