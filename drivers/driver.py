"""What the catalog holds for each driver name, and the settings that every driver has."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import field_validator

from drivers.links.address import Scheme, parse_address
from drivers.settings.quantity import Interval
from drivers.settings.spec import Spec, require

if TYPE_CHECKING:
    from drivers.links import Links
    from drivers.roles import Abilities, Instrument


_BOUNDED = require(lambda time: time <= 120, "must be 120 s or less, or a dead instrument would go unnoticed")


class DriverSettings(Spec):
    schemes: ClassVar[tuple[Scheme, ...]] = ("visa", "tcp", "serial")

    address: str
    timeout: Annotated[Interval, _BOUNDED] = 2.0

    @field_validator("address")
    @classmethod
    def _usable_address(cls, text: str) -> str:
        parse_address(text, cls.schemes)
        return text.strip()

    def own_parts(self) -> list[tuple[object, object]]:
        """Its place on a bus with each channel: rigs may share an RS-485 line, or a supply's outputs."""
        on_bus = getattr(self, "unit", None) or getattr(self, "bus_address", None)
        channels = getattr(self, "channels", None) or [getattr(self, "channel", None) or 1]
        return [(on_bus or 1, channel) for channel in channels]

    def claimed_parts(self) -> list[tuple[object, object]]:
        """What no other rig may use meanwhile."""
        return self.own_parts()


@dataclass(frozen=True)
class Driver:
    """Neither `abilities(settings)` nor `build(name, settings, links)` may touch the instrument."""

    settings: type[Spec]
    abilities: Callable[[Any], Abilities]
    build: Callable[[str, Any, Links], Instrument]
