"""The `[run]` settings: what to read, where to write, and with how many workers."""

from pathlib import Path

from pydantic import Field

from preprocessing.options import Options


class RunOptions(Options):
    """What to read, where to write, and with how many workers."""

    inputs: tuple[str, ...] = Field(
        default=(), description="Files, folders or globs to read; those on the command line replace them."
    )
    out: Path = Field(default=Path("fungp-out"), description="The folder for runs, reports and the cache.")
    turbines: tuple[str, ...] = Field(
        default=(),
        description="Compare only these turbines, each as `name` or `site/name`; the others still serve as neighbours.",
    )
    workers: int | None = Field(default=None, ge=1, description="Jobs that run at once; by default one for each core.")
