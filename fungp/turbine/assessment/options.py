"""The `[assessment]` settings."""

import datetime
from typing import Self

from pydantic import Field, model_validator

from preprocessing.options import Options


class AssessmentOptions(Options):
    """How a repair, an upgrade or a toggle test is assessed."""

    days: int = Field(
        default=365, ge=28, le=3660, description="How many days before a change, and how many after it, are compared."
    )
    switch_minutes: int = Field(
        default=10, ge=0, le=360, description="In a toggle test, the time left out on either side of each switch."
    )
    date: datetime.date | None = Field(
        default=None,
        examples=["2024-03-31"],
        description="Assess a change of run.turbines on this day, as `fungp uplift --date` does. Such a run is a "
        "question, and changes nothing that stands.",
    )
    toggle: bool = Field(
        default=False, description="Assess the toggle test of run.turbines, as `fungp uplift --toggle` does."
    )

    @property
    def asked(self) -> bool:
        """Whether the run is a question about one change."""
        return self.toggle or self.date is not None

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        if self.toggle and self.date is not None:
            raise ValueError("both date and toggle are set. Give the day of a change, or ask for the toggle test")
        return self
