"""Async drivers for chambers, tables, supplies, loads, relays, meters and switches."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from drivers.catalog import find_driver
    from drivers.driver import Driver, DriverSettings
    from drivers.errors import InputError, InstrumentError, Refusal, Tripped, WrongInstrument
    from drivers.links import Links
    from drivers.replay import replay_trace
    from drivers.roles import (
        Abilities,
        Chamber,
        ChamberReading,
        ChannelSet,
        Clearable,
        Diagnosis,
        Identity,
        Instrument,
        Meter,
        PowerBank,
        PowerReading,
        PowerStage,
        Quality,
        Readings,
        RelayReading,
        Relays,
        Switch,
        Table,
        TableReading,
    )

__all__ = [
    "Abilities",
    "Chamber",
    "ChamberReading",
    "ChannelSet",
    "Clearable",
    "Diagnosis",
    "Driver",
    "DriverSettings",
    "Identity",
    "InputError",
    "Instrument",
    "InstrumentError",
    "Links",
    "Meter",
    "PowerBank",
    "PowerReading",
    "PowerStage",
    "Quality",
    "Readings",
    "Refusal",
    "RelayReading",
    "Relays",
    "Switch",
    "Table",
    "TableReading",
    "Tripped",
    "WrongInstrument",
    "find_driver",
    "replay_trace",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, since every command imports drivers.errors.
    if name in __all__:
        for module_name in ("errors", "roles", "driver", "links", "catalog", "replay"):
            module = importlib.import_module(f"{__name__}.{module_name}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
