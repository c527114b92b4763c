"""The `[findings]` settings."""

from pydantic import Field

from preprocessing.options import Options


class FindingOptions(Options):
    """When downtime and missing data are listed as needing attention."""

    min_lost_pct: float = Field(
        default=5.0,  # availability is usually warranted at 95 to 97 %
        ge=0,
        le=100,
        description="Stops, curtailment or icing are listed once they cost this share of a period's possible energy.",
    )
    silent_days: float = Field(
        default=7.0, gt=0, description="A turbine is listed once its data end this long before those of its site."
    )
