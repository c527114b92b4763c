"""The fields of the on-demand form, laid over the settings file."""

from collections.abc import Sequence
from datetime import date

from pydantic import BaseModel, Field

from flows.settings import Settings, parse_settings
from preprocessing.errors import InputError


class Dates(BaseModel, extra="forbid", title="Range of dates"):
    """A period of your own, such as the months before a repair."""

    # Nothing here is checked against another field: a parameter that Prefect refuses leaves no log to explain it.
    name: str = Field(default="", description="What the report calls it, such as before or after.")
    first_day: date = Field(title="First day", description="Pick it, or give it as 2024-03-31.")
    last_day: date = Field(title="Last day", description="It is included. Pick it, or give it as 2024-03-31.")


def override(
    settings: Settings,
    turbines: Sequence[str],
    periods: Sequence[Dates | int],
    confidence: float | None,
    method: str | None,
    change_day: date | None = None,
    toggle: bool = False,
) -> Settings:
    """The settings with each field that was filled in, validated as a whole. Raises InputError."""
    values = settings.model_dump()
    if names := [name.strip() for name in turbines if name.strip()]:
        values["run"]["turbines"] = names
    if periods:  # the file's baseline and pairs speak of other periods
        values["periods"] = {"ranges": [_range(each) for each in periods]}
    if confidence is not None:
        values["compare"]["confidence"] = confidence
    if method is not None:
        values["compare"]["method"] = method
    if change_day or toggle:
        values["assessment"] |= {"date": change_day, "toggle": toggle}
    return parse_settings(values, source="The run's parameters")


def _range(period: Dates | int) -> dict[str, object]:
    if isinstance(period, int):
        period = Dates(name=str(period), first_day=date(period, 1, 1), last_day=date(period, 12, 31))
    first, last = period.first_day, period.last_day
    name = period.name.strip() or f"{first} to {last}"
    if last < first:
        raise InputError(f"The period {name!r} ends on {last}, before it begins on {first}. Swap the two dates.")
    return {"name": name, "first_day": first, "last_day": last}
