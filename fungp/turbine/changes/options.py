"""The `[monitor]` settings."""

from pydantic import Field

from preprocessing.options import Options


class MonitorOptions(Options):
    """When a change in a turbine's daily level becomes an episode."""

    threshold: float = Field(
        default=3.5,  # benchmarks/monitor.py gives delay and false alerts for other values
        ge=2,
        le=10,
        description="How many standard errors a change must reach. Higher gives fewer false alerts, and later ones.",
    )
    min_change_pct: float = Field(
        default=2.0, gt=0, le=100, description="The smallest change in energy that opens an episode."
    )
    min_history_days: int = Field(
        default=90, ge=42, le=730, description="A turbine is judged once its data reach back this many days."
    )
    lately_days: int = Field(
        default=21,
        ge=7,
        le=365,
        description="A turbine counts as judged if it ran normally on five of its site's last so many days.",
    )
