"""A rig says what is wired where."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from daq.profile.channels import OWN_READINGS, GroupSpec, WiredGroup, check_size, wire_groups
from daq.profile.notify import NotifySpec
from daq.profile.own_readings import with_own_readings
from daq.profile.rack import Output, OutputSpec, PowerOrder, Rack, kind_of, wire_output, wire_rack
from daq.profile.safety import OF_OUTPUTS, Interlock, Limits, LinkPolicy, ProductControl, SafeState
from daq.profile.sensors import SensorsSpec, check_sensors
from daq.profile.simulation import SimulationSpec
from drivers.catalog import find_driver
from drivers.driver import Driver
from drivers.links.address import parse_address
from drivers.links.places import place_of
from drivers.roles import Abilities
from drivers.settings import quantity as q
from drivers.settings.ranges import Names
from drivers.settings.source import Source
from drivers.settings.spec import Name, Spec, Where, unknown

ROLES = ("chamber", "table", "supply", "load")
ROOM_C = 25.0


class InstrumentSpec(Spec):
    """The keys beyond these are the driver's."""

    model_config = ConfigDict(extra="allow")

    driver: str
    calibration_due: date | None = None
    read_only: bool = False


class FunctionalTest(Spec):
    command: Annotated[tuple[str, ...], Field(min_length=1)]
    timeout: q.Interval = 60.0
    result: Literal["status", "json"] = "status"
    per_unit: bool = False


class RigSpec(Spec):
    station: Name
    tick: Annotated[q.Interval, Field(ge=0.1, le=3600)] = 1.0
    limits: Limits = Limits()
    instruments: Annotated[dict[Name, InstrumentSpec], Field(min_length=1)]
    power_order: PowerOrder = ()
    sensors: SensorsSpec = SensorsSpec()
    channels: dict[Name, GroupSpec] = Field(default_factory=dict)
    slots: Names = ()
    tests: dict[Name, FunctionalTest] = Field(default_factory=dict)
    interlocks: tuple[Interlock, ...] = ()
    links: LinkPolicy = LinkPolicy()
    product_control: ProductControl = ProductControl()
    safe: SafeState = SafeState()
    notify: NotifySpec | None = None
    simulation: SimulationSpec | None = None


@dataclass(frozen=True)
class Wired:
    driver_name: str
    driver: Driver
    settings: Any
    abilities: Abilities
    calibration_due: date | None
    output: Output | None = None


@dataclass(frozen=True)
class Rig:
    source: Source
    spec: RigSpec
    instruments: Mapping[str, Wired]
    groups: Mapping[str, WiredGroup]
    rack: Rack

    @property
    def chamber(self) -> Abilities:
        """What the chamber can do: nothing, where there is none."""
        wired = self.instruments.get("chamber")
        return wired.abilities if wired else Abilities(frozenset())

    @property
    def unproven(self) -> tuple[str, ...]:
        return self.spec.simulation.unproven if self.spec.simulation else ()

    @property
    def is_read_only(self) -> bool:
        return "chamber" in self.instruments and self.spec.instruments["chamber"].read_only

    @property
    def is_watched(self) -> bool:
        """Its chamber runs by itself."""
        return self.is_read_only or self.spec.sensors.air is not None

    @property
    def senses_air(self) -> bool:
        return "chamber" in self.instruments or self.spec.sensors.air is not None

    @property
    def senses_product(self) -> bool:
        return self.chamber.product_sensor or self.spec.sensors.product is not None

    @property
    def senses_humidity(self) -> bool:
        return self.chamber.humidity or self.spec.sensors.humidity is not None

    @property
    def safe_temperature(self) -> float:
        if self.spec.safe.temperature is not None:
            return self.spec.safe.temperature
        low, high = self.spec.limits.temperature or (ROOM_C, ROOM_C)
        return min(max(ROOM_C, low), high)


def load_rig(path: str | Path) -> Rig:
    return rig_from(Source.read(Path(path)))


def rig_spec(source: Source) -> RigSpec:
    check_size(source)
    return source.validate(RigSpec, source.data)


def rig_from(source: Source) -> Rig:
    spec = rig_spec(source)
    find = cache(lambda driver: find_driver(driver, Path(source.name).parent))  # a map file is read once
    instruments = {name: _wire(source, spec, name, find) for name in spec.instruments}
    abilities = {name: wired.abilities for name, wired in instruments.items()}
    outputs = {name: wired.output for name, wired in instruments.items() if wired.output}
    rack = wire_rack(
        source, outputs, spec.power_order, {name: instruments[name].settings for name in outputs}
    )
    check_sensors(source, spec.sensors, abilities)
    rig = Rig(source, spec, instruments, _wire_groups(source, spec, abilities, rack), rack)
    for where, problem in _watching_problems(spec, {name: one.settings for name, one in instruments.items()}):
        raise source.error(where, problem)
    _check_slots(rig)
    _check_safe_state(rig)
    for index, interlock in enumerate(spec.interlocks):
        _check_interlock(rig, interlock, ("interlocks", index))
    return rig


def _wire(source: Source, spec: RigSpec, name: str, find: Callable[[str], Driver]) -> Wired:
    where, entry = ("instruments", name), spec.instruments[name]
    try:
        driver = find(entry.driver)
    except ValueError as error:
        raise source.error((*where, "driver"), str(error)) from None
    given = dict(entry.model_extra or {})
    ours = OutputSpec.model_fields.keys() - driver.settings.model_fields.keys()
    of_output = {key: given.pop(key) for key in list(given) if key in ours}
    settings = source.validate(driver.settings, given, where)
    abilities = driver.abilities(settings)
    roles = " or ".join(sorted(abilities.roles))
    if name in ROLES and name not in abilities.roles:
        raise source.error((*where, "driver"), f"{entry.driver} is a {roles}, not a {name}; choose another")
    if kind := kind_of(name, abilities, bool(of_output) or name in spec.power_order):
        own = source.validate(OutputSpec, of_output, where) if of_output else OutputSpec.model_construct()
        output = wire_output(source, name, kind, own, abilities)
        return Wired(entry.driver, driver, settings, abilities, entry.calibration_due, output)
    for key in of_output:
        raise source.error(
            (*where, key), f"{key} is for a supply, a load or relays, not a {roles}; remove it"
        )
    if name not in ROLES and not abilities.roles & {"meter", "switch"}:
        raise source.error(
            where, f"a {roles} takes setpoints only under that name; call it {roles}, not {name!r}"
        )
    return Wired(entry.driver, driver, settings, abilities, entry.calibration_due)


def _wire_groups(
    source: Source, spec: RigSpec, abilities: Mapping[str, Abilities], rack: Rack
) -> dict[str, WiredGroup]:
    stages = {
        one.name: one for one in (*rack.supplies, *rack.loads) if "meter" not in abilities[one.name].roles
    }
    specs = {name: with_own_readings(source, name, group, stages) for name, group in spec.channels.items()}
    as_meter = Abilities(frozenset({"meter", OWN_READINGS}), functions=frozenset({"voltage", "current"}))
    seen_as = {
        # An electrometer that is only a meter here gives no bias.
        name: replace(able, roles=able.roles if name in rack.outputs else able.roles - {"supply"})
        for name, able in abilities.items()
    }
    for name, output in stages.items():
        if output.is_per_slot:
            seen_as[name] = replace(as_meter, roles=as_meter.roles | {output.kind})
    return wire_groups(source, specs, seen_as, spec.sensors)


def _watching_problems(spec: RigSpec, settings: Mapping[str, Any]) -> Iterator[tuple[Where, str]]:
    entries = spec.instruments
    for name in (name for name in entries if entries[name].read_only and name != "chamber"):
        yield ("instruments", name, "read_only"), "only the chamber can be read_only; remove it here"
    if "chamber" not in entries:
        return
    if not entries["chamber"].read_only:
        if spec.sensors.air:
            yield ("sensors", "air"), "a chamber that is driven has its own air sensor; call this one product"
        return
    for key in ("chamber", "outputs", "temperature"):
        if key in spec.safe.model_fields_set:
            yield ("safe", key), f"a read_only chamber is not written to, even to make it safe; remove {key}"
    line, unit = _link_of(settings["chamber"])
    for name in entries.keys() - {"chamber"}:
        other_line, other_unit = _link_of(settings[name])
        if line and line == other_line and (unit == other_unit or None in (unit, other_unit)):
            yield ("instruments", name, "address"), f"{name} would write to the read_only chamber; remove one"


def _link_of(settings: Any) -> tuple[str, int | None]:
    """Its connection, and its unit if it is on Modbus."""
    address = getattr(settings, "address", None)
    return place_of(parse_address(address)) if address else "", getattr(settings, "unit", None)


def _check_slots(rig: Rig) -> None:
    if (name := rig.spec.sensors.unit_group) is not None:
        heat = [other for other, group in rig.groups.items() if group.quantity == "temperature"]
        if name not in heat:
            raise rig.source.error(("sensors", "product", "group"), unknown("temperature group", name, heat))
    listed = [output for output in rig.rack.outputs.values() if output.slots]
    known = (
        [*(slot for group in rig.groups.values() for slot in group.slots), *rig.spec.slots] if listed else []
    )
    for output in listed if known else ():
        if not any(map(output.feeds, known)):
            problem = f"none of these slots has a channel; name them as the groups do, like {known[0]!r}"
            raise rig.source.error(("instruments", output.name, "slots"), problem)


def _check_safe_state(rig: Rig) -> None:
    limits = rig.spec.limits.temperature
    if limits and not limits[0] <= rig.safe_temperature <= limits[1]:
        raise rig.source.error(
            ("safe", "temperature"), "the safe temperature is beyond the limits; move it inside"
        )
    for name in rig.spec.safe.outputs:
        if name not in rig.chamber.outputs:
            raise rig.source.error(("safe", "outputs", name), unknown("output", name, rig.chamber.outputs))


def _check_interlock(rig: Rig, interlock: Interlock, where: Where) -> None:
    """An interlock that can never trip is worse than none."""
    if interlock.name is not None:
        kind = OF_OUTPUTS.get(interlock.watch)
        names = [one.name for one in rig.rack.of_kind(kind)] if kind else rig.chamber.inputs
        if interlock.name not in names:
            raise rig.source.error((*where, "name"), unknown(kind or "chamber input", interlock.name, names))
    needs = {
        "air": ("a chamber or an air sensor", rig.senses_air),
        "sensor": ("a chamber or an air sensor", rig.senses_air),
        "product": ("a product sensor", rig.senses_product),
        "humidity": ("a humidity sensor", rig.senses_humidity),
        "condensation": ("a humidity sensor", rig.senses_humidity),
        "vibration": ("a table", "table" in rig.instruments or rig.spec.sensors.vibration is not None),
        "table-fault": ("a table", "table" in rig.instruments),
        **{watch: (f"a {kind}", bool(rig.rack.of_kind(kind))) for watch, kind in OF_OUTPUTS.items()},
    }
    what, present = needs.get(interlock.watch, ("a chamber", "chamber" in rig.instruments))
    if not present:
        raise rig.source.error(
            (*where, "watch"), f"watching {interlock.watch} needs {what}; add one to the rig"
        )
