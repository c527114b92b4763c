"""The base of every section of the settings."""

from pydantic import BaseModel, ConfigDict


class Options(BaseModel):
    """Frozen, and strict about keys: a misspelt setting must not fall back to its default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
