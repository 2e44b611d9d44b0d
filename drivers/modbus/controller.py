"""What a mapped chamber controller is and has, and what its registers mean."""

from drivers.links import Links
from drivers.links.faults import LinkError, Refused, Stranger
from drivers.modbus.device import Device, Span, plausible
from drivers.modbus.register_map import ChamberSettings, RegisterName
from drivers.modbus.registers import Effect, Image, Register, WordOrder
from drivers.roles import Identity

LIMITS: tuple[RegisterName, RegisterName] = ("setpoint_low", "setpoint_high")
UNITS: tuple[RegisterName, ...] = ("units", "other_units")
ROUND: tuple[RegisterName, ...] = ("setpoint", *LIMITS)
SENSORS: dict[RegisterName, RegisterName] = {
    "air": "air_error",
    "product": "product_error",
    "humidity": "humidity_error",
}
_ONLY_IF_FITTED: tuple[RegisterName, ...] = (
    *LIMITS,
    "other_units",
    "other_save_switch",
    "loop_switch",
    "loop_state",
    "ramp",
    "in_force",
    "product_in_force",
    "humidity_in_force",
    "humidity_setpoint_high",
    "humidity_mode",
    "product_mode",
    "serial",
)
_ONLY_IF_CONFIRMED: tuple[RegisterName, ...] = (
    *SENSORS.values(),
    "remote_setpoint",
    "humidity_remote_setpoint",
)
_NOT_POLLED = ("model", "serial", "humidity_setpoint_high")
_WIRE_SCALES: dict[str, tuple[float, float]] = {"C": (1.0, 0.0), "F": (1.8, 32.0), "K": (1.0, 273.15)}


def _who(identity: Identity) -> str:
    return f"{identity.maker} {identity.model} {identity.serial}".strip()


class Controller:
    """Units, decimals and word order are read each time, so a change at the panel falsifies nothing."""

    def __init__(self, name: str, settings: ChamberSettings, links: Links) -> None:
        self.settings = settings
        self.map = settings.register_map
        self.wiring = settings.wiring()
        # Of the wiring, what this controller turns out to have.
        self.registers = dict(self.wiring.registers)
        self.signals: dict[str, Register] = {}
        self.identity: Identity | None = None
        self.misled: str | None = None  # why the setpoint's register is not the one that the rig means
        self._identities, self._is_nameless = links.identities, False
        self._is_surveyed = False
        self._polled: tuple[Span, ...] = ()
        self._units: tuple[Image, str] = ({}, "")  # of the image that was last asked about
        self._has_spoken: set[RegisterName] = set()
        self.device = Device(
            name,
            settings,
            links,
            self.registers["air"],
            self.map.max_read,
            self.map.max_gap,
            self.map.write_function,
        )
        self.device.order = settings.word_order or self.map.word_order
        self.device.scaling |= {(one.function, one.address) for one in self.present(*UNITS)}
        self.device.greet, self.device.before_write = self._greet, self._before_write

    def start_afresh(self) -> None:
        self._is_surveyed = False
        self.device.greeted = None

    def polled(self) -> tuple[Span, ...]:
        self._polled = self._polled or self.device.spans(
            [
                *(register for name, register in self.registers.items() if name not in _NOT_POLLED),
                *self.wiring.outputs.values(),
                *self.wiring.inputs.values(),
                *self.with_effect("overrules", "trips", "voids"),
            ]
        )
        return self._polled

    def leave_out(self, name: RegisterName) -> None:
        del self.registers[name]
        self._polled = ()

    def present(self, *names: RegisterName) -> list[Register]:
        return [self.registers[name] for name in names if name in self.registers]

    def with_effect(self, *effects: Effect) -> list[Register]:
        return [signal for signal in self.signals.values() if signal.effect in effects]

    def raised(self, effect: Effect, image: Image) -> str | None:
        problems = (one.problem for one in self.with_effect(effect) if self.device.is_on(one, image))
        return "; ".join(problems) or None

    def require_live(self, image: Image) -> None:
        """Frozen values are as good as none, so this counts as a lost link."""
        if problem := self.raised("voids", image):
            raise LinkError(problem)

    async def _before_write(self, register: Register) -> None:
        if signals := self.with_effect("voids"):
            self.require_live(await self.device.read(*signals))
        # The other bits would be copied from the word in force, which is then a program's.
        if register.bit is not None and register.write_at:
            image = await self.device.read(*self.with_effect("overrules"))
            if problem := self.raised("overrules", image):
                raise Refused(problem)

    def state(self, name: RegisterName, image: Image) -> bool | None:
        return self.device.state(self.registers[name], image) if name in self.registers else None

    def value(self, name: RegisterName, image: Image) -> float | None:
        return self.device.value(self.registers[name], image) if name in self.registers else None

    def in_force(self, name: RegisterName, image: Image) -> float | None:
        """An inactive register reads 0, so one is believed only once it has read something else."""
        if value := self.value(name, image):
            self._has_spoken.add(name)
        return value if name in self._has_spoken else None

    def span(self, low: RegisterName, high: RegisterName, image: Image) -> tuple[float, float] | None:
        lowest, highest = self.value(low, image), self.value(high, image)
        return None if lowest is None or highest is None or lowest >= highest else (lowest, highest)

    def to_celsius(self, value: float | None, image: Image) -> float | None:
        gain, zero = _WIRE_SCALES[self.units(image)]
        return None if value is None else round((value - zero) / gain, 4)

    def to_wire(self, celsius: float, image: Image) -> float:
        gain, zero = _WIRE_SCALES[self.units(image)]
        return round(celsius * gain + zero, 3)

    def units(self, image: Image) -> str:
        if image is not self._units[0]:
            self._units = image, self._units_in(image)
        return self._units[1]

    def _units_in(self, image: Image) -> str:
        declared = self.settings.wire_units
        if "units" not in self.registers:
            return declared or self.map.wire_units or "C"
        found = [self._units_at(register, image) for register in self.present(*UNITS)]
        if declared is None and len(set(found)) > 1:
            ports = " or ".join(f"port: {port}" for port in self.map.ports) or "wire_units"
            raise Refused(
                f"one of its ports sends {found[0]} and the other {found[1]}; "
                f"say which of them the cable reaches, with {ports}"
            )
        if declared not in (None, *found):
            raise Refused(f"sends {found[0]}, not wire_units: {declared}; remove that setting")
        return declared or found[0]

    def _units_at(self, register: Register, image: Image) -> str:
        if (code := int(self.device.number(register, image))) not in register.meanings:
            raise Refused(
                f"its units register {register.address} reads {code}, which is no temperature unit; "
                "check the driver and the controller's data map"
            )
        return register.meanings[code]

    def follow_word_order(self, image: Image, *names: RegisterName) -> None:
        """Round values, such as setpoint limits, decode as nearly zero when the words are swapped."""
        device = self.device
        floats = [register for register in self.present(*names, *ROUND) if register.type == "f32"]

        def misfits(order: WordOrder) -> int:
            return sum(not plausible(one.decode(image, order)) for one in floats)

        other: WordOrder = "low-first" if device.order == "high-first" else "high-first"
        if (now := misfits(device.order)) and misfits(other) < now:
            if self.settings.word_order is not None:
                raise Refused(f"its values make sense only with word_order: {other}; change that setting")
            device.order = other

    async def _greet(self) -> None:
        """On every new connection, before anything is written."""
        device, wanted = (
            self.device,
            self._identities.get(self.device.name) or (self.identity if self._is_nameless else None),
        )
        for model in self.present("model"):
            if not model.state(number := device.number(model, await device.read(model))):
                raise (Stranger if wanted else Refused)(
                    f"is not a {self.map.model}: it reports model {number:g}; check address and driver"
                )
        if not self._is_surveyed:
            await self._survey()
        image = await device.read(*self.present("air", *ROUND), *self.with_effect("misleads"))
        self.follow_word_order(image, "air")
        found = await self._identify()
        # Release 1.0 recorded no serial number.
        if wanted and _who(wanted) not in (_who(found), _who(Identity(found.maker, found.model))):
            raise Stranger(
                f"{_who(found)} answers at its address in place of {_who(wanted)}; "
                "check the address and the cables"
            )
        self.identity, self._is_surveyed = found, True
        self._is_nameless = found == Identity(self.map.maker, self.map.model)  # the map's word, not its own
        if not self._is_nameless:
            self._identities.setdefault(device.name, found)
        self.misled = self.raised("misleads", image)

    async def _identify(self) -> Identity:
        device, serial = self.device, self.registers.get("serial")
        name = [(3, *self.map.name_at)] if self.map.name_at else []
        image = await device.read_spans((*name, *device.spans(self.present("serial"))), if_there=True)
        words = (image.get((3, start + offset), 0) for _, start, count in name for offset in range(count))
        part = "".join(chr(word) for word in words if 32 < word < 127)
        number = device.number(serial, image) if serial and device.has(serial, image) else 0
        return Identity(self.map.maker, f"{self.map.model} {part}".strip(), f"{number:.0f}" if number else "")

    async def _survey(self) -> None:
        """Options differ from one controller to the next, so leave out whatever this one lacks."""
        device, wired = self.device, self.wiring.registers
        doubtful = {
            name: register
            for name, register in wired.items()
            if name in _ONLY_IF_FITTED
            or (name in _ONLY_IF_CONFIRMED and register.unconfirmed)
            or (name == "humidity_setpoint_low" and "humidity_switch" in wired)
        }
        watched = {name: signal for name, signal in self.wiring.signals.items() if signal.problem}
        image = await device.read_spans(device.spans([*doubtful.values(), *watched.values()]), if_there=True)
        self._polled = ()
        self.registers = {
            name: register
            for name, register in wired.items()
            if name not in doubtful or device.has(register, image)
        }
        self.signals = {
            name: signal.model_copy(update={"also": tuple(t for t in signal.also if device.has(t, image))})
            for name, signal in watched.items()
            if device.has(signal, image)
        }
