"""Makes a driver of a command table's file."""

from drivers.driver import Driver
from drivers.links import Links
from drivers.roles import Instrument
from drivers.scpi.bank import Channel, TabledBank
from drivers.scpi.command_table import CommandTable, PowerSettings
from drivers.settings.source import Source


def power_driver(source: Source) -> Driver:
    class Settings(PowerSettings):
        table = source.validate(CommandTable, source.data)

    return Driver(Settings, PowerSettings.abilities, _build)


def _build(name: str, settings: PowerSettings, links: Links) -> Instrument:
    return (TabledBank if settings.channels else Channel)(name, settings, links)
