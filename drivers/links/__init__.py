"""Connections to instruments. Rig entries with one address share one link, and take turns on it."""

from __future__ import annotations

import asyncio
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from drivers.links.address import Address, parse_address
from drivers.links.places import place_of

if TYPE_CHECKING:
    from drivers.links.modbus import ModbusLine
    from drivers.links.ports import Framing, Port
    from drivers.links.text import TextLink
    from drivers.roles import Identity
    from drivers.trace import Trace


class Links:
    """Owns a rig's connections. `visa_manager` opens VISA resource names in place of PyVISA's default.

    `nearby` has, by address, instruments inside this process. They answer at once, so the same bytes reach
    them with no socket or thread.
    """

    def __init__(self, visa_manager: Any = None, nearby: Mapping[str, Any] | None = None) -> None:
        # By the rig's name for it: the instrument that must answer. The first to answer, if none is given.
        self.identities: dict[str, Identity] = {}
        self.trace: Trace | None = None  # to be set before any instrument is built
        self._visa_manager, self._nearby = visa_manager, nearby or {}
        self._modbus: dict[str, ModbusLine] = {}
        self._text: dict[str, TextLink] = {}
        self._watched_units: defaultdict[str, set[int]] = defaultdict(set)

    def forbid_writes(self, address: str, unit: int) -> None:
        """Whatever a driver then asks, only reads go to that Modbus unit, or down that text link."""
        self._watched_units[place_of(parse_address(address))].add(unit)

    def modbus(self, address: str) -> ModbusLine:
        parsed = parse_address(address)
        if (place := place_of(parsed)) not in self._modbus:
            line = self._modbus[place] = self._new_line(address, parsed)
            line.watched_units, line.trace = self._watched_units[place], self.trace
        return self._modbus[place]

    def _new_line(self, address: str, parsed: Address) -> ModbusLine:
        from drivers.links.modbus import RtuLine, TcpLine

        return (TcpLine if parsed.scheme == "tcp" else RtuLine)(parsed, self._nearby.get(address))

    def text(
        self, address: str, terminator: str = "\n", xonxoff: bool = False, framing: Framing | None = None
    ) -> TextLink:
        """`xonxoff` is for a serial port whose address does not say."""
        from drivers.links.text import TextLink

        parsed = parse_address(address)
        if (place := place_of(parsed)) not in self._text:
            parsed = replace(parsed, xonxoff=xonxoff) if parsed.xonxoff is None else parsed
            link = self._text[place] = TextLink(self._new_port(address, parsed, terminator))
            link.port.framing = framing
            link.watched_units, link.trace = self._watched_units[place], self.trace
        return self._text[place]

    def _new_port(self, address: str, parsed: Address, terminator: str) -> Port:
        from drivers.links.ports import NearbyPort, SerialPort, SocketPort
        from drivers.links.visa import VisaPort

        if address in self._nearby:
            return NearbyPort(parsed, terminator, self._nearby[address])
        if parsed.scheme == "visa" and (self._visa_manager or not parsed.host):
            return VisaPort(parsed, terminator, self._visa_manager)
        return (SocketPort if parsed.host else SerialPort)(parsed, terminator)

    async def close(self) -> None:
        """Never raises. A later call on an instrument opens its link again."""
        await asyncio.gather(
            *(line.close() for line in self._modbus.values()), *(link.close() for link in self._text.values())
        )
