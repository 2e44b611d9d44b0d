"""CTS chambers: bare text on TCP, and frames with a checksum on a serial line."""

import operator
import re
from dataclasses import dataclass
from functools import reduce
from typing import ClassVar, NamedTuple

from pydantic import Field

from drivers.driver import Driver
from drivers.links import Links
from drivers.links.address import Scheme, parse_address
from drivers.links.faults import NoReply, Protected, Refused
from drivers.links.text import Dialect, Talk
from drivers.roles import ChamberReading, Diagnosis, Identity
from drivers.text.chamber import PROGRAM, TextChamber, TextChamberSettings, number_in, out_of_step

_QUERY = re.compile("A[01]|U0|S|P")
_DIALECT = Dialect(
    {"S": re.compile("S[01]"), "A0": re.compile("A0 ")},
    only_asks=lambda command: bool(_QUERY.fullmatch(command)),
)
# The last character of a status is a raw error number, and may be any byte.
_REPLY = re.compile(rb"[AU]\d [-\d.]{5} [-\d.]{5}|S[01]{8}.|[Pp]\d{3}|s\d|a", re.DOTALL)
_FRAME = re.compile(rb"\x02([\x80-\xff]{2,})([\x80-\xff])\x03")
_HIGH_BIT = 0x80
_NO_GRADIENT = 999.9
_TRIP = "it has stopped with a fault; see the chamber's panel"
_PAUSED = "it is paused; go on or stop it at the panel"


class Bare:
    """Nothing ends a reply, so its end is told from its first letter."""

    def wrap(self, text: bytes) -> bytes:
        return text

    def take(self, received: bytearray) -> bytes | None:
        if not (found := _REPLY.search(bytes(received))):
            return None
        del received[: found.end()]
        return found[0]


@dataclass(frozen=True)
class Framed:
    bus_address: int

    def wrap(self, text: bytes) -> bytes:
        body = bytes(byte | _HIGH_BIT for byte in (self.bus_address, *text))
        return bytes([2, *body, reduce(operator.xor, body) | _HIGH_BIT, 3])

    def take(self, received: bytearray) -> bytes | None:
        """Noise, spoilt frames and those of other chambers are dropped."""
        while found := _FRAME.search(bytes(received)):
            del received[: found.end()]
            if self.wrap(text := bytes(byte ^ _HIGH_BIT for byte in found[1][1:])) == found[0]:
                return text
        return None


class CtsSettings(TextChamberSettings):
    schemes: ClassVar[tuple[Scheme, ...]] = ("tcp", "serial")

    bus_address: int | None = Field(default=None, ge=1, le=32)

    @property
    def framed_to(self) -> int | None:
        """On TCP, a bus address means that a serial server is between."""
        return self.bus_address or (1 if parse_address(self.address).is_serial else None)


class _Status(NamedTuple):
    started: bool
    fault: bool
    goes_on: bool  # off while it is paused
    humid: bool


class Cts(TextChamber):
    unconfirmed = (
        "that a humidity setpoint of 0 means off",
        "the forms of the replies to P, p000 and U0",
        "its range and its identity are not read",
    )

    def __init__(self, name: str, settings: CtsSettings, links: Links) -> None:
        framing = Framed(settings.framed_to) if settings.framed_to else Bare()
        super().__init__(name, settings, links, links.text(settings.address, framing=framing), _DIALECT)

    async def take_control(self) -> None:
        def job(talk: Talk) -> None:
            self._set(talk, "stored program", 0, lambda: self._program(talk), "p000")
            if not self._status(talk).goes_on:  # somebody paused it, so it is stopped and not sent on
                self._set_running(talk, False)

        await self._run(job)

    def _ask(self, talk: Talk, command: str, form: str) -> tuple[str, ...]:
        if not (found := re.match(form, reply := talk.query(command))):
            raise out_of_step(talk, command, reply)
        return found.groups()

    def _pair(self, talk: Talk, command: str) -> list[float]:
        return [number_in(talk, command, one) for one in self._ask(talk, command, rf"{command} (\S+) (\S+)$")]

    def _status(self, talk: Talk) -> _Status:
        return _Status(*(flag == "1" for flag in self._ask(talk, "S", "S" + "([01])" * 4)))

    def _program(self, talk: Talk) -> int:
        return int(self._ask(talk, "P", r"P(\d+)$")[0])

    def _tell(self, talk: Talk, command: str) -> None:
        self._ask(talk, command, command[0])

    def _identify(self, talk: Talk) -> Identity:
        self._status(talk)
        return Identity("CTS", "chamber")

    def _read(self, talk: Talk) -> ChamberReading:
        air, setpoint = self._pair(talk, "A0")
        humidity, wanted = self._pair(talk, "A1") if self._common.humidity else (None, None)
        status, has_program = self._status(talk), bool(self._program(talk))
        return ChamberReading(
            air,
            setpoint,
            humidity=humidity,
            humidity_setpoint=(wanted or None) if status.humid or not status.started else None,
            running=status.started,
            inputs=dict.fromkeys(self._common.inputs, status.fault),
            in_force=setpoint,
            overruled=PROGRAM if has_program else _PAUSED if status.started and not status.goes_on else None,
            trip=_TRIP if status.fault and not status.started else None,
            program=has_program,
        )

    def _set_loop(self, talk: Talk, setting: str, channel: int, value: float) -> None:
        if len(text := f"{value:z05.1f}") > 5:
            raise Refused(f"a {setting} of {value:g} does not fit its five characters")
        if self._program(talk):
            raise Refused(PROGRAM)
        self._set(talk, setting, value, lambda: self._pair(talk, f"A{channel}")[1], f"a{channel} {text}")

    def _set_temperature(self, talk: Talk, celsius: float) -> None:
        self._set_loop(talk, "temperature", 0, celsius)

    def _set_humidity(self, talk: Talk, percent: float | None) -> None:
        self._set_loop(talk, "humidity", 1, percent or 0.0)
        if percent and (status := self._status(talk)).started and not status.humid:
            raise Refused("its humidity stays off; switch it on at the panel")

    def _set_running(self, talk: Talk, on: bool) -> None:
        status = self._status(talk)
        if on and status.fault and not status.started:
            raise Protected(_TRIP)
        if on and self._program(talk):
            raise Refused(PROGRAM)
        self._set(talk, "run switch", on, lambda: self._status(talk).started, f"s1 {on:d}")
        if on and not self._status(talk).goes_on:
            if status.started:
                raise Refused(_PAUSED)
            self._set(talk, "pause switch", 1, lambda: self._status(talk).goes_on, "s3 1")

    def _diagnose(self, talk: Talk) -> Diagnosis:
        status = self._status(talk)
        problems = ["it reports a fault; see the chamber's panel"] if status.fault and status.started else []
        try:
            with talk.briefly():
                slowest = min(self._pair(talk, "U0"))
        except NoReply:  # the sources disagree on the number of this channel
            return Diagnosis({}, problems, unconfirmed=["its own gradients cannot be read"])
        ramp = (
            f"its own gradient of {slowest:g} K/min would hide our setpoints; set {_NO_GRADIENT} at the panel"
        )
        to_drive = [ramp] if slowest < _NO_GRADIENT else []
        return Diagnosis({}, [*problems, *to_drive], only_to_drive=to_drive)


CTS = Driver(CtsSettings, CtsSettings.abilities, Cts)
