"""stressrig: environmental stress tests, with acceleration factor and hazard live."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from daq import reliability
    from daq.api.by_hand import Rig, open_rig
    from daq.api.running import run
    from daq.api.stored import Run, list_runs, open_run
    from daq.errors import InputError, InstrumentError, StationError
    from daq.files import read_life_data

__version__ = "1.1.0"
__all__ = [
    "InputError",
    "InstrumentError",
    "Rig",
    "Run",
    "StationError",
    "list_runs",
    "open_rig",
    "open_run",
    "read_life_data",
    "reliability",
    "run",
]

_HOMES = {
    "run": "daq.api.running",
    **dict.fromkeys(("Rig", "open_rig"), "daq.api.by_hand"),
    **dict.fromkeys(("Run", "list_runs", "open_run"), "daq.api.stored"),
    **dict.fromkeys(("InputError", "InstrumentError", "StationError"), "daq.errors"),
    "read_life_data": "daq.files",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that the command line starts quickly."""
    if name == "reliability":
        return importlib.import_module("daq.reliability")
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'daq' has no attribute {name!r}")
