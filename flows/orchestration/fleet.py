"""How a fleet is known on a server that several share, and where its reports can be opened."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from flows.settings.run_options import RunOptions
from flows.storage import disk

UNNAMED = "default"
_TAG = "fleet:"
_FILE = "serve.json"


class Served(BaseModel, frozen=True):
    """What the last `fungp serve` on an output folder left there for its runs: its name, and its reports' address."""

    name: str = UNNAMED
    address: str | None = None

    @classmethod
    def load(cls, out: Path) -> "Served":
        """The defaults where the folder has never been served."""
        with suppress(OSError, ValueError):
            return cls.model_validate_json((out / _FILE).read_bytes())
        return cls()

    def save(self, out: Path) -> None:
        """Leave it in the output folder."""
        disk.replace(out / _FILE, self.model_dump_json(indent=1).encode())


def fleet_tag(name: str) -> str:
    """The tag of a fleet's deployments and flow runs."""
    return _TAG + name


def fleet_of(tags: Iterable[str]) -> str:
    """The name of the fleet that a flow run with these tags belongs to."""
    return next((tag.removeprefix(_TAG) for tag in sorted(tags) if tag.startswith(_TAG)), UNNAMED)


def report_url(options: RunOptions, run_id: str) -> str | None:
    """The address of a run's report: under `run.report_url`, else where `fungp serve` shows the folder."""
    base = options.report_url or Served.load(options.out).address
    return base and f"{base.rstrip('/')}/runs/{run_id}/report/index.html"
