"""Gives each instrument of a rig its twin, set up and wired as the rig file says."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from daq.profile.channels import Point
from daq.profile.criteria import Criteria
from daq.profile.rack import Output
from daq.profile.rig import Rig, Wired
from daq.profile.simulation import SimulationSpec
from daq.runner.simulated.physics import group_probes, sensor_probe
from drivers.modbus.registers import Register
from sim.modbus import binder, eurotherm, watlow
from sim.modbus.device import ChamberTwin
from sim.modbus.ezt570 import Ezt570
from sim.modbus.relays import RelayBoard
from sim.modbus.table import SPACES, Table, TableWiring, Value
from sim.scpi import keithley_scanners, low_current, matrix, power, scanners, source_meters, thermotron
from sim.scpi.cts import Cts
from sim.scpi.espec import P300
from sim.scpi.genesys import Genesys, GenesysLan, GenesysPlus
from sim.scpi.meter import K34461A, MeterTwin, Probe, nothing
from sim.scpi.n6700 import N6700
from sim.scpi.simserv import SimServ
from sim.scpi.text_chamber import TextChamberTwin
from sim.twin import ChamberWiring, Signal, Twin
from sim.world import World

TWINNED: dict[str, Any] = {
    "watlow-f4t": watlow.F4T,
    "watlow-f4": watlow.F4,
    "watlow-pm": watlow.PM,
    "eurotherm-2400": eurotherm.Eurotherm2400,
    "eurotherm-3200": eurotherm.Eurotherm3200,
    "eurotherm-3500": eurotherm.Eurotherm,
    "csz-ezt570": Ezt570,
    "binder-mb1": binder.MB1,
    "binder-mb2": binder.MB2,
    "weiss-simserv": SimServ,
    "thermotron-8800": thermotron.T8800,
    "thermotron-8200": thermotron.T8200,
    "cts": Cts,
    "modbus-relays": RelayBoard,
    "modbus-table": Table,
    "espec-p300": P300,
    "keysight-34970a": scanners.K34970A,
    "keysight-34903a": scanners.K34970A,
    "keysight-34907a-table": scanners.K34970A,
    "keysight-daq970a": scanners.DAQ970A,
    "keysight-34980a": scanners.K34980A,
    "keithley-2400": source_meters.K2400,
    "keithley-2450": source_meters.K2450,
    "keithley-2700": keithley_scanners.K2700,
    "keithley-daq6510": keithley_scanners.DAQ6510,
    "keysight-34461a": K34461A,
    "keithley-6485": low_current.Picoammeter,
    "keithley-6487": low_current.K6487,
    "keithley-6517b": low_current.K6517B,
    "keysight-b2200": matrix.B2200,
    "keysight-n5700": power.N5700,
    "keysight-n6700": N6700,
    "tdk-genesys": Genesys,
    "tdk-genesys-lan": GenesysLan,
    "tdk-genesys-plus": GenesysPlus,
    "keysight-e36300": power.E36300,
    "rigol-dp800": power.DP800,
    "keysight-ac6800b": power.AC6800B,
    "chroma-61604": power.Chroma61604,
    "rigol-dl3000": power.DL3000,
    "bk-8600": power.BK8600,
    "chroma-63600": power.Chroma63600,
}


def written(rig: Rig, name: str) -> dict[str, Any]:
    """An instrument's settings as they stand in the file."""
    return rig.spec.instruments[name].model_extra or {}


def build_twins(rig: Rig, world: World) -> dict[str, Twin]:
    twins: dict[str, Twin] = {}
    boxes: dict[tuple[str, Any], Twin] = {}
    # Relays and a table's drive come last, so that they join the scanner whose mainframe they share.
    for name, wired in sorted(rig.instruments.items(), key=lambda entry: _is_a_guest(*entry)):
        if wired.driver_name not in TWINNED:
            problem = f"{wired.driver_name} has no simulated twin; use a built-in driver in a simulated rig"
            raise rig.source.error(("instruments", name, "driver"), problem)
        settings = wired.settings
        place = (
            written(rig, name)["address"],
            getattr(settings, "unit", getattr(settings, "bus_address", 0)),
        )
        twin = boxes.get(place) or _new_twin(rig, world, name, wired)
        if not isinstance(twin, TWINNED[wired.driver_name]):
            problem = f"{twin.names[0]} is another kind of instrument at this address; give each its own"
            raise rig.source.error(("instruments", name, "address"), problem)
        if isinstance(twin, Genesys) and place not in boxes:
            _join_line(twin, [other for (address, _), other in boxes.items() if address == place[0]])
        twin.answer_to(name)
        if isinstance(twin, RelayBoard):
            twin.first_coil = wired.settings.coils[0] - wired.settings.channels[0] + 1
        twins[name] = boxes[place] = twin
        _take_role(rig, world, name, twin)
    return twins


def _is_a_guest(name: str, wired: Wired) -> bool:
    return name == "table" or wired.driver_name == "keysight-34903a"


def _join_line(unit: Genesys, others: list[Twin]) -> None:
    if others and isinstance(others[0], Genesys):
        unit.join(others[0])


def _new_twin(rig: Rig, world: World, name: str, wired: Wired) -> Any:
    kind = TWINNED[wired.driver_name]
    if issubclass(kind, ChamberTwin):
        return kind(world, name, _chamber_wiring(wired, written(rig, name)))
    if issubclass(kind, TextChamberTwin):
        twin = kind(world, name, _text_wiring(wired.settings, "channel" if kind is SimServ else "aux"))
        if isinstance(twin, Cts):
            twin.bus_address = wired.settings.framed_to
        return twin
    if kind is Table:
        return Table(world, name, _table_wiring(wired.settings))
    if kind is RelayBoard:
        return RelayBoard(world, name, wired.settings.model)
    if kind in (P300, Genesys):
        return kind(world, name, wired.settings.bus_address)
    return kind(world, name)


def _take_role(rig: Rig, world: World, name: str, twin: Any) -> None:
    settings, given = rig.instruments[name].settings, written(rig, name)
    if output := rig.rack.outputs.get(name):
        _wire_output(rig, world, output, twin)
    elif name == "table" and isinstance(twin, scanners.K34970A):
        grms_per_volt = settings.full_scale / settings.full_scale_voltage
        relays = settings.feedback_channel, settings.enable_channel
        twin.drive_table(scanners.AnalogTable(settings.channel, grms_per_volt, *relays))
    elif name == "table" and isinstance(twin, P300):
        twin.fit_table()
    elif name == "chamber" and isinstance(twin, P300):
        wiring = ChamberWiring(
            humidity=settings.humidity,
            outputs={output: Signal(f"relay-{relay}") for output, relay in settings.outputs.items()},
            inputs={terminal: Signal("alarm") for terminal in given.get("inputs", {})},
        )
        twin.control_air(wiring, starts_running=not settings.run_switch)


def _wire_output(rig: Rig, world: World, output: Output, twin: Any) -> None:
    name, circuit = output.name, world.circuit
    served = [(channel, output.slots[at : at + 1]) for at, channel in enumerate(output.channels)]
    single = getattr(rig.instruments[name].settings, "channel", None) or 1
    for channel, slots in served or [(single, output.slots)]:
        try:
            end = twin.connect(channel)
        except KeyError:
            problem = f"the simulated {name} has the channels {twin.channels}; use one of them"
            where = ("instruments", name, "channels" if served else "channel")
            raise rig.source.error(where, problem) from None
        if output.kind == "relays":
            circuit.wire_contact(name, end, slots[0], output.switches)
        else:
            circuit.wire(name, end, output.kind == "supply", slots)


def _signal(given: Any) -> Signal:
    if isinstance(given, dict):
        return _site_signal(Register.model_validate(given))
    *negation, name = str(given).lower().split()
    return Signal(name, inverted=bool(negation))


def _site_signal(register: Register) -> Signal:
    address, lowest_bit = register.address + SPACES[register.space], register.mask & -register.mask
    off = register.off[0] if register.off else lowest_bit if 0 in register.on else 0
    on = register.on[0] if register.on else 0 if off else lowest_bit
    shift = register.bit or 0
    return Signal(f"register-{address}", address=address, on=on << shift, off=off << shift)


def _optional_signal(given: Mapping[str, Any], key: str) -> Signal | None:
    return _signal(given[key]) if key in given else None


def _chamber_wiring(wired: Wired, given: Mapping[str, Any]) -> ChamberWiring:
    second_port = None
    if wired.driver_name == "watlow-f4t" and not given["address"].startswith("tcp:"):
        second_port = True
    elif port := wired.settings.port:
        second_port = port == wired.settings.register_map.ports[1]
    return ChamberWiring(
        humidity=wired.abilities.humidity,
        cascade=wired.abilities.product_control,
        fahrenheit=given["wire_units"].upper() == "F" if "wire_units" in given else None,
        low_word_first=given["word_order"] == "low-first" if "word_order" in given else None,
        data_map=int(given.get("data_map", 1)),
        second_port=second_port,
        run_switch=_optional_signal(given, "run_switch"),
        humidity_switch=_optional_signal(given, "humidity_switch"),
        product_switch=_optional_signal(given, "product_switch"),
        outputs={name: _signal(signal) for name, signal in given.get("outputs", {}).items()},
        inputs={name: _signal(signal) for name, signal in given.get("inputs", {}).items()},
    )


def _text_wiring(settings: Any, terminal: str) -> ChamberWiring:
    switch, outputs = getattr(settings, "humidity_switch", None), getattr(settings, "outputs", {})
    return ChamberWiring(
        humidity=settings.humidity,
        humidity_switch=Signal(f"{terminal}-{switch}") if switch else None,
        outputs={name: Signal(f"{terminal}-{number}") for name, number in outputs.items()},
        inputs={name: Signal("alarm") for name in settings.inputs},
    )


def _table_wiring(settings: Any) -> TableWiring:
    setpoint, measured = (
        Value(value.address + SPACES[value.space], value.type, value.scale)
        for value in (settings.setpoint, settings.measured)
    )
    enable, fault = (_site_signal(signal) if signal else None for signal in (settings.enable, settings.fault))
    return TableWiring(setpoint, measured, enable, fault, settings.word_order == "low-first")


def wire_meters(
    rig: Rig, spec: SimulationSpec, world: World, twins: Mapping[str, Any], measure: Mapping[str, Criteria]
) -> None:
    for condition, sensor in rig.spec.sensors.fitted().items():
        twins[sensor.instrument].probes[sensor.channel] = sensor_probe(world, condition, sensor)
    feeds: dict[tuple[str, str], None] = {}
    for name, group in rig.groups.items():
        if not any(hasattr(twins[point.instrument], "probes") for point in group.points):
            continue  # the channels of a supply or a load, which read themselves
        for point, probe in group_probes(rig, spec, world, group, measure.get(name)):
            probes, place = twins[point.switch or point.instrument].probes, _terminal(rig, point)
            if place in probes:
                probe = partial(_either, point.setup.function, probe, probes[place])
            probes[place] = probe
            if point.switch:
                feeds[point.switch, point.instrument] = None
    for switch, name in feeds:
        meter: MeterTwin = twins[name]
        meter.probes[1] = twins[switch].feed(
            rig.instruments[switch].settings.input, meter.probes.get(1, nothing)
        )
    for twin in twins.values():
        if isinstance(twin, scanners.Scanner):
            twin.fit_cards()


def _terminal(rig: Rig, point: Point) -> int:
    """A matrix's outputs are numbered through, 12 to a card."""
    if point.switch is None or point.switch_channel is None:
        return point.channel
    card, output = divmod(point.switch_channel, 100)
    return 12 * ((card or rig.instruments[point.switch].settings.card or 1) - 1) + output


def _either(
    wanted: str, probe: Probe, other: Probe, function: str, compensated: bool, ohms: float
) -> tuple[float, float]:
    """Two groups measure one channel, each in its own way."""
    return (probe if function == wanted else other)(function, compensated, ohms)
