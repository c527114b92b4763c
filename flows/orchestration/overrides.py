"""The fields of the on-demand form, laid over the settings file."""

from collections.abc import Sequence
from datetime import date

from flows.settings import Settings, parse_settings
from preprocessing.periods import NamedRange


def override(
    settings: Settings,
    *,
    turbines: Sequence[str],
    periods: Sequence[NamedRange | int],
    confidence: float | None,
    method: str | None,
) -> Settings:
    """The settings with each field that was filled in, validated as a whole. Raises InputError."""
    values = settings.model_dump()
    if names := [name.strip() for name in turbines if name.strip()]:
        values["run"]["turbines"] = names
    if periods:  # the file's baseline and pairs speak of other periods
        values["periods"] = {"ranges": [_year(each) if isinstance(each, int) else each for each in periods]}
    if confidence is not None:
        values["compare"]["confidence"] = confidence
    if method is not None:
        values["compare"]["method"] = method
    return parse_settings(values, source="The run's parameters")


def _year(year: int) -> NamedRange:
    return NamedRange(name=str(year), first_day=date(year, 1, 1), last_day=date(year, 12, 31))
