"""Espec P300 chambers, and the vibration table that some of them drive."""

import contextlib
import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal, TypeVar

from pydantic import Field

from drivers.driver import Driver, DriverSettings
from drivers.errors import Refusal
from drivers.links import Links
from drivers.links.faults import LinkError, Protected, Refused, named
from drivers.links.text import Dialect, Talk
from drivers.roles import Abilities, ChamberReading, Diagnosis, Identity, TableReading
from drivers.settings.quantity import Duration
from drivers.settings.spec import Name
from drivers.witness import Witness
from drivers.wording import describe_chamber, describe_table

Result = TypeVar("Result")

_STOPPED = ("STANDBY", "OFF")
_PROGRAM = "a stored program overrides our setpoints; end it at the panel"
_RANGES = {"TEMP": "temperature", "HUMI": "humidity", "VIB": "vibration"}
_OK = re.compile("OK:")
# With no humidity, its field is empty or left out.
_MONITOR = re.compile(r"[-+. \d]*,(?:[^,]*,)?\s*[A-Z][^,]*,\s*\d+$")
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


def _trip(mode: str, alarms: int) -> str | None:
    is_tripped = alarms and mode in _STOPPED
    return f"it has stopped with {alarms} active alarm(s); see the chamber's panel" if is_tripped else None


class Espec:
    def __init__(self, name: str, settings: EspecSettings, links: Links) -> None:
        self._name = name
        self._settings = settings
        self._link = links.text(settings.address, "\r\n")
        prefix = f"{settings.bus_address}," if settings.bus_address else ""
        self._dialect = replace(_DIALECT, prefix=prefix, pause=settings.query_pause)
        self._witness = Witness()
        self._roles: set[str] = self._link.lasting.setdefault("roles", set())  # of all entries for this box
        self._roles.add(name)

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
            raise Refusal(self._name, "has no humidity loop; add humidity: on to the rig")

    async def set_vibration(self, grms: float) -> None:
        if round(grms, 1):
            await self._set_loop("VIB", f"{grms:.1f}", "VIB,S")
        else:
            await self._run(self._stop_table)

    async def set_product_control(self, on: bool) -> None:
        if on:
            raise Refusal(self._name, "has no cascade loop that this driver can use")

    async def set_running(self, on: bool) -> None:
        def job(talk: Talk) -> None:
            mode, alarms = self._status(talk)
            if on and (trip := _trip(mode, alarms)):
                raise Protected(trip)
            if on and "RUN" in mode:
                raise Refused(_PROGRAM)
            self._witness.forget("running")
            if (mode not in _STOPPED) != on:
                self._set_mode(talk, "CONSTANT" if on else "STANDBY")
            self._witness.expect("running", on)

        if self._settings.run_switch:
            await self._run(job)

    async def set_output(self, name: str, on: bool) -> None:
        if (relay := self._settings.outputs.get(name)) is None:
            raise Refusal(self._name, f"has no output {name!r}; add it under outputs")
        command = f"RELAY,{'ON' if on else 'OFF'},{relay}"
        await self._run(
            lambda talk: self._set(talk, command, f"output {name}", on, lambda: relay in self._relays(talk))
        )

    async def take_control(self) -> None:
        def job(talk: Talk) -> None:
            if "RUN" not in self._status(talk)[0]:
                return
            # Constant mode brings back its own vibration, which the program hides.
            if has_table := self._fitted_loop(talk, "VIB"):
                with contextlib.suppress(Refused):
                    self._tell(talk, "VIB,SOFF")
            self._set_mode(talk, "CONSTANT")
            if has_table:
                self._stop_table(talk)

        await self._run(job)

    async def diagnose(self) -> Diagnosis:
        return await self._run(self._diagnose)

    async def close(self) -> None:
        await self._link.close()

    async def _run(self, job: Callable[[Talk], Result]) -> Result:
        try:
            return await self._link.run(job, self._dialect, self._settings.timeout)
        except LinkError as error:
            raise named(self._name, error) from None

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

    def _fitted_loop(self, talk: Talk, loop: str) -> list[str] | None:
        with contextlib.suppress(Refused):
            return self._ask(talk, f"{loop}?", _LOOP)
        return None

    def _status(self, talk: Talk) -> tuple[str, int]:
        """Its mode, and how many alarms are active."""
        *_, mode, alarms = self._ask(talk, "MON?", _MONITOR)
        return mode, int(alarms)

    async def _set_loop(self, loop: str, value: str, command: str) -> None:
        def job(talk: Talk) -> None:
            # A program's setpoint is the one that is read back, so nothing could be confirmed.
            if "RUN" in self._status(talk)[0]:
                raise Refused(_PROGRAM)
            self._set(talk, command + value, loop, _number(value), lambda: self._loop(talk, loop)[1])

        await self._run(job)

    def _set(self, talk: Talk, command: str, setting: str, wanted: object, ask: Callable[[], object]) -> None:
        self._witness.forget(setting)
        if ask() != wanted:
            self._tell(talk, command)
            if ask() != wanted:
                raise Refused(f"acknowledged {command} but did not carry it out")
        self._witness.expect(setting, wanted)

    def _tell(self, talk: Talk, command: str) -> None:
        self._ask(talk, command, _OK)
        talk.rest(self._settings.setting_pause)

    def _set_mode(self, talk: Talk, mode: str) -> None:
        self._tell(talk, f"MODE,{mode}")
        if self._status(talk)[0] not in (_STOPPED if mode in _STOPPED else (mode,)):
            raise Refused(f"acknowledged MODE,{mode} but did not carry it out")

    def _stop_table(self, talk: Talk) -> None:
        """A stored program is ended only if it is what shakes the table."""

        def setpoint() -> float | None:
            return self._loop(talk, "VIB")[1]

        try:
            self._set(talk, "VIB,SOFF", "VIB", None, setpoint)
        except Refused:
            if "RUN" not in self._status(talk)[0]:
                raise
            self._set_mode(talk, "CONSTANT")
            self._set(talk, "VIB,SOFF", "VIB", None, setpoint)

    def _read_chamber(self, talk: Talk) -> ChamberReading:
        settings = self._settings
        air, setpoint = self._loop(talk, "TEMP")
        humidity, humidity_setpoint = self._loop(talk, "HUMI") if settings.humidity else (None, None)
        mode, alarms = self._status(talk)
        relays = self._relays(talk) if settings.outputs else set()
        outputs = {name: relay in relays for name, relay in settings.outputs.items()}
        is_running = mode not in _STOPPED
        found = {"TEMP": setpoint, "HUMI": humidity_setpoint, "running": is_running}
        found |= {f"output {name}": on for name, on in outputs.items()}
        return ChamberReading(
            air,
            setpoint,
            humidity=humidity,
            humidity_setpoint=humidity_setpoint,
            running=None if is_running and not settings.run_switch else is_running,
            outputs=outputs,
            inputs=dict.fromkeys(settings.inputs, alarms > 0),
            faults=("air sensor: no reading",) if air is None else (),
            in_force=setpoint,
            overruled=_PROGRAM if "RUN" in mode else None,
            trip=_trip(mode, alarms),
            program="RUN" in mode,
            rebooted=self._witness.saw_reboot(found, talk.link.outages) and "RUN" not in mode,
        )

    def _read_table(self, talk: Talk) -> TableReading:
        grms, setpoint = self._loop(talk, "VIB")
        mode, _ = self._status(talk)  # would get the true reply, had a stray TEMP? reply come first
        rebooted = self._witness.saw_reboot(
            {"VIB": setpoint, "running": mode not in _STOPPED}, talk.link.outages
        )
        if mode not in _STOPPED:
            self._witness.expect("running", True)
        return TableReading(grms, setpoint or 0.0, rebooted=rebooted)

    def _diagnose(self, talk: Talk) -> Diagnosis:
        reading = self._read_chamber(talk)
        values = describe_chamber(reading, self._settings.humidity)
        values["mode"], alarms = self._status(talk)
        problems = [*reading.faults, *filter(None, [reading.overruled])]
        if alarms:
            problems.append(reading.trip or f"{alarms} active alarm(s); see the chamber's panel")
        elif reading.running is False and not self._settings.run_switch:
            problems.append("it is in standby; start it at the panel, or remove run_switch: off")
        elif reading.running is False and self._roles == {"table"}:
            problems.append(
                "it is in standby; start it at the panel, or add it to the rig as the chamber too"
            )
        to_drive = [one for one in problems if one == _PROGRAM or one.startswith("it is in standby")]
        ranges = {}
        for loop, key in _RANGES.items():
            if (loop != "HUMI" or self._settings.humidity) and (fields := self._fitted_loop(talk, loop)):
                high, low = _number(fields[2]), _number(fields[3])
                if low is not None and high is not None and low < high:
                    ranges[key] = (low, high)
        if "vibration" in ranges:
            values |= describe_table(table := self._read_table(talk))
            if table.setpoint and self._roles == {"chamber"}:
                problems.append(
                    f"its table is set to {table.setpoint:g} Grms; turn that off, or add the table to the rig"
                )
                to_drive.append(problems[-1])
        return Diagnosis(values, problems, ranges=ranges, only_to_drive=to_drive)


def _abilities(settings: EspecSettings) -> Abilities:
    return Abilities(
        roles=frozenset({"chamber", "table"}),
        humidity=settings.humidity,
        outputs=frozenset(settings.outputs),
        inputs=frozenset(settings.inputs),
        tells_program=True,
    )


P300 = Driver(EspecSettings, _abilities, Espec)
