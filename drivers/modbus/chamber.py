"""Any chamber controller that a register map describes."""

import contextlib
import logging
from typing import Literal

from drivers.driver import Driver
from drivers.errors import InstrumentError
from drivers.links import Links
from drivers.links.faults import LinkError, Refused
from drivers.modbus.device import Device, Image, plausible
from drivers.modbus.register_map import ChamberSettings, RegisterMap, RegisterName
from drivers.modbus.registers import Register, WordOrder
from drivers.roles import Abilities, ChamberReading, Diagnosis, Identity
from drivers.settings.source import Source
from drivers.wording import describe_chamber

log = logging.getLogger(__name__)

Loop = Literal["temperature", "humidity"]

_LOOPS: dict[Loop, tuple[RegisterName, RegisterName, RegisterName]] = {
    "temperature": ("setpoint", "remote_setpoint", "remote_switch"),
    "humidity": ("humidity_setpoint", "humidity_remote_setpoint", "humidity_remote_switch"),
}
_SENSORS: dict[RegisterName, RegisterName] = {
    "air": "air_error",
    "product": "product_error",
    "humidity": "humidity_error",
}
_LIMITS: tuple[RegisterName, ...] = ("setpoint_low", "setpoint_high")
_ROUND: tuple[RegisterName, ...] = ("setpoint", *_LIMITS)
_NOT_POLLED = ("save_switch", "product_switch", "model")
_WIRE_SCALES: dict[str, tuple[float, float]] = {"C": (1.0, 0.0), "F": (1.8, 32.0), "K": (1.0, 273.15)}


def chamber_driver(source: Source) -> Driver:
    class Settings(ChamberSettings):
        register_map = source.validate(RegisterMap, source.data)

    return Driver(Settings, _abilities, MappedChamber)


def _abilities(settings: ChamberSettings) -> Abilities:
    wiring = settings.wiring()
    return Abilities(
        roles=frozenset({"chamber"}),
        humidity="humidity" in wiring.registers,
        product_sensor="product" in wiring.registers,
        product_control="product_switch" in wiring.registers,
        outputs=frozenset(wiring.outputs),
        inputs=frozenset(wiring.inputs),
    )


class MappedChamber:
    """Units, decimals and word order are read each time, so a change at the panel falsifies nothing."""

    def __init__(self, name: str, settings: ChamberSettings, links: Links) -> None:
        self._settings = settings
        self._map = settings.register_map
        self._wiring = settings.wiring()
        self._registers = self._wiring.registers
        self._device = Device(
            name,
            settings,
            links,
            self._registers["air"],
            self._map.max_read,
            self._map.max_gap,
            self._map.write_function,
        )
        self._device.order = settings.word_order or self._map.word_order
        self._prepared = False
        self._absent: list[str] = []
        self._remote: dict[Loop, float] = {}  # what we keep in the remote setpoints, in wire units
        self._saving_turned_off = False

    async def connect(self) -> Identity:
        async def work() -> Identity:
            self._prepared = False
            await self._prepare()
            await self._poll()
            for problem in await self._raised_signals(refusals_only=True):
                raise Refused(problem)
            return Identity(self._map.maker, f"{self._map.model} {await self._part_number()}".strip())

        return await self._device.call(work)

    async def read_chamber(self) -> ChamberReading:
        async def work() -> ChamberReading:
            await self._prepare()
            return self._reading(await self._poll())

        return await self._device.call(work)

    async def set_temperature(self, celsius: float) -> None:
        async def work() -> None:
            await self._prepare()
            await self._set_loop("temperature", celsius)

        await self._device.call(work)

    async def set_humidity(self, percent: float | None) -> None:
        async def work() -> None:
            switch = self._registers.get("humidity_switch")
            if percent is not None or switch is None:
                await self._prepare()
                await self._set_loop("humidity", await self._humidity_off() if percent is None else percent)
            if switch is not None:
                await self._device.set_state(switch, percent is not None, "humidity control")

        if "humidity" in self._registers:
            await self._device.call(work)
        elif percent is not None:
            raise InstrumentError(self._device.name, "has no humidity loop; add humidity: on to the rig")

    async def set_product_control(self, on: bool) -> None:
        if on and "product_switch" not in self._registers:
            raise InstrumentError(self._device.name, "has no cascade loop; add cascade: on to the rig")
        await self._switch(self._registers.get("product_switch"), on, "product control")

    async def set_running(self, on: bool) -> None:
        await self._switch(self._registers.get("run_switch"), on, "the run switch")

    async def set_output(self, name: str, on: bool) -> None:
        if name not in self._wiring.outputs:
            raise InstrumentError(self._device.name, f"has no output {name!r}; add it under outputs")
        await self._switch(self._wiring.outputs[name], on, f"output {name}")

    async def diagnose(self) -> Diagnosis:
        return await self._device.call(self._diagnose)

    async def close(self) -> None:
        try:
            if self._remote or self._saving_turned_off:
                await self._device.call(self._park)
        except InstrumentError as error:
            log.warning("%s; it may return to an older setpoint, so check it at the panel", error)
        finally:
            await self._device.line.close()

    async def _switch(self, signal: Register | None, on: bool, what: str) -> None:
        if signal is not None:
            await self._device.call(lambda: self._device.set_state(signal, on, what))

    def _present(self, *names: RegisterName) -> list[Register]:
        return [self._registers[name] for name in names if name in self._registers]

    async def _prepare(self) -> None:
        if self._prepared:
            return
        device = self._device
        for model in self._present("model"):
            image = await device.read(model)
            if not model.state(number := device.number(model, image)):
                raise Refused(f"is not a {self._map.model}: it reports model {number:g}; check the driver")
        for name in _SENSORS.values():
            register = self._registers.get(name)
            if register and register.unconfirmed and await self._try_read(register) is None:
                self._absent.append(f"{name} (register {self._registers.pop(name).address})")
        for name in _LIMITS:
            if name in self._registers and await self._try_read(self._registers[name]) is None:
                del self._registers[name]
        self._follow_word_order(await device.read(*self._present("air", *_ROUND)), "air", *_ROUND)
        self._prepared = True

    async def _try_read(self, register: Register) -> Image | None:
        with contextlib.suppress(Refused):
            return await self._device.read(register)
        return None

    def _follow_word_order(self, image: Image, *names: RegisterName) -> None:
        """Round values, such as setpoint limits, decode as nearly zero when the words are swapped."""
        device = self._device
        floats = [register for register in self._present(*names) if register.type == "f32"]

        def misfits(order: WordOrder) -> int:
            return sum(not plausible(one.decode(device.words(one, image), order)) for one in floats)

        other: WordOrder = "low-first" if device.order == "high-first" else "high-first"
        if (now := misfits(device.order)) and misfits(other) < now:
            if self._settings.word_order is not None:
                raise Refused(f"its values make sense only with word_order: {other}; change that setting")
            device.order = other

    async def _part_number(self) -> str:
        if self._map.name_at is None:
            return ""
        with contextlib.suppress(Refused):
            image = await self._device.read_spans(((3, *self._map.name_at),))
            return "".join(chr(word) for word in image.values() if 32 < word < 127)
        return ""

    async def _poll(self) -> Image:
        for loop, number in self._remote.items():
            # A 3200 goes back to its local setpoint unless the remote one is written every few seconds.
            remote = self._registers[_LOOPS[loop][1]]
            await self._device.write(remote, remote.encode(number, self._device.order))
        polled = (register for name, register in self._registers.items() if name not in _NOT_POLLED)
        image = await self._device.read(
            *polled, *self._wiring.outputs.values(), *self._wiring.inputs.values()
        )
        self._follow_word_order(image, *_ROUND)
        self._units(image)
        return image

    def _units(self, image: Image) -> str:
        declared = self._settings.wire_units
        register = self._registers.get("units")
        if register is None:
            return declared or self._map.wire_units or "C"
        code = int(self._device.number(register, image))
        if code not in register.meanings:
            raise Refused(
                f"its units register {register.address} reads {code}, which is no temperature unit; "
                "check the driver and the controller's data map"
            )
        if declared not in (None, register.meanings[code]):
            raise Refused(f"sends {register.meanings[code]}, not wire_units: {declared}; remove that setting")
        return register.meanings[code]

    def _celsius(self, value: float | None, image: Image) -> float | None:
        gain, zero = _WIRE_SCALES[self._units(image)]
        return None if value is None else round((value - zero) / gain, 4)

    def _state(self, name: RegisterName, image: Image) -> bool | None:
        return self._device.state(self._registers[name], image) if name in self._registers else None

    def _sensor(self, name: RegisterName, image: Image, faults: list[str]) -> float | None:
        if name not in self._registers:
            return None
        for error in self._present(_SENSORS[name]):
            code = int(self._device.number(error, image))
            if error.state(code) is not False:
                faults.append(f"{name} sensor: {error.meanings.get(code, f'error code {code}')}")
                return None
        value = self._device.value(self._registers[name], image)
        if name != "humidity":
            value = self._celsius(value, image)
        low, high = (-10, 110) if name == "humidity" else (-273.15, 2000)
        if value is None or not low < value < high:
            faults.append(f"{name} sensor: an impossible value; check word order and decimals")
            return None
        return value

    def _setpoint(self, loop: Loop, image: Image) -> float | None:
        local, remote, switch = _LOOPS[loop]
        return self._device.value(self._registers[remote if self._state(switch, image) else local], image)

    def _humidity_setpoint(self, image: Image) -> float | None:
        if "humidity" not in self._registers:
            return None
        setpoint = self._setpoint("humidity", image)
        if "humidity_switch" in self._registers:
            return setpoint if self._state("humidity_switch", image) else None
        for low in self._present("humidity_setpoint_low"):
            return None if setpoint is None or setpoint < (self._device.value(low, image) or 0) else setpoint
        return setpoint or None

    async def _humidity_off(self) -> float:
        """The setpoint that stands for "off" where no switch is wired."""
        for low in self._present("humidity_setpoint_low"):
            image = await self._device.read(low)
            return (self._device.value(low, image) or 0) - self._device.step(low, image)
        return 0.0

    def _reading(self, image: Image) -> ChamberReading:
        faults: list[str] = []
        state = self._device.state
        return ChamberReading(
            air=self._sensor("air", image, faults),
            setpoint=self._celsius(self._setpoint("temperature", image), image),
            product=self._sensor("product", image, faults),
            humidity=self._sensor("humidity", image, faults),
            humidity_setpoint=self._humidity_setpoint(image),
            running=self._state("run_switch", image),
            outputs={name: state(signal, image) for name, signal in self._wiring.outputs.items()},
            inputs={name: state(signal, image) for name, signal in self._wiring.inputs.items()},
            faults=tuple(faults),
        )

    async def _set_loop(self, loop: Loop, value: float) -> None:
        """Writes where it wears no EEPROM: to the remote setpoint, or with saving turned off."""
        device = self._device
        local, remote, switch = _LOOPS[loop]
        target = self._registers.get(remote) or self._registers[local]
        image = await device.read(target, *self._present("units", "save_switch", switch, *_ROUND))
        self._follow_word_order(image, *_ROUND)
        if self._state("save_switch", image):
            self._saving_turned_off = True
            await device.set_state(self._registers["save_switch"], False, "saving to EEPROM")
        if loop == "temperature":
            gain, zero = _WIRE_SCALES[self._units(image)]
            value = round(value * gain + zero, 3)
        self._remote.pop(loop, None)
        await device.set_value(target, value, f"the {loop} setpoint", image)
        if remote in self._registers:
            self._remote[loop] = value / device.step(target, image)
            if not self._state(switch, image):
                await device.set_state(self._registers[switch], True, "the remote setpoint")

    async def _park(self) -> None:
        """Leave the last setpoints where they outlast a power cut, and the controller as we found it."""
        device = self._device
        for loop, number in list(self._remote.items()):
            local, remote, switch = (self._registers[name] for name in _LOOPS[loop])
            image = await device.read(local, remote)
            await device.set_value(local, number * device.step(remote, image), f"the {loop} setpoint", image)
            await device.set_state(switch, False, "the remote setpoint")
            del self._remote[loop]
        if self._saving_turned_off:
            setpoints = self._present("setpoint", "humidity_setpoint")
            image = await device.read(*setpoints)
            for setpoint in setpoints:  # only a change is saved, so step a little aside and back
                aside = (0.1 if setpoint.type == "f32" else 1) * (
                    -1 if device.number(setpoint, image) > 30 else 1
                )
                await device.write(
                    setpoint, setpoint.encode(device.number(setpoint, image) + aside, device.order)
                )
            await device.set_state(self._registers["save_switch"], True, "saving to EEPROM")
            for setpoint in setpoints:
                await device.write(setpoint, device.words(setpoint, image))
            self._saving_turned_off = False

    async def _diagnose(self) -> Diagnosis:
        await self._prepare()
        image = await self._poll()
        reading = self._reading(image)
        values = describe_chamber(reading, "humidity" in self._registers)
        origin = "detected" if "units" in self._registers else "as set; compare the air with the panel"
        values["wire units"] = f"{self._units(image)} ({origin})"
        if any(register.count == 2 for register in self._registers.values()):
            values["word order"] = self._device.order
        problems = list(reading.faults)
        problems += [f"{what} does not exist, so a broken sensor would go unseen" for what in self._absent]
        with contextlib.suppress(LinkError):
            problems += await self._raised_signals()
        used = [*self._registers.items(), *self._wiring.inputs.items(), *self._wiring.outputs.items()]
        unconfirmed = [f"{name} (register {one.address})" for name, one in used if one.unconfirmed]
        unconfirmed += [
            f"no error register is known for the {sensor} sensor"
            for sensor, error in _SENSORS.items()
            if sensor in self._registers and error not in self._registers
        ]
        if self._settings.data_map == 2 and "save_switch" not in self._registers:
            unconfirmed.append("saving to EEPROM cannot be turned off in data map 2; do so at the panel")
        return Diagnosis(values, problems, unconfirmed=unconfirmed)

    async def _raised_signals(self, *, refusals_only: bool = False) -> list[str]:
        return [
            signal.problem
            for signal in self._wiring.signals.values()
            if signal.problem
            and (signal.refuse or not refusals_only)
            and (image := await self._try_read(signal))
            and signal.state(self._device.number(signal, image))
        ]
