"""A controller's register-map file, and the rig settings that choose among its registers."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import BeforeValidator, Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from drivers.links.address import parse_address
from drivers.modbus.device import ModbusSettings
from drivers.modbus.registers import Register, Word, WordOrder
from drivers.settings.quantity import Duration
from drivers.settings.spec import Misplaced, Name, Spec, unknown

Units = Literal["C", "F", "K"]
Feature = Literal["humidity", "cascade", "product_sensor", "data_map_2", "rtu", "first_port", "second_port"]
_RegisterName = Literal[
    "air",
    "air_error",
    "product",
    "product_error",
    "humidity",
    "humidity_error",
    "setpoint",
    "setpoint_low",
    "setpoint_high",
    "in_force",
    "product_in_force",
    "ramp",
    "loop_switch",
    "loop_state",
    "remote_setpoint",
    "remote_switch",
    "humidity_setpoint",
    "humidity_setpoint_low",
    "humidity_setpoint_high",
    "humidity_in_force",
    "humidity_remote_setpoint",
    "humidity_remote_switch",
    "humidity_switch",
    "humidity_mode",
    "product_switch",
    "product_mode",
    "run_switch",
    "save_switch",
    "other_save_switch",
    "units",
    "other_units",
    "model",
    "serial",
]


def _known_register(name: str) -> str:
    if name not in get_args(_RegisterName):
        raise ValueError(unknown("register", name, get_args(_RegisterName)))
    return name


RegisterName = Annotated[_RegisterName, BeforeValidator(_known_register)]
_WRITTEN = ("setpoint", "_switch", "_mode")  # how the names of written registers end


def _as_number(text: Any) -> Any:
    return int(text) if text in ("6", "16") else text


def _text_or_register(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    return value.strip() if isinstance(value, str) else handler(value)


# Text is let through, for the settings to look up: a signal's name, or "none".
Reference = Annotated[Register, WrapValidator(_text_or_register)]


class Variant(Spec):
    when: tuple[Feature, ...] = Field(min_length=1)
    registers: dict[RegisterName, Reference] = {}
    signals: dict[Name, Reference] = {}


class RegisterMap(Spec):
    role: Literal["chamber"]
    maker: Name
    model: Name
    word_order: WordOrder = "high-first"
    wire_units: Units | None = None
    max_read: int = Field(default=32, ge=2, le=125)
    max_gap: int = Field(default=0, ge=0, le=123)
    write_function: Annotated[Literal[6, 16], BeforeValidator(_as_number)] = 6  # for a single register
    pause: Duration | None = None  # between requests, unless the rig says
    name_at: tuple[Word, Annotated[int, Field(ge=1, le=32)]] | None = None
    ports: tuple[Name, Name] | tuple[()] = ()  # what a rig calls the first and the second
    off_below_low: bool = False  # a setpoint under `setpoint_low` turns the loop off
    unconfirmed: tuple[str, ...] = ()
    registers: dict[RegisterName, Register]
    signals: dict[Name, Register] = {}
    variants: tuple[Variant, ...] = ()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _check_registers(self.registers)
        for index, variant in enumerate(self.variants):
            for section, entries in (("registers", variant.registers), ("signals", variant.signals)):
                for name, entry in entries.items():
                    _register_or_none(entry, "variants", index, section, name)
        return self


def _register_or_none(entry: Register | str, *where: str | int) -> Register | None:
    if isinstance(entry, Register):
        return entry
    if entry != "none":
        raise Misplaced(f"{where[-1]}: write a register, like {{address: 100, type: s16}}, or none", *where)
    return None


def _check_registers(registers: dict[RegisterName, Register]) -> None:
    needed: list[RegisterName] = ["air", "setpoint"]
    pairs: list[tuple[RegisterName, RegisterName]] = [
        ("humidity", "humidity_setpoint"),
        ("remote_setpoint", "remote_switch"),
        ("humidity_remote_setpoint", "humidity_remote_switch"),
    ]
    needed += [name for pair in pairs if any(name in registers for name in pair) for name in pair]
    for name in needed:
        if name not in registers:
            raise Misplaced(f"the register {name!r} is required; add it", "registers")
    for name, register in registers.items():
        if name.endswith(_WRITTEN) and not register.writable:
            raise Misplaced(f"{name} is written, so it must be a whole holding register", "registers", name)
    if registers["air"].function < 3:
        raise Misplaced("air must be a holding or input register", "registers", "air")
    for name, units in registers.items():
        if name.endswith("units") and not (
            units.meanings and {*units.meanings.values()} <= {*get_args(Units)}
        ):
            raise Misplaced(f"{name} needs its meanings, like {{0: F, 1: C}}", "registers", name)


@dataclass(frozen=True)
class Wiring:
    """The registers of one chamber, with its map's variants and its rig's settings applied."""

    registers: dict[RegisterName, Register]
    signals: dict[str, Register]
    outputs: dict[str, Register]
    inputs: dict[str, Register]


class ChamberSettings(ModbusSettings):
    register_map: ClassVar[RegisterMap]

    wire_units: Units | None = None
    port: Name | None = None
    humidity: bool = False
    cascade: bool = False
    product_sensor: bool = False
    data_map: int = Field(default=1, ge=1, le=2)
    run_switch: Reference | None = None
    humidity_switch: Reference | None = None
    product_switch: Reference | None = None
    outputs: dict[Name, Reference] = {}
    inputs: dict[Name, Reference] = {}
    registers: dict[RegisterName, Reference] = {}
    signals: dict[Name, Reference] = {}

    @model_validator(mode="after")
    def _wired(self) -> Self:
        self.wiring()
        return self

    def _features(self) -> set[Feature]:
        offered = {feature for variant in self.register_map.variants for feature in variant.when}
        asked: list[tuple[Feature, str, bool]] = [
            ("humidity", "humidity", self.humidity),
            ("cascade", "cascade", self.cascade),
            ("product_sensor", "product_sensor", self.product_sensor and not self.cascade),
            ("data_map_2", "data_map", self.data_map == 2),
        ]
        for feature, key, wanted in asked:
            if wanted and feature not in offered:
                raise Misplaced(
                    f"the {self.register_map.model} map has no registers for this {key} setting; "
                    "remove it, and give any addresses that you know under registers",
                    key,
                )
        features = {feature for feature, _, wanted in asked if wanted}
        if self.port is not None:
            if self.port not in (ports := self.register_map.ports):
                raise Misplaced(unknown("port", self.port, ports), "port")
            features.add("second_port" if ports.index(self.port) else "first_port")
        return features if parse_address(self.address).scheme == "tcp" else features | {"rtu"}

    def wiring(self) -> Wiring:
        features = self._features()
        found: dict[RegisterName, Register | str] = dict(self.register_map.registers.items())
        named: dict[str, Register | str] = dict(self.register_map.signals)
        for variant in self.register_map.variants:
            if features.issuperset(variant.when):
                found.update(variant.registers)
                named.update(variant.signals)
        for name, entry in self.registers.items():
            found[name] = _register_or_none(entry, "registers", name) or "none"
        for signal, entry in self.signals.items():
            if not isinstance(entry, Register) and signal not in named:
                raise Misplaced(unknown("signal", signal, named), "signals", signal)
            named[signal] = _register_or_none(entry, "signals", signal) or "none"
        signals = {name: entry for name, entry in named.items() if isinstance(entry, Register)}
        switches: tuple[RegisterName, ...] = ("run_switch", "humidity_switch", "product_switch")
        for name in switches:
            if (reference := getattr(self, name)) is not None:
                found[name] = _signal(reference, signals, name)
        registers = {name: entry for name, entry in found.items() if isinstance(entry, Register)}
        self._drop_needless(registers)
        outputs = {name: _signal(entry, signals, "outputs", name) for name, entry in self.outputs.items()}
        inputs = {name: _signal(entry, signals, "inputs", name) for name, entry in self.inputs.items()}
        wiring = Wiring(registers, signals, outputs, inputs)
        self._check(wiring)
        return wiring

    def _drop_needless(self, registers: dict[RegisterName, Register]) -> None:
        """A mode matters only behind some other switch, and the other port only beside the map's own."""
        modes: dict[RegisterName, RegisterName] = {
            "humidity_mode": "humidity_switch",
            "product_mode": "product_switch",
        }
        for mode, switch in modes.items():
            if mode in registers and registers.get(switch, registers[mode]).overlaps(registers[mode]):
                del registers[mode]
        others: dict[RegisterName, RegisterName] = {
            "other_units": "units",
            "other_save_switch": "save_switch",
        }
        for other, own in others.items():
            if own in self.registers and other not in self.registers:
                registers.pop(other, None)
        # A rig of release 1.0 may name the loop's mode as its run switch.
        loop, run = registers.get("loop_switch"), registers.get("run_switch")
        if loop and run and loop.overlaps(run):
            del registers["loop_switch"]

    def _check(self, wiring: Wiring) -> None:
        registers = wiring.registers
        written = {(name,): entry for name, entry in registers.items() if name.endswith("_switch")}
        taken: dict[str, Register] = {}
        outputs = {("outputs", name): entry for name, entry in wiring.outputs.items()}
        for where, signal in [*written.items(), *outputs.items()]:
            if not signal.writable:
                raise Misplaced(f"{where[-1]}: that signal can only be read; name an event", *where)
            for other in (other for other, used in taken.items() if used.overlaps(signal)):
                raise Misplaced(f"{where[-1]}: that signal already serves as {other}; name another", *where)
            taken["/".join(where)] = signal
        _check_registers(registers)
        if "humidity_switch" in registers and "humidity" not in registers:
            raise Misplaced("humidity_switch needs humidity: on", "humidity_switch")
        if "product_switch" in registers and "product" not in registers:
            raise Misplaced("product_switch needs a product sensor; add cascade: on", "product_switch")
        if "units" not in registers and not (self.wire_units or self.register_map.wire_units):
            raise Misplaced(
                f"the {self.register_map.model} does not tell its units; add wire_units: C or wire_units: F"
            )


def _signal(reference: Register | str, signals: dict[str, Register], *where: str) -> Register:
    if isinstance(reference, Register):
        return reference
    name = reference.removeprefix("not ").strip()
    if name not in signals:
        raise Misplaced(unknown("signal", name, signals), *where)
    return signals[name] if name == reference else signals[name].inverted()
