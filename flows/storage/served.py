"""How a fleet is known on a server that several share, and where its reports can be opened."""

from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from flows.settings.run_options import RunOptions
from flows.storage import disk

UNNAMED = "default"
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


def url_of(page: Path, options: RunOptions) -> str | None:
    """The address of a page in the output folder: under `run.report_url`, else where `fungp serve` shows the folder."""
    base = options.report_url or Served.load(options.out).address
    return base and f"{base.rstrip('/')}/{page.relative_to(options.out).as_posix()}"
