"""Finds a driver by the name in a rig file: built in, from an entry point, or a user's own map file."""

import importlib
from functools import cache
from importlib import metadata, resources
from pathlib import Path

from drivers.driver import Driver
from drivers.settings.source import Source
from drivers.settings.spec import unknown

ENTRY_POINT_GROUP = "stressrig.drivers"

_IN_PYTHON = {
    "cts": "drivers.text.cts:CTS",
    "espec-p300": "drivers.espec:P300",
    "keithley-2400": "drivers.scpi.source_meters:K2400",
    "keithley-2450": "drivers.scpi.source_meters:K2450",
    "keithley-2700": "drivers.scpi.keithley_scanners:K2700",
    "keithley-6485": "drivers.scpi.electrometers:K6485",
    "keithley-6487": "drivers.scpi.electrometers:K6487",
    "keithley-6517b": "drivers.scpi.electrometers:K6517B",
    "keithley-daq6510": "drivers.scpi.keithley_scanners:DAQ6510",
    "keysight-34461a": "drivers.scpi.keysight_34461a:DMM",
    "keysight-34903a": "drivers.scpi.keysight_34903a:CARD",
    "keysight-34907a-table": "drivers.scpi.keysight_34970a:TABLE",
    "keysight-34970a": "drivers.scpi.keysight_34970a:SCANNER",
    "keysight-34980a": "drivers.scpi.keysight_34970a:MAINFRAME",
    "keysight-b2200": "drivers.scpi.keysight_b2200:MATRIX",
    "keysight-daq970a": "drivers.scpi.keysight_34970a:SCANNER",
    "modbus-relays": "drivers.modbus.relays:RELAYS",
    "modbus-table": "drivers.modbus.table:TABLE",
    "tdk-genesys": "drivers.genesys:GENESYS",
    "thermotron-8200": "drivers.text.thermotron:THERMOTRON",
    "thermotron-8800": "drivers.text.thermotron:THERMOTRON",
    "weiss-simserv": "drivers.text.simserv:SIMSERV",
}


@cache
def _built_in_maps() -> dict[str, Path]:
    folder = Path(str(resources.files("profiles"))) / "maps"
    return {path.stem: path for path in folder.glob("*.yaml")}


def driver_names() -> list[str]:
    return sorted({*_IN_PYTHON, *_built_in_maps(), *metadata.entry_points(group=ENTRY_POINT_GROUP).names})


def find_driver(name: str, folder: Path | str | None = None) -> Driver:
    """`name` may be a map file's path, relative to `folder`.

    Raises ValueError for an unknown name, and InputError, with its line, for a fault inside a map file.
    """
    if name in _IN_PYTHON or name in _built_in_maps():
        return _built_in(name)
    if name.lower().endswith((".yaml", ".yml")):
        path = Path(folder or ".") / name
        if not path.is_file():
            raise ValueError(f"there is no map file {path}; give its path from the rig file's folder")
        return _from_file(path)
    for entry in metadata.entry_points(group=ENTRY_POINT_GROUP, name=name):
        return _from_entry_point(entry)
    raise ValueError(unknown("driver", name, driver_names()))


@cache
def _built_in(name: str) -> Driver:
    if name not in _IN_PYTHON:
        return _from_file(_built_in_maps()[name])
    module, _, attribute = _IN_PYTHON[name].partition(":")
    driver: Driver = getattr(importlib.import_module(module), attribute)
    return driver


def _from_file(path: Path) -> Driver:
    source = Source.read(path)
    role = source.data.get("role") if isinstance(source.data, dict) else None
    if role == "chamber":
        from drivers.modbus.chamber import chamber_driver

        return chamber_driver(source)
    if role in ("supply", "load"):
        from drivers.scpi.tabled import power_driver

        return power_driver(source)
    raise source.error(("role",), "a map file needs role: chamber, role: supply or role: load")


def _from_entry_point(entry: metadata.EntryPoint) -> Driver:
    try:
        driver = entry.load()
    except Exception as error:
        raise ValueError(f"driver {entry.name!r} ({entry.value}) failed to load: {error}") from None
    if not isinstance(driver, Driver):
        raise ValueError(f"driver {entry.name!r} must name a drivers.Driver, and {entry.value} is not one")
    return driver
