"""Builds the world that a rig file describes, and finds what each meter channel is wired to."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

from daq.profile.amounts import Amount
from daq.profile.channels import Point, WiredGroup
from daq.profile.criteria import Criteria, needs_power
from daq.profile.feeding import biases, used_supplies
from daq.profile.profile import Profile
from daq.profile.rig import Rig
from daq.profile.sensors import SensorSpec, TransmitterSpec
from daq.profile.simulation import FaultSpec, PointsSpec, SimulationSpec
from daq.runner.simulated.healthy import healthy
from drivers.settings.spec import unknown
from sim import faults
from sim.physics import parameters, points
from sim.physics.chance import stream
from sim.physics.cohorts import Cohort
from sim.physics.mechanisms import LatentDefects, Margins
from sim.scpi.meter import Probe, nothing
from sim.world import World

_QUANTITIES = {"V": "voltage", "A": "current", "ohm": "resistance", "C": "temperature"}


def build_world(rig: Rig, spec: SimulationSpec, seed: int, now: Callable[[], float]) -> World:
    low, high = rig.spec.limits.temperature or (0.0, 0.0)
    chamber = parameters.ChamberModel(span=(min(low, -100.0), max(high, 200.0)), **dict(spec.chamber))
    given, currents = spec.product, spec.units.current
    supplies = [supply.name for supply in rig.rack.supplies]
    for name in currents.keys() - supplies if isinstance(currents, dict) else ():
        raise rig.source.error(("simulation", "units", "current", name), unknown("supply", name, supplies))
    product = parameters.ProductModel(
        lag=given.lag,
        idle_heating=given.self_heating,
        heating_per_ampere=given.load_heating / given.full_load,
        idle_current=given.current,
        current_per_ampere=given.load_current / given.full_load,
        start_up=given.start_up,
        unit_currents=currents if isinstance(currents, dict) else dict.fromkeys(supplies, currents),
        short=spec.units.short,
        output=spec.units.output,
    )
    world = World(now, seed, spec.ambient, chamber, product)
    world.used = spec.start == "used"
    listed = [group.slots for group in rig.groups.values()] + [rig.spec.slots]
    for slot in itertools.chain(*listed, *(output.slots for output in rig.rack.outputs.values())):
        world.unit(slot)
    for name in spec.groups.keys() - rig.groups.keys():
        raise rig.source.error(("simulation", "groups", name), unknown("channel group", name, rig.groups))
    return world


def seat_units(rig: Rig, spec: SimulationSpec, world: World, profile: Profile | None = None) -> None:
    """Once the supplies, loads and relays are wired."""
    own, units, circuit = spec.units, world.units, world.circuit
    offsets = {}
    if own.spread:
        offsets = {slot: stream(world.seed, "offset", slot).uniform(-1, 1) * own.spread for slot in units}
    for key, sign in (("warmer", 1), ("cooler", -1)):
        for slot, kelvin in getattr(own, key).items():
            if slot not in units:
                raise rig.source.error(("simulation", "units", key, slot), unknown("slot", slot, units))
            offsets[slot] = sign * kelvin
    circuit.main = rig.rack.plain_supply
    used = used_supplies(profile, rig.rack) if profile else rig.rack.supplies
    spare = {supply.name for supply in rig.rack.supplies if supply not in used}
    circuit.seat(units, offsets, list(rig.rack.outputs), spare)
    defects = parameters.DefectModel(**dict(spec.defects)) if spec.defects else None
    margins = parameters.MarginModel(**dict(spec.margins)) if spec.margins else None

    def endow(cohort: Cohort) -> None:
        if defects and (latent := LatentDefects(defects, cohort.units, world.seed, world.harm)).has_any:
            cohort.mechanisms.append(latent)
        if margins:
            cohort.mechanisms.append(Margins(margins, cohort.units, world.seed, world.harm))

    world.endow = endow
    for cohort in circuit.cohorts:
        endow(cohort)


def schedule_faults(rig: Rig, spec: SimulationSpec, world: World) -> None:
    if program := spec.program:
        segments = [(one.temperature, one.humidity, one.lasts) for one in program.steps]
        world.play(segments * program.repeat, program.after, has_controller="chamber" in rig.instruments)
    for index, entry in enumerate(spec.faults):
        where = ("simulation", "faults", index)
        if entry.fault not in faults.KINDS:
            raise rig.source.error((*where, "fault"), unknown("fault", entry.fault, faults.KINDS))
        if entry.instrument is not None and entry.instrument not in rig.instruments:
            problem = unknown("instrument", entry.instrument, rig.instruments)
            raise rig.source.error((*where, "instrument"), problem)
        if entry.times and entry.fault not in faults.ONCE:
            raise rig.source.error((*where, "times"), f"{entry.fault} is not counted in times; use lasts")
        terminal = entry.input or entry.fault
        if entry.fault in ("door", "alarm") and not entry.instrument and terminal not in rig.chamber.inputs:
            raise rig.source.error((*where, "input"), unknown("chamber input", terminal, rig.chamber.inputs))
        for key, problem in _slot_problems(entry, world):
            raise rig.source.error((*where, key), problem)
        details = entry.model_dump(exclude={"fault", "current", "vibration"}, exclude_none=True)
        world.inject(entry.fault, level=entry.current or entry.vibration, **details)


def _slot_problems(entry: FaultSpec, world: World) -> Iterator[tuple[str, str]]:
    slot, circuit = entry.slot, world.circuit
    if slot is not None and entry.fault not in faults.OF_ONE_SLOT:
        yield "slot", f"{entry.fault} does not happen to one slot; remove slot"
    if slot is not None and slot not in world.units:
        yield "slot", unknown("slot", slot, world.units)
    own = [one for one in circuit.watched if one.slot == slot and entry.instrument in (None, one.name)]
    if slot is not None and entry.fault in faults.POWER_ACTS and not own:
        yield "slot", f"slot {slot!r} has no channel of its own there; remove slot"
    if entry.fault == "unit-shorts":
        rails = circuit.rails_of(slot) if slot else [str(one.name) for one in circuit.supplies]
        if not rails:
            yield "fault", "there is no supply to short; use unit-dies"
        if entry.instrument is not None and entry.instrument not in rails:
            yield "instrument", unknown("supply of this unit", entry.instrument, dict.fromkeys(rails))


def group_probes(
    rig: Rig, spec: SimulationSpec, world: World, group: WiredGroup, criteria: Criteria | None
) -> Iterator[tuple[Point, Probe]]:
    model, quantity = _group_model(rig, spec.groups.get(group.name, PointsSpec()), group, criteria)
    real = world.groups[group.name] = points.Group(group.name, model, world.seed, spec.ambient)
    for point, beside, _ in biases(group, rig.rack):
        reference, series = point.reference, point.series_resistor
        if isinstance(reference, Amount):
            made = points.Point(real, None, reference.value, _QUANTITIES[reference.unit], series)
        elif point.slot is None:
            made = points.Point(real, None, math.inf if reference == "open" else 0.0, "resistance", series)
        else:
            unit, cohort = world.unit(point.slot), world.circuit.cohort_of(point.slot)
            made = real.add(unit, cohort, quantity, series, point.sites, point.bias)
        made.bias = point.bias
        yield point, partial(_read_point, world, beside, made, model.noise / 100 if made.unit else 1e-5)


def _read_point(
    world: World,
    slot: str,
    point: points.Point,
    noise: float,
    function: str,
    compensated: bool,
    ohms: float,
) -> tuple[float, float]:
    opened = world.faults("open-thermocouple") if world.troubled and function == "temperature" else ()
    if opened and point.unit and any(fault.slot == point.unit.slot for fault in opened):
        return nothing(function, compensated, ohms)
    cohort = world.circuit.cohort_of(slot) if slot else world.circuit.cohorts[0]
    is_awake = world.time >= cohort.awake_at
    stress = world.stress if cohort.is_alone else world.felt(cohort)
    if point.bias:
        stress = stress._replace(voltage=cohort.volts_of(point.bias))
    return point.group.read(point, function, compensated, stress, is_awake, ohms), noise


def _group_model(
    rig: Rig, given: PointsSpec, group: WiredGroup, criteria: Criteria | None
) -> tuple[parameters.GroupModel, str]:
    where = ("simulation", "groups", group.name)
    resistive = given.kind in ("insulation", "conductor") or given.filaments or given.cracks
    # Leakage may be given as the resistance that it flows through.
    in_ohms = resistive or (given.nominal and given.nominal.unit == "ohm")
    unit = "ohm" if group.biased and in_ohms else group.unit
    if resistive and unit != "ohm":
        raise rig.source.error(
            where, f"this needs a resistance, but {group.name!r} measures {group.quantity}"
        )
    for key, amount in (("nominal", given.nominal), ("failed", given.failed)):
        if amount and amount.unit != unit:
            raise rig.source.error((*where, key), f"{key} is in {amount.unit}; give it in {unit}")
    is_thermal = given.kind == "thermal" or (not given.kind and group.name == rig.spec.sensors.unit_group)
    if is_thermal and unit != "C":
        raise rig.source.error(
            where, f"this needs a temperature, but {group.name!r} measures {group.quantity}"
        )
    limits = criteria if unit == group.unit else None
    usual = healthy(limits, unit, group.biased, given.nominal.value if given.nominal else None)
    powered = needs_power(criteria, group) if criteria else unit in ("V", "A")
    kind = "insulation" if given.filaments else "conductor" if given.cracks else "steady"
    kind = "thermal" if is_thermal else "output" if powered and unit != "ohm" else kind
    model = parameters.GroupModel(
        kind=given.kind or kind,
        nominal=usual.nominal,
        failed=given.failed.value if given.failed else usual.failed,
        spread=usual.spread if given.spread is None else given.spread,
        noise=usual.noise if given.noise is None else given.noise,
        drift=given.drift,
        filaments=parameters.FilamentModel(**dict(given.filaments)) if given.filaments else None,
        cracks=parameters.CrackModel(**dict(given.cracks)) if given.cracks else None,
    )
    return model, _QUANTITIES[unit]


def sensor_probe(world: World, condition: str, sensor: SensorSpec) -> Probe:
    def read(function: str, compensated: bool, ohms: float) -> tuple[float, float]:
        if function != sensor.channel_set().function:
            return nothing(function, compensated, ohms)
        value: float = getattr(world.climate, condition)
        return (_signal(sensor, value), 1e-4) if isinstance(sensor, TransmitterSpec) else (value, 0.0)

    return read


def _signal(sensor: TransmitterSpec, value: float) -> float:
    first, last = sensor.span
    if sensor.logarithmic:
        first, last, value = map(math.log, (first, last, value))
    share = max(0.0, min((value - first) / (last - first), 1.0))
    return sensor.signal[0].value + share * (sensor.signal[1].value - sensor.signal[0].value)
