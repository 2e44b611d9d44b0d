"""What these chambers share: one job at a time, identity first, and every setting read back."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Literal, TypeVar

from drivers.driver import DriverSettings
from drivers.errors import Refusal
from drivers.links import Links
from drivers.links.faults import LinkError, Refused, Stranger, named
from drivers.links.text import Dialect, Talk, TextLink
from drivers.roles import Abilities, ChamberReading, Diagnosis, Identity
from drivers.settings.quantity import Duration
from drivers.settings.spec import Name
from drivers.witness import Witness
from drivers.wording import describe_chamber

Result = TypeVar("Result")

PROGRAM = "a stored program overrides our setpoints; end it at the panel"


class TextChamberSettings(DriverSettings):
    humidity: bool = False
    inputs: dict[Name, Literal["alarm"]] = {}
    query_pause: Duration = 0.0
    setting_pause: Duration = 0.2  # no source gives one; this lets a setting show before it is read back

    def abilities(self) -> Abilities:
        return Abilities(
            roles=frozenset({"chamber"}),
            humidity=self.humidity,
            outputs=frozenset(getattr(self, "outputs", ())),
            inputs=frozenset(self.inputs),
            tells_program=True,
        )


def out_of_step(talk: Talk, command: str, reply: str) -> LinkError:
    talk.expect_strays(command)
    return LinkError(f"answered {command} with {reply[:60]!r}; check the address and the driver")


def number_in(talk: Talk, command: str, reply: str) -> float:
    try:
        number = float(reply)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise out_of_step(talk, command, reply)
    return number


def _plausible(reading: ChamberReading) -> ChamberReading:
    if reading.air is not None and not -273.15 < reading.air < 2000:
        reading = replace(reading, air=None, faults=(*reading.faults, "air sensor: an impossible value"))
    if reading.humidity is not None and not -10 < reading.humidity < 110:
        faults = (*reading.faults, "humidity sensor: an impossible value")
        reading = replace(reading, humidity=None, faults=faults)
    return reading


class TextChamber:
    unconfirmed: ClassVar[tuple[str, ...]]

    def __init__(
        self, name: str, settings: TextChamberSettings, links: Links, link: TextLink, dialect: Dialect
    ) -> None:
        self._name, self._common, self._link = name, settings, link
        self._identities = links.identities
        self._dialect = replace(dialect, pause=settings.query_pause)
        self._witness = Witness()

    async def connect(self) -> Identity:
        def job(talk: Talk) -> Identity:
            identity: Identity = talk.memory["identity"]
            self._read(talk)
            return identity

        return await self._run(job)

    async def read_chamber(self) -> ChamberReading:
        def job(talk: Talk) -> ChamberReading:
            reading = _plausible(self._read(talk))
            return replace(reading, rebooted=self._saw_reboot(talk, reading) and not reading.overruled)

        return await self._run(job)

    async def set_temperature(self, celsius: float) -> None:
        await self._run(lambda talk: self._set_temperature(talk, celsius))

    async def set_humidity(self, percent: float | None) -> None:
        if self._common.humidity:
            await self._run(lambda talk: self._set_humidity(talk, percent))
        elif percent is not None:
            raise Refusal(self._name, "has no humidity loop; add humidity: on to the rig")

    async def set_product_control(self, on: bool) -> None:
        if on:
            raise Refusal(self._name, "has no cascade loop that this driver can use")

    async def set_running(self, on: bool) -> None:
        await self._run(lambda talk: self._set_running(talk, on))

    async def set_output(self, name: str, on: bool) -> None:
        if name not in self._common.abilities().outputs:
            raise Refusal(self._name, f"has no output {name!r}; add it under outputs")
        await self._run(lambda talk: self._set_output(talk, name, on))

    async def diagnose(self) -> Diagnosis:
        def job(talk: Talk) -> Diagnosis:
            reading, own = _plausible(self._read(talk)), self._diagnose(talk)
            overruled = [reading.overruled] if reading.overruled else []
            return replace(
                own,
                values={**describe_chamber(reading, self._common.humidity), **own.values},
                problems=[*reading.faults, *overruled, *filter(None, [reading.trip]), *own.problems],
                unconfirmed=[*own.unconfirmed, *self.unconfirmed],
                only_to_drive=[*overruled, *own.only_to_drive],
            )

        return await self._run(job)

    async def close(self) -> None:
        await self._link.close()

    async def _run(self, job: Callable[[Talk], Result]) -> Result:
        def greeted(talk: Talk) -> Result:
            if "identity" not in talk.memory:
                talk.expect_strays()  # whoever was here before may have left replies behind
                talk.memory["identity"] = self._recognise(talk)
            return job(talk)

        try:
            return await self._link.run(greeted, self._dialect, self._common.timeout)
        except LinkError as error:
            raise named(self._name, error) from None

    def _recognise(self, talk: Talk) -> Identity:
        found = self._identify(talk)
        wanted = self._identities.setdefault(self._name, found)
        if wanted.model != found.model:
            raise Stranger(
                f"{found.model} answers at its address in place of {wanted.model}; "
                "check the address and the cables"
            )
        return found

    def _saw_reboot(self, talk: Talk, reading: ChamberReading) -> bool:
        found = {"temperature": reading.setpoint, "run switch": reading.running}
        found |= {f"output {name}": on for name, on in reading.outputs.items()}
        return self._witness.saw_reboot(found, talk.link.outages)

    def _set(self, talk: Talk, setting: str, wanted: float, ask: Callable[[], float], command: str) -> None:
        """`ask` reads it. A controller may round a setpoint to its first decimal."""
        self._witness.forget(setting)
        if abs((seen := ask()) - wanted) > 0.051:
            self._tell(talk, command)
            talk.rest(self._common.setting_pause)
            if abs((seen := ask()) - wanted) > 0.051:
                raise Refused(
                    f"its {setting} was set to {wanted:g} but reads {seen:g}; "
                    "check the controller's own limits, ramp and locks"
                )
        self._witness.expect(setting, seen)

    def _identify(self, talk: Talk) -> Identity:
        raise NotImplementedError

    def _tell(self, talk: Talk, command: str) -> None:
        raise NotImplementedError

    def _read(self, talk: Talk) -> ChamberReading:
        raise NotImplementedError

    def _diagnose(self, talk: Talk) -> Diagnosis:
        """Whatever a reading does not show."""
        raise NotImplementedError

    def _set_temperature(self, talk: Talk, celsius: float) -> None:
        raise NotImplementedError

    def _set_humidity(self, talk: Talk, percent: float | None) -> None:
        raise NotImplementedError

    def _set_running(self, talk: Talk, on: bool) -> None:
        raise NotImplementedError

    def _set_output(self, talk: Talk, name: str, on: bool) -> None:
        raise NotImplementedError
