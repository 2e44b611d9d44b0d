"""Any chamber controller that a register map describes."""

import logging
from dataclasses import replace

from drivers.driver import Driver
from drivers.errors import InstrumentError, Refusal
from drivers.links import Links
from drivers.links.faults import Protected, Refused
from drivers.modbus.controller import LIMITS, UNITS, Controller
from drivers.modbus.reading import diagnosis_of, is_held_off, reading_of
from drivers.modbus.register_map import ChamberSettings, RegisterMap, RegisterName
from drivers.modbus.registers import Image, Register
from drivers.modbus.setpoints import LOOPS, SAVING, Setpoints, is_off_by_setpoint
from drivers.roles import Abilities, ChamberReading, Diagnosis, Identity
from drivers.settings.quantity import Duration
from drivers.settings.source import Source

log = logging.getLogger(__name__)

# A run switch takes its loop's mode along, and one port's saving the other's: each pair is one setting.
_NO_EVIDENCE: tuple[RegisterName, ...] = ("loop_switch", "humidity_mode", "product_mode", "other_save_switch")
_KEYLESS: tuple[RegisterName, ...] = (*SAVING, *(names.remote for names in LOOPS.values()))


def chamber_driver(source: Source) -> Driver:
    class Settings(ChamberSettings):
        register_map = source.validate(RegisterMap, source.data)
        pause: Duration | None = register_map.pause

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
        tells_program=any(signal.program for signal in wiring.signals.values()),
    )


class MappedChamber:
    def __init__(self, name: str, settings: ChamberSettings, links: Links) -> None:
        self._controller = controller = Controller(name, settings, links)
        self._device = controller.device
        self._setpoints = Setpoints(controller)
        self._device.watch(keyless=controller.present(*_KEYLESS), ignored=controller.present(*_NO_EVIDENCE))

    async def connect(self) -> Identity:
        self._controller.start_afresh()
        await self._device.call(self._poll)
        assert self._controller.identity is not None
        return self._controller.identity

    async def read_chamber(self) -> ChamberReading:
        async def work() -> ChamberReading:
            controller, image = self._controller, await self._poll()
            reading = reading_of(controller, image)
            await self._setpoints.keep_alive(image)
            setup = [controller.value(name, image) for name in (*LIMITS, *UNITS)]
            if self._device.saw_reboot(image, setup) and not reading.overruled:
                reading = replace(reading, rebooted=True)
            if self._setpoints.waiting is not None and is_off_by_setpoint(controller, image):
                reading = replace(reading, setpoint=self._setpoints.waiting)
            return reading

        return await self._device.call(work)

    async def set_temperature(self, celsius: float) -> None:
        await self._device.call(lambda: self._setpoints.set("temperature", celsius))

    async def set_humidity(self, percent: float | None) -> None:
        async def work() -> None:
            if percent is not None:
                await self._setpoints.set("humidity", percent)
            elif "humidity_switch" not in self._controller.registers:
                await self._setpoints.set("humidity", await self._humidity_off())
            await self._switch("humidity_switch", "humidity_mode", percent is not None, "humidity control")

        if "humidity" in self._controller.registers:
            await self._device.call(work)
        elif percent is not None:
            raise Refusal(self._device.name, "has no humidity loop; add humidity: on to the rig")

    async def set_product_control(self, on: bool) -> None:
        if "product_switch" in self._controller.registers:
            await self._device.call(
                lambda: self._switch("product_switch", "product_mode", on, "product control")
            )
        elif on:
            raise Refusal(self._device.name, "has no cascade loop; add cascade: on to the rig")

    async def set_running(self, on: bool) -> None:
        async def work() -> None:
            if on:
                await self._start()
            else:
                await self._switch("run_switch", "loop_switch", False, "the run switch")

        if on or "run_switch" in self._controller.registers:
            await self._device.call(work)

    async def set_output(self, name: str, on: bool) -> None:
        if (signal := self._controller.wiring.outputs.get(name)) is None:
            raise Refusal(self._device.name, f"has no output {name!r}; add it under outputs")
        await self._device.call(lambda: self._device.set_state(signal, on, f"output {name}"))

    async def take_control(self) -> None:
        async def work() -> None:
            # Programs go first, as a map lists them, since one can set the loops' modes.
            for signal in self._controller.with_effect("overrules"):
                await self._device.end(signal)

        await self._device.call(work)

    async def diagnose(self) -> Diagnosis:
        async def work() -> Diagnosis:
            controller = self._controller
            more = [*controller.signals.values(), *controller.present("humidity_setpoint_high")]
            return diagnosis_of(controller, await self._poll(*more))

        return await self._device.call(work)

    async def close(self) -> None:
        try:
            if self._setpoints.must_park:
                await self._device.call(self._setpoints.park)
        except InstrumentError as error:
            log.warning("%s; it may return to an older setpoint, so check it at the panel", error)
        finally:
            await self._device.line.close()

    async def _poll(self, *more: Register) -> Image:
        controller = self._controller
        image = await self._device.read_spans(controller.polled() + self._device.spans(more))
        controller.require_live(image)
        controller.follow_word_order(image)
        controller.units(image)
        return image

    async def _switch(self, switch: RegisterName, mode: RegisterName, on: bool, what: str) -> None:
        """A switch does nothing unless the controller's own mode behind it is on too."""
        for signal in self._controller.present(mode, switch) if on else self._controller.present(switch):
            await self._device.set_state(signal, on, what)

    async def _start(self) -> None:
        controller, image = self._controller, await self._poll()
        if trip := controller.raised("trips", image):
            raise Protected(trip)
        if is_off_by_setpoint(controller, image):
            if (celsius := self._setpoints.waiting) is None:
                raise Refused("its loop is off; give it a setpoint")
            await self._setpoints.set("temperature", celsius, may_start=True)
        await self._switch("run_switch", "loop_switch", True, "the run switch")
        if is_held_off(controller, image) and not await self._device.shows(
            lambda seen: not is_held_off(controller, seen), *controller.present("loop_state")
        ):
            raise Refused("its loop stays off; start it at the panel, or name its run_switch")

    async def _humidity_off(self) -> float:
        """The setpoint that stands for "off" where no switch is wired."""
        for low in self._controller.present("humidity_setpoint_low"):
            image = await self._device.read(low)
            return (self._device.value(low, image) or 0) - self._device.step(low, image)
        return 0.0
