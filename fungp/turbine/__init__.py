"""Everything about turbines: frames in, and tables out. `Farm` is public; the modules are not."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fungp.turbine.farm import Farm

__all__ = ["Farm"]


def __getattr__(name: str) -> object:
    """`Farm` is loaded on demand, so that a worker imports only the analysis that it runs."""
    if name == "Farm":
        return import_module("fungp.turbine.farm").Farm
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
