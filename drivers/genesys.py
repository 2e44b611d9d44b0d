"""TDK-Lambda Genesys supplies on their own serial language, which is not SCPI: every line is answered."""

import contextlib
import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, TypeVar

from pydantic import Field

from drivers.driver import Driver, DriverSettings
from drivers.errors import Refusal
from drivers.links import Links
from drivers.links.faults import LinkError, Protected, Refused, Stranger, named
from drivers.links.text import Dialect, Talk, Turn
from drivers.roles import Abilities, Diagnosis, Identity, PowerReading
from drivers.scpi.instrument import flags_in, garbled, query_number, who
from drivers.scpi.read_back import ReadBack, number_of
from drivers.settings.quantity import ABOVE_ZERO, Current, Duration, Voltage
from drivers.settings.spec import require
from drivers.wording import on_or_off, shown

Result = TypeVar("Result")

_MODE = re.compile(r"(LOC|REM|LLO)$")
_DIALECT = Dialect({"IDN?": re.compile(r"[A-Z-]*LAMBDA", re.IGNORECASE), "RMT?": _MODE})
_RATED_VOLTS = re.compile(r"G[A-Z]*\s*(\d+(?:\.\d+)?)-", re.IGNORECASE)
_ERROR = re.compile(r"[EC]\d\d$")
_ERRORS = {
    "E01": "the voltage is above its rating or too near the over-voltage limit",
    "E02": "the voltage is below its under-voltage limit",
    "E04": "the over-voltage limit is too near the voltage",
    "E06": "the under-voltage limit is above the voltage",
    "E07": "a fault holds the output off",
    "C01": "unknown command",
    "C02": "no parameter",
    "C03": "bad parameter",
    "C04": "bad checksum",
    "C05": "out of range",
}
_TRIPS = {
    0x02: "its mains has failed",
    0x04: "over-temperature protection has tripped",
    0x08: "over-current (foldback) protection has tripped",
    0x10: "over-voltage protection has tripped",
    0x20: "its shut-off input holds the output off",
    0x80: "its enable input is open",
}
_OVERLOADS, _OFF_AT_THE_PANEL = 0x08 | 0x10, 0x40
_FOLDBACK_S, _FOLDBACK_STEP_S = 0.25, 0.1
_FOLDBACK_RANGE = require(lambda seconds: 0.25 <= seconds <= 25.75, "must be between 0.25 s and 25.75 s")
_AT_THE_PANEL = "remove the cause, and clear it at its panel"


class GenesysSettings(DriverSettings):
    bus_address: int = Field(default=6, ge=0, le=30)
    current_limit: Annotated[Current, ABOVE_ZERO] | None = None
    over_voltage: Annotated[Voltage, ABOVE_ZERO] | None = None
    over_current_delay: Annotated[Duration, _FOLDBACK_RANGE] | None = None
    address_pause: Annotated[Duration, require(lambda time: time <= 2, "must be 2 s or less")] = 0.1

    def own_parts(self) -> list[tuple[object, object]]:
        return [(self.bus_address, 1)]


def _text(number: float) -> str:
    """It takes no exponent, and 12 characters at most."""
    return f"{number:.4f}".rstrip("0").rstrip(".")


def _protection(settings: GenesysSettings) -> dict[str, ReadBack]:
    """By the command that sets each."""
    wanted = {"AST OFF": ReadBack("AST?", "restart after a mains failure", None, 0.0)}
    if amperes := settings.current_limit:
        wanted[f"PC {_text(amperes)}"] = ReadBack("PC?", "current limit", "A", amperes)
    if volts := settings.over_voltage:
        wanted[f"OVP {_text(volts)}"] = ReadBack("OVP?", "over-voltage limit", "V", volts)
    if seconds := settings.over_current_delay:
        steps = round((seconds - _FOLDBACK_S) / _FOLDBACK_STEP_S)
        wanted[f"FBD {steps}"] = ReadBack("FBD?", "foldback delay", "", steps)
        wanted["FLD ON"] = ReadBack("FLD?", "foldback protection", None, 1.0)
    return wanted


def _send(talk: Talk, *commands: str) -> None:
    for command in commands:
        if _ERROR.match(reply := talk.query(command)):
            raise Refused(f"reported {reply} ({_ERRORS.get(reply, 'unknown')}) after {command}")
        if reply != "OK":
            raise garbled(talk, command, reply)


def _setting(talk: Talk, query: str) -> Decimal | None:
    """None if it does not know the query."""
    if _ERROR.match(reply := talk.query(query)):
        return None
    if (number := number_of(reply)) is None:
        raise garbled(talk, query, reply)
    return number


def _is_on(talk: Talk) -> bool:
    return bool(flags_in(talk, "OUT?", talk.query("OUT?")))


def _faults(talk: Talk) -> int:
    if not re.fullmatch(r"[0-9A-Fa-f]{2}", reply := talk.query("FLT?")):
        raise garbled(talk, "FLT?", reply)
    return int(reply, 16)


def _in_words(faults: int) -> str | None:
    return "; ".join(words for bit, words in _TRIPS.items() if faults & bit) or None


def _mode(talk: Talk) -> str:
    """No other reply looks like this one, so it also shows that those before it were not shifted."""
    if not _MODE.match(reply := talk.query("RMT?")):
        raise garbled(talk, "RMT?", reply)
    return reply


class Genesys:
    """`OUT ON` also clears a trip, so it is never sent before the faults have been read."""

    def __init__(self, name: str, settings: GenesysSettings, links: Links) -> None:
        self.name, self._settings, self._links = name, settings, links
        self._link = links.text(settings.address, "\r")
        self._wanted = _protection(settings)
        self._made: dict[ReadBack, Decimal] = {}  # as each read at switch-on
        self._level_set: float | None = None
        self._on_by_us = False  # we switched it on, and have not seen or set it off since
        self._losses_told = 0

    async def connect(self) -> Identity:
        return await self._run(self._identify, afresh=True)

    async def diagnose(self) -> Diagnosis:
        return await self._run(self._diagnose)

    async def close(self) -> None:
        await self._link.close()

    async def read_power(self) -> PowerReading:
        reading, self._losses_told = await self._run(lambda talk: (self._read(talk), talk.link.losses))
        self._on_by_us &= reading.on
        return reading

    async def set_level(self, level: float) -> None:
        if not 0 <= level < 1e6:
            raise Refusal(self.name, f"cannot be set to {level}")
        await self._run(lambda talk: self._set_level(talk, level))

    async def set_enabled(self, on: bool) -> None:
        if on:
            await self._run(self._switch_on)
            return
        self._on_by_us, self._made = False, {}
        await self._run(self._switch_off, Turn.OFF)

    async def clear_trip(self) -> None:
        await self.set_enabled(False)
        await self._run(self._clear)

    async def _run(
        self, job: Callable[[Talk], Result], turn: Turn = Turn.IN_ORDER, afresh: bool = False
    ) -> Result:
        def addressed(talk: Talk) -> Result:
            if afresh:
                talk.memory.clear()
            self._address(talk)
            self._identify(talk)
            result = job(talk)
            _mode(talk)
            return result

        try:
            return await self._link.run(addressed, _DIALECT, self._settings.timeout, turn)
        except LinkError as error:
            raise named(self.name, error) from None

    def _address(self, talk: Talk) -> None:
        """At every call, as a reboot undoes it. With no OK, even an "off" could reach another unit."""
        unit, pause = self._settings.bus_address, self._settings.address_pause
        if pause and talk.lasting.get("addressed", unit) != unit:
            talk.rest(pause)
        talk.lasting["addressed"] = unit
        if talk.link.ledger.owed or not talk.memory:
            # Only a unit that is addressed answers the markers that get us past old replies.
            talk.write(f"ADR {unit}")
            talk.expect_strays()
            talk.rest(pause)
        _send(talk, f"ADR {unit}")

    def _identify(self, talk: Talk) -> Identity:
        if (key := ("identity", self._settings.bus_address)) not in talk.memory:
            maker, _, model = talk.query("IDN?").partition(",")
            serial, firmware = talk.query("SN?"), talk.query("REV?")
            _mode(talk)
            talk.memory[key] = Identity(maker.strip(), model.strip(), serial, firmware)
        found: Identity = talk.memory[key]
        wanted = self._links.identities.get(self.name, found)
        if who(wanted) != who(found):
            raise Stranger(
                f"{who(found)} answers at its address in place of {who(wanted)}; "
                "check bus_address and the cables"
            )
        if "LAMBDA" not in found.maker.upper():
            raise Refused(f"is a {who(found)}, not a Genesys; check the address and the driver")
        self._links.identities.setdefault(self.name, found)
        return found

    def _read(self, talk: Talk) -> PowerReading:
        on = _is_on(talk)
        setpoint, voltage, current = (query_number(talk, query) for query in ("PV?", "MV?", "MC?"))
        changed = [
            check.complaint(seen)
            for check, made in tuple(self._made.items())
            if (seen := _setting(talk, check.query)) is not None and seen != made
        ]
        faults = _faults(talk)
        fault, trips = _in_words(faults), faults & sum(_TRIPS)
        # It has no power-on bit, but it does tell when its own key has switched it off.
        is_unexplained = self._on_by_us and not (on or trips or faults & _OFF_AT_THE_PANEL)
        rebooted = is_unexplained and (talk.link.losses != self._losses_told or _mode(talk) == "LOC")
        overloaded = bool(trips) and not trips & ~_OVERLOADS
        unprotected = "; ".join(changed) or None
        return PowerReading(on, voltage, current, setpoint, fault, unprotected, rebooted, overloaded)

    def _go_remote(self, talk: Talk) -> None:
        """A service request is a line that nobody asked for. A panel that is locked stays so."""
        _send(talk, *(["RMT 1"] if _mode(talk) == "LOC" else []), "FENA 00", "SENA 00")

    def _set_level(self, talk: Talk, level: float) -> None:
        if not self._on_by_us:
            self._go_remote(talk)
            _send(talk, "UVL 0")
            if volts := self._settings.over_voltage:  # the limit that was left could refuse the level
                if not _is_on(talk):
                    _send(talk, "PV 0")
                if level > (query_number(talk, "PV?") or 0.0):
                    _send(talk, f"OVP {_text(volts)}")
        _send(talk, f"PV {_text(level)}")
        seen = query_number(talk, "PV?")
        if seen is None or abs(seen - level) > max(0.0051, level * 1e-3):
            raise Refused(f"was set to {shown(level, 'V')} but reads back {shown(seen, 'V')}")
        self._level_set = level

    def _switch_on(self, talk: Talk) -> None:
        before = self._read(talk)
        if before.fault:
            raise Protected(f"{before.fault}; {_AT_THE_PANEL}")
        if self._on_by_us and not (before.on or before.rebooted):
            raise Refused("was switched off at its panel or by a protection, so it is left off")
        self._go_remote(talk)
        if not before.on and self._level_set not in (None, before.setpoint):
            self._on_by_us = False
            self._set_level(talk, self._level_set or 0.0)
        self._protect(talk)
        if not before.on:
            _send(talk, "OUT ON")
        is_on = _is_on(talk)
        if fault := _in_words(_faults(talk)):
            raise Protected(f"{fault} at switch-on; check the units and the limits")
        if not is_on:
            raise Refused("did not switch on; check its protection and interlock")
        self._on_by_us, self._losses_told = True, talk.link.losses

    def _protect(self, talk: Talk) -> None:
        _send(talk, *self._wanted)
        made = {}
        for check in self._wanted.values():
            if (seen := _setting(talk, check.query)) is not None:
                if not check.agrees(seen):
                    raise Refused(f"did not take its protection: {check.complaint(seen)}")
                made[check] = seen
        self._made = made

    def _switch_off(self, talk: Talk) -> None:
        self._on_by_us, self._made = False, {}
        try:
            _send(talk, "OUT OFF")
        except Refused:
            if _is_on(talk):
                raise
        if _is_on(talk):
            raise Refused("is still on after being switched off")

    def _clear(self, talk: Talk) -> None:
        """Only switching on clears a trip, so that is done at zero volts."""
        before = self._read(talk)
        if not before.fault:
            return
        if not before.overloaded:
            raise Protected(f"{before.fault}, which no unit can have caused; clear it at its panel")
        self._set_level(talk, 0.0)
        with contextlib.suppress(Refused):  # the register will say why
            _send(talk, "OUT ON")
        self._switch_off(talk)
        self._set_level(talk, before.setpoint or 0.0)
        if fault := _in_words(_faults(talk)):
            raise Protected(f"{fault}, and does not clear; {_AT_THE_PANEL}")

    def _diagnose(self, talk: Talk) -> Diagnosis:
        reading, settings = self._read(talk), self._settings
        values = {
            "state": on_or_off(reading.on),
            "setpoint": shown(reading.setpoint, "V"),
            "voltage": shown(reading.voltage, "V"),
            "current": shown(reading.current, "A"),
            "watchdog": "none",
        }
        ceiling = settings.over_voltage or math.inf
        for key, check in (
            ("current_limit", ReadBack("PC?", "current limit", "A", None)),
            ("over_voltage", ReadBack("OVP?", "over-voltage limit", "V", None)),
            ("over_current_delay", ReadBack("FLD?", "foldback protection", None, None)),
        ):
            if getattr(settings, key) is None and (seen := _setting(talk, check.query)) is not None:
                values[check.name] = f"{check.shown(seen)}, as set at the panel; the rig gives no {key}"
                ceiling = float(seen) if key == "over_voltage" else ceiling
        rated = _RATED_VOLTS.match(self._identify(talk).model)
        top = min(1.05 * float(rated[1]) if rated else math.inf, 0.95 * ceiling)
        unread = [one.query for one in self._wanted.values() if _setting(talk, one.query) is None]
        return Diagnosis(
            values,
            [f"{reading.fault}; {_AT_THE_PANEL}"] if reading.fault else [],
            unconfirmed=[
                "the pause before another unit is addressed",
                *(f"it does not answer {one}" for one in unread),
            ],
            ranges={"voltage": (0.0, top)} if top < math.inf else {},
        )


def _abilities(settings: GenesysSettings) -> Abilities:
    return Abilities(frozenset({"supply"}), current_limit=settings.current_limit)


GENESYS = Driver(GenesysSettings, _abilities, Genesys)
