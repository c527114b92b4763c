"""The `[production]` settings."""

from typing import Literal, get_args

from pydantic import Field

from preprocessing.options import Options

# The states of IEC 61400-26 in which a turbine does not generate. Where two overlap the later one counts, as in the
# standard. "Unclassified" is a stop to which no log gives a category.
IecCategory = Literal[
    "Unclassified",
    "Technical Standby",
    "Out of Environmental Specification",
    "Requested Shutdown",
    "Out of Electrical Specification",
    "Scheduled Maintenance",
    "Planned Corrective Action",
    "Forced Outage",
    "Suspended",
    "Force Majeure",
    "Information Unavailable",
]
IEC_CATEGORIES: tuple[IecCategory, ...] = get_args(IecCategory)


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
