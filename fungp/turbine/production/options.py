"""The `[production]` settings."""

from pydantic import Field

from fungp.turbine.states.causes import IecCategory
from preprocessing.options import Options


class ProductionOptions(Options):
    """What counts against availability, and how far anemometers are trusted between turbines."""

    unavailable: tuple[IecCategory, ...] = Field(
        default=("Unclassified", "Scheduled Maintenance", "Planned Corrective Action", "Forced Outage", "Suspended"),
        min_length=1,
        description="The categories of IEC 61400-26 that count as unavailable; Unclassified is a stop without one.",
    )
    not_counted: tuple[IecCategory, ...] = Field(
        default=("Force Majeure", "Information Unavailable"),
        description="The categories whose time is left out of availability, unless they are listed as unavailable. "
        "All others count as available.",
    )
    anemometer_sd_pct: float = Field(
        default=1.5,  # La Haute Borne's four turbines differ as they would with 0.9 %, and Kelmarsh's three with 0.3 %
        gt=0,
        le=10,
        description="How much the wind readings of like turbines differ in the same wind, as a standard deviation; "
        "the ranking and the reference curve allow for it.",
    )
