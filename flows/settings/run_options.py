"""The `[run]` settings: what to read, where to write, and with how many workers."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from preprocessing.errors import InputError
from preprocessing.options import Options
from preprocessing.reading.sources.discovery import is_address


def require_folder(out: Path) -> Path:
    """Refuse an address as the output folder: `s3://fleet/out` would become a local folder named `s3:`."""
    if is_address(out):
        raise InputError(
            f"The output folder is an address ({str(out).partition(':')[0]}://…), but runs are written to a file "
            "system. Give a path for run.out or --out, and copy or mount that folder where you need it."
        )
    return out


class RunOptions(Options):
    """What to read, where to write, and with how many workers."""

    inputs: tuple[str, ...] = Field(
        default=(), description="Files, folders or globs to read; those on the command line replace them."
    )
    out: Path = Field(default=Path("fungp-out"), description="The folder for runs, reports and the cache; no address.")
    turbines: tuple[str, ...] = Field(
        default=(),
        description="Compare only these turbines, each as `name` or `site/name`; the others still serve as neighbours.",
    )
    workers: int | None = Field(
        default=None, ge=1, examples=[4], description="Jobs that run at once; by default one for each core."
    )
    runner: Literal["processes", "threads", "dask"] = Field(
        default="processes",
        description="Where a Prefect flow's jobs run: processes are the fastest, threads need the least memory, and "
        "Dask can span machines.",
    )
    dask_scheduler: str | None = Field(
        default=None,
        pattern=r"^\S+:\d+$",
        examples=["tcp://127.0.0.1:8786"],
        description="The address of a running Dask scheduler; without one, the dask runner starts a local cluster.",
    )
    pair_tasks: bool = Field(
        default=True,
        description="Whether each file and pair of periods is a Prefect task; off spares the server on huge fleets.",
    )
    report_url: str | None = Field(
        default=None,
        pattern=r"^https?://\S+$",
        examples=["https://intranet.example.com/fungp"],
        description="The address at which you publish the output folder; alerts and the Prefect UI link there.",
    )
    stalled_days: float = Field(
        default=7.0, ge=0, description="An alert goes out once runs have found no newer data at a site for this long."
    )
    keep_runs: int | None = Field(
        default=None,
        ge=1,
        examples=[30],
        description="Keep only this many of the newest runs, and the newest standing run; by default all stay.",
    )
    keep_cache_days: float = Field(
        default=30.0,
        ge=0,
        le=36_500,
        description="Delete the cached results of questions once no run has used them for this long; those of the "
        "newest standing run always stay, and those that it superseded go at once.",
    )

    @model_validator(mode="after")
    def _scheduler_is_used(self) -> Self:
        if self.dask_scheduler and self.runner != "dask":
            raise ValueError(f'dask_scheduler is set, but runner is "{self.runner}"; set runner = "dask"')
        return self
