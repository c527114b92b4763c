"""The settings of the two-input test."""

from typing import Literal

from pydantic import Field

from preprocessing.options import Options

SurfaceCovariate = Literal[
    "wind_direction", "air_density", "turbulence_intensity", "wind_shear", "temperature", "pressure", "humidity"
]


class SurfaceOptions(Options):
    """A second test of each pair, of power by wind speed and one more input."""

    covariate: SurfaceCovariate | None = Field(
        default=None,
        examples=["wind_direction"],
        description='The second input, such as "wind_direction" to find a loss confined to one sector; '
        "unset, the test is not run.",
    )
