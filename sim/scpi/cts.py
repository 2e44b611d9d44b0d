"""A CTS chamber. On TCP nothing ends a command or a reply; on a serial line each is a frame."""

import math
import random
import re
from typing import Self

from sim.scpi.text_chamber import TextChamberTwin
from sim.world import World

_LENGTHS = {b"A": 2, b"U": 2, b"E": 2, b"a": 8, b"u": 8, b"d": 8, b"s": 4, b"p": 4, b"H": 3}
_STX, _ETX = b"\x02", b"\x03"


def _checksum(body: bytes) -> int:
    total = 0
    for byte in body:
        total ^= byte
    return total | 0x80


class Cts(TextChamberTwin):
    troubles = (*TextChamberTwin.troubles, "paused-program")
    harmless = ("stopped",)
    bus_address: int | None = None
    paused = False
    error_number = "1"

    def set_up(self, chance: random.Random) -> None:
        self.error_number = chance.choice("\x01\x11\r1A")
        self.paused = not self.running and chance.random() < 0.5

    def another(self, world: World) -> Self:
        other = super().another(world)
        other.bus_address = self.bus_address
        return other

    def suffer(self, state: str, celsius: float) -> None:
        super().suffer(state, celsius)
        self.paused |= state == "paused-program"

    def cut(self, data: bytes) -> tuple[list[str], bytes]:
        commands = []
        if self.bus_address is None:
            while data and len(data) >= (length := _LENGTHS.get(data[:1], 1)):
                commands.append(data[:length].decode("latin-1"))
                data = data[length:]
            return commands, data
        *frames, rest = data.split(_ETX)
        for body in (frame.rpartition(_STX)[2] for frame in frames):
            if len(body) > 2 and body[0] == 0x80 + self.bus_address and body[-1] == _checksum(body[:-1]):
                commands.append("".join(chr(byte & 0x7F) for byte in body[1:-1]))
        return commands, rest

    def wrap(self, reply: str) -> bytes:
        if self.bus_address is None:
            return reply.encode("latin-1")
        body = bytes(0x80 | byte for byte in (self.bus_address, *reply.encode("latin-1")))
        return _STX + body + bytes([_checksum(body)]) + _ETX

    def is_query(self, line: str) -> bool:
        return line[:1].isupper()

    def answer(self, query: str) -> str | None:
        if query == "A0":
            return f"A0 {self.panel.air():05.1f} {self.panel.in_force():05.1f}"
        if query == "A1" and self.wiring.humidity:
            return f"A1 {self.panel.humidity():05.1f} {self.wanted()[1]:05.1f}"
        flags = (self.running, self.is_alarmed, not self.paused, self.wiring.humidity, 0, 0, 0, 0)
        gradient = 999.9 if math.isinf(self.panel.ramp) else 60 * self.panel.ramp
        return {
            "S": "S"
            + "".join(f"{flag:d}" for flag in flags)
            + (self.error_number if self.is_alarmed else "0"),
            "P": "P000" if self.panel.program is None else "P007",
            "U0": f"U0 {gradient:05.1f} {gradient:05.1f}",
        }.get(query)

    def allows(self, celsius: float) -> bool:
        return super().allows(celsius) and celsius > -100  # which would take a sixth character

    def obey(self, command: str) -> None:
        if found := re.fullmatch(r"a([01]) ([-\d]\d\d\.\d)", command):
            if found[1] == "0" and self.allows(float(found[2])):
                self.setpoint = float(found[2])
            elif found[1] == "1" and 0 <= float(found[2]) <= 100:
                self.humidity = float(found[2])
        elif command in ("s1 0", "s1 1"):
            self.running = command == "s1 1" and not self.panel.tripped
        elif command in ("s3 0", "s3 1"):
            self.paused = command == "s3 0"
        elif command == "p000" and self.panel.program is not None:
            self.panel.program, self.running = None, False

    def acknowledgement(self, command: str) -> str | None:
        return {"a": "a", "s": command[:2], "p": command}.get(command[0])
