"""The `[findings]` settings."""

from pydantic import Field

from preprocessing.options import Options


class FindingOptions(Options):
    """When downtime, sensors and missing data are listed as needing attention."""

    min_lost_pct: float = Field(
        default=5.0,  # availability is usually warranted at 95 to 97 %
        ge=0,
        le=100,
        description="Stops, curtailment or icing are listed once they cost this share of the recent possible energy.",
    )
    recent_days: int = Field(
        default=28, ge=7, le=366, description="The last days over which stops, curtailment and icing are judged."
    )
    silent_days: float = Field(
        default=7.0, gt=0, description="A turbine, or a site, is listed once its data end this long before the others'."
    )
    down_hours: float = Field(
        default=12.0,  # longer than a day's service visit
        gt=0,
        description="A turbine is listed as down once it has given no power in this many hours of wind.",
    )
    min_parting_pct: float = Field(
        default=2.0,
        gt=0,
        le=50,
        description="A turbine's two anemometers are listed once their ratio has moved this far from its usual level.",
    )
