"""The settings of one pair's comparison and of the run's verdicts."""

from typing import Literal

from pydantic import Field

from preprocessing.options import Options

Method = Literal["default", "paper"]
# The weather only: pitch, rotor speed and the like are the turbine's own doing, and matching on them hides its faults.
SurfaceCovariate = Literal[
    "wind_direction", "air_density", "turbulence_intensity", "wind_shear", "temperature", "pressure", "humidity"
]
Covariate = Literal["wind_speed", SurfaceCovariate]


class MatchingOptions(Options):
    """Which rows of two periods count as having had the same weather."""

    covariates: tuple[Covariate, ...] = Field(
        default=("wind_speed", "wind_direction", "air_density", "turbulence_intensity"),
        min_length=1,
        description="The weather that matched rows must share and whose effect is removed; any that the files lack "
        "is left out.",
    )
    caliper_sd: float = Field(
        default=0.2,
        gt=0,
        le=5,
        description="How far matched rows may differ in each covariate, in standard deviations.",
    )


class CompareOptions(Options):
    """How the power curves of two periods are compared."""

    method: Method = Field(
        default="default",
        description='"default" allows for weather that lasts for weeks; "paper" is the published method, which takes '
        "rows to be independent and flags most healthy turbines.",
    )
    confidence: float = Field(
        default=0.95, ge=0.5, le=0.999, description="The confidence of each pair's band and intervals."
    )
    min_rows: int = Field(
        default=500, ge=100, description="A pair with fewer matched ten-minute rows on a side gets no verdict."
    )
    min_weeks: int = Field(
        default=8, ge=4, description="A pair whose matched rows come from fewer weeks on a side gets no verdict."
    )
    seed: int = Field(
        default=0, ge=0, description="The seed of all random draws; the same seed gives the same numbers."
    )


class VerdictOptions(Options):
    """When a difference becomes a verdict."""

    false_discovery_rate: float = Field(
        default=0.05, gt=0, le=0.5, description="The share of a run's flags that may be false alarms, on average."
    )
    min_energy_change_pct: float = Field(
        default=0.5,
        ge=0,
        le=100,
        description="The smallest change in annual energy that counts as improved or degraded.",
    )


class SurfaceOptions(Options):
    """A second test of each pair, of power by wind speed and one more input."""

    covariate: SurfaceCovariate | None = Field(
        default=None,
        examples=["wind_direction"],
        description='The second input, such as "wind_direction" to find a loss confined to one sector; '
        "unset, the test is not run.",
    )
