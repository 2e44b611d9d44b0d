"""A controller's register-map file, and the rig settings that choose among its registers."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import BeforeValidator, Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from drivers.links.address import parse_address
from drivers.modbus.device import ModbusSettings
from drivers.modbus.registers import Register, Word, WordOrder
from drivers.settings.spec import Misplaced, Name, Spec, unknown

Units = Literal["C", "F", "K"]
Feature = Literal["humidity", "cascade", "product_sensor", "data_map_2", "rtu"]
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
    "remote_setpoint",
    "remote_switch",
    "humidity_setpoint",
    "humidity_setpoint_low",
    "humidity_remote_setpoint",
    "humidity_remote_switch",
    "humidity_switch",
    "product_switch",
    "run_switch",
    "save_switch",
    "units",
    "model",
]


def _known_register(name: str) -> str:
    if name not in get_args(_RegisterName):
        raise ValueError(unknown("register", name, get_args(_RegisterName)))
    return name


RegisterName = Annotated[_RegisterName, BeforeValidator(_known_register)]
_WRITTEN = ("setpoint", "_switch")  # how the names of written registers end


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
    name_at: tuple[Word, Annotated[int, Field(ge=1, le=32)]] | None = None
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
    units = registers.get("units")
    if units and not (units.meanings and set(units.meanings.values()) <= set(get_args(Units))):
        raise Misplaced("units needs its meanings, like {0: F, 1: C}", "registers", "units")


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
        signals = {name: entry for name, entry in named.items() if isinstance(entry, Register)}
        switches: tuple[RegisterName, ...] = ("run_switch", "humidity_switch", "product_switch")
        for name in switches:
            if (reference := getattr(self, name)) is not None:
                found[name] = _signal(reference, signals, name)
        registers = {name: entry for name, entry in found.items() if isinstance(entry, Register)}
        outputs = {name: _signal(entry, signals, "outputs", name) for name, entry in self.outputs.items()}
        inputs = {name: _signal(entry, signals, "inputs", name) for name, entry in self.inputs.items()}
        wiring = Wiring(registers, signals, outputs, inputs)
        self._check(wiring)
        return wiring

    def _check(self, wiring: Wiring) -> None:
        registers = wiring.registers
        written = {(name,): entry for name, entry in registers.items() if name.endswith("_switch")}
        taken: dict[tuple[int, int], str] = {}
        outputs = {("outputs", name): entry for name, entry in wiring.outputs.items()}
        for where, signal in [*written.items(), *outputs.items()]:
            if not signal.writable:
                raise Misplaced(f"{where[-1]}: that signal can only be read; name an event", *where)
            other = taken.setdefault((signal.function, signal.address), "/".join(where))
            if other != "/".join(where):
                raise Misplaced(f"{where[-1]}: that signal already serves as {other}; name another", *where)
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
