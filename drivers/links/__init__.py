"""Connections to instruments. Rig entries with one address share one link, and take turns on it."""

from __future__ import annotations

import asyncio
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from drivers.links.address import parse_address
from drivers.links.places import place_of

if TYPE_CHECKING:
    from drivers.links.modbus import ModbusLine
    from drivers.links.text import TextLink
    from drivers.roles import Identity


class Links:
    """Owns a rig's connections. `visa_manager` opens VISA resource names in place of PyVISA's default.

    `nearby` has, by address, instruments inside this process. They answer at once, so the same bytes reach
    them with no socket or thread.
    """

    def __init__(self, visa_manager: Any = None, nearby: Mapping[str, Any] | None = None) -> None:
        # By the rig's name for it: the instrument that must answer. The first to answer, if none is given.
        self.identities: dict[str, Identity] = {}
        self._visa_manager, self._nearby = visa_manager, nearby or {}
        self._modbus: dict[str, ModbusLine] = {}
        self._text: dict[str, TextLink] = {}
        self._watched_units: defaultdict[str, set[int]] = defaultdict(set)

    def forbid_writes(self, address: str, unit: int) -> None:
        """Whatever a driver then asks, only reads go to that Modbus unit, or down that text link."""
        self._watched_units[place_of(parse_address(address))].add(unit)

    def modbus(self, address: str) -> ModbusLine:
        from drivers.links.modbus import RtuLine, TcpLine

        parsed = parse_address(address)
        if (place := place_of(parsed)) not in self._modbus:
            line = TcpLine if parsed.scheme == "tcp" else RtuLine
            self._modbus[place] = line(parsed, self._nearby.get(address))
            self._modbus[place].watched_units = self._watched_units[place]
        return self._modbus[place]

    def text(self, address: str, terminator: str = "\n", xonxoff: bool = False) -> TextLink:
        """`xonxoff` is for a serial port whose address does not say."""
        from drivers.links.ports import NearbyPort, Port, SerialPort, SocketPort
        from drivers.links.text import TextLink
        from drivers.links.visa import VisaPort

        parsed = parse_address(address)
        if (place := place_of(parsed)) not in self._text:
            parsed = replace(parsed, xonxoff=xonxoff) if parsed.xonxoff is None else parsed
            port: Port
            if address in self._nearby:
                port = NearbyPort(parsed, terminator, self._nearby[address])
            elif parsed.scheme == "visa" and (self._visa_manager or not parsed.host):
                port = VisaPort(parsed, terminator, self._visa_manager)
            else:
                port = (SocketPort if parsed.host else SerialPort)(parsed, terminator)
            self._text[place] = TextLink(port)
            self._text[place].watched_units = self._watched_units[place]
        return self._text[place]

    async def close(self) -> None:
        """Never raises. A later call on an instrument opens its link again."""
        await asyncio.gather(
            *(line.close() for line in self._modbus.values()), *(link.close() for link in self._text.values())
        )
