"""Planning a run, getting its jobs done, and putting their results together."""

from flows.pipeline.run import finish_run, run_fleet
from flows.pipeline.run_folder import RunResult

__all__ = ["RunResult", "finish_run", "run_fleet"]
