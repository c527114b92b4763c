"""Planning a run, getting its jobs done, and putting their results together."""

from flows.pipeline.run import run_fleet
from flows.pipeline.run_folder import RunResult

__all__ = ["RunResult", "run_fleet"]
