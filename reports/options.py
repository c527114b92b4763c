"""The `[report]` settings."""

from pydantic import Field

from preprocessing.options import Options


class ReportOptions(Options):
    """What the report is called, and how it prices lost energy."""

    title: str = Field(
        default="Fleet performance", min_length=1, max_length=120, description="The heading of the report."
    )
    price_per_mwh: float | None = Field(
        default=None,
        ge=0,
        examples=[80.0],
        description="The price of a MWh, in `currency`; with it, the report gives lost energy in money too.",
    )
    currency: str = Field(
        default="EUR", min_length=1, max_length=12, description="The name or sign of the currency of the price."
    )
