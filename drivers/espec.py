"""Espec P300 chambers, and the vibration table that some of them drive."""

import contextlib
import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal, TypeVar

from pydantic import Field

from drivers.driver import Driver, DriverSettings
from drivers.errors import InstrumentError
from drivers.links import Links
from drivers.links.faults import LinkError, Refused
from drivers.links.text import Dialect, Talk
from drivers.roles import Abilities, ChamberReading, Diagnosis, Identity, TableReading
from drivers.settings.quantity import Duration
from drivers.settings.spec import Name
from drivers.wording import describe_chamber, describe_table

Result = TypeVar("Result")

_MONITOR = re.compile(r"[-+. \d]*,[^,]*,\s*[A-Z][^,]*,\s*\d+$")
_LOOP = re.compile(r"[^,:]*,[^,]*,\s*[-+.\d]+,\s*[-+.\d]+$")  # measured, setpoint, high limit, low limit
_RELAYS = re.compile(r"\d+(,\s*\d+)*$")
_DIALECT = Dialect(
    # Three relays in a list look like a loop's four numbers, but a temperature has its decimal point.
    {"MON?": _MONITOR, "TEMP?": re.compile(r"(?=.*\.)" + _LOOP.pattern)},
    lambda query: "TEMP?" if query in ("HUMI?", "VIB?") else query,
)


class EspecSettings(DriverSettings):
    humidity: bool = False
    run_switch: bool = True
    outputs: dict[Name, Annotated[int, Field(ge=1, le=12)]] = {}
    inputs: dict[Name, Literal["alarm"]] = {}
    bus_address: int | None = Field(default=None, ge=1, le=32)
    query_pause: Duration = 0.2
    setting_pause: Duration = 0.5


def _number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


class Espec:
    def __init__(self, name: str, settings: EspecSettings, links: Links) -> None:
        self._name = name
        self._settings = settings
        self._link = links.text(settings.address, "\r\n")
        prefix = f"{settings.bus_address}," if settings.bus_address else ""
        self._dialect = replace(_DIALECT, prefix=prefix, pause=settings.query_pause)

    async def connect(self) -> Identity:
        def job(talk: Talk) -> None:
            talk.expect_strays()
            self._ask(talk, "MON?", _MONITOR)

        await self._run(job)
        return Identity("Espec", "P300")

    async def read_chamber(self) -> ChamberReading:
        return await self._run(self._read_chamber)

    async def read_table(self) -> TableReading:
        return await self._run(self._read_table)

    async def set_temperature(self, celsius: float) -> None:
        await self._set_loop("TEMP", f"{celsius:z.1f}", "TEMP, S")

    async def set_humidity(self, percent: float | None) -> None:
        if self._settings.humidity:
            await self._set_loop("HUMI", "OFF" if percent is None else f"{percent:.0f}", "HUMI, S")
        elif percent is not None:
            raise InstrumentError(self._name, "has no humidity loop; add humidity: on to the rig")

    async def set_vibration(self, grms: float) -> None:
        await self._set_loop("VIB", f"{grms:.1f}" if round(grms, 1) else "OFF", "VIB,S")

    async def set_product_control(self, on: bool) -> None:
        if on:
            raise InstrumentError(self._name, "has no cascade loop that this driver can use")

    async def set_running(self, on: bool) -> None:
        def done(talk: Talk) -> bool:
            mode = self._ask(talk, "MON?", _MONITOR)[2]
            return mode == "CONSTANT" if on else mode in ("STANDBY", "OFF")

        if self._settings.run_switch:
            await self._set("MODE,CONSTANT" if on else "MODE,STANDBY", done)

    async def set_output(self, name: str, on: bool) -> None:
        if (relay := self._settings.outputs.get(name)) is None:
            raise InstrumentError(self._name, f"has no output {name!r}; add it under outputs")
        await self._set(
            f"RELAY,{'ON' if on else 'OFF'},{relay}", lambda talk: (relay in self._relays(talk)) == on
        )

    async def diagnose(self) -> Diagnosis:
        def job(talk: Talk) -> Diagnosis:
            reading = self._read_chamber(talk)
            values = describe_chamber(reading, self._settings.humidity)
            problems = list(reading.faults)
            *_, values["mode"], alarms = self._ask(talk, "MON?", _MONITOR)
            if int(alarms):
                problems.append(f"{alarms} active alarm(s); see the chamber's panel")
            with contextlib.suppress(Refused):  # most chambers have no table
                values |= describe_table(self._read_table(talk))
            return Diagnosis(values, problems)

        return await self._run(job)

    async def close(self) -> None:
        await self._link.close()

    async def _run(self, job: Callable[[Talk], Result]) -> Result:
        try:
            return await self._link.run(job, self._dialect, self._settings.timeout)
        except LinkError as error:
            raise InstrumentError(self._name, str(error)) from None

    def _ask(self, talk: Talk, command: str, form: re.Pattern[str]) -> list[str]:
        reply = talk.query(command)
        if reply.startswith("NA:"):
            raise Refused(f"refused {command}: {reply[3:63]}")
        if not form.match(reply):
            talk.expect_strays(command)
            raise LinkError(f"answered {command} with {reply[:60]!r}; check the address and the driver")
        return [field.strip() for field in reply.split(",")]

    def _loop(self, talk: Talk, loop: str) -> tuple[float | None, float | None]:
        measured, setpoint, *_ = self._ask(talk, f"{loop}?", _LOOP)
        return _number(measured), _number(setpoint)

    def _relays(self, talk: Talk) -> set[int]:
        return set(map(int, self._ask(talk, "RELAY?", _RELAYS)[1:]))

    async def _set_loop(self, loop: str, value: str, command: str) -> None:
        await self._set(command + value, lambda talk: self._loop(talk, loop)[1] == _number(value))

    async def _set(self, command: str, done: Callable[[Talk], bool]) -> None:
        def job(talk: Talk) -> None:
            if done(talk):
                return
            self._ask(talk, command, re.compile("OK:"))
            talk.rest(self._settings.setting_pause)
            if not done(talk):
                raise Refused(f"acknowledged {command} but did not carry it out")

        await self._run(job)

    def _read_chamber(self, talk: Talk) -> ChamberReading:
        settings = self._settings
        air, setpoint = self._loop(talk, "TEMP")
        humidity, humidity_setpoint = self._loop(talk, "HUMI") if settings.humidity else (None, None)
        *_, mode, alarms = self._ask(talk, "MON?", _MONITOR)
        relays = self._relays(talk) if settings.outputs else set()
        return ChamberReading(
            air,
            setpoint,
            humidity=humidity,
            humidity_setpoint=humidity_setpoint,
            running=mode not in ("STANDBY", "OFF") if settings.run_switch else None,
            outputs={name: relay in relays for name, relay in settings.outputs.items()},
            inputs=dict.fromkeys(settings.inputs, int(alarms) > 0),
            faults=("air sensor: no reading",) if air is None else (),
        )

    def _read_table(self, talk: Talk) -> TableReading:
        grms, setpoint = self._loop(talk, "VIB")
        self._ask(talk, "MON?", _MONITOR)  # would get the true reply, had a stray TEMP? reply come first
        return TableReading(grms, setpoint or 0.0)


def _abilities(settings: EspecSettings) -> Abilities:
    return Abilities(
        roles=frozenset({"chamber", "table"}),
        humidity=settings.humidity,
        outputs=frozenset(settings.outputs),
        inputs=frozenset(settings.inputs),
    )


P300 = Driver(EspecSettings, _abilities, Espec)
