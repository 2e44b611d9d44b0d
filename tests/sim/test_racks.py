"""The world behind a rack. Its channels are set by hand here, so no twin or driver takes part."""

import math

import pytest
from scipy import integrate

from daq.errors import InputError
from daq.profile.rig import rig_from
from daq.profile.simulation import SimulationSpec
from daq.runner.simulated.physics import build_world, seat_units
from drivers.settings.source import Source
from sim.world import Contact, Output
from tests.support.simulating import HEAD, served

HOUR = 3600.0
TWO_RAILS = """instruments:
  supply: {driver: keysight-n5700, address: "GPIB0::1::INSTR", current_limit: 5 A}
  logic: {driver: keysight-n5700, address: "GPIB0::2::INSTR", current_limit: 1 A}
  scanner: {driver: keysight-34970a, address: "GPIB0::3::INSTR"}
channels:
  output: {quantity: voltage, instrument: scanner, channels: 101-104}
  case: {quantity: temperature, instrument: scanner, channels: 105-108}
sensors: {product: {group: case}}
"""


class Rack:
    """Slots 1 to 4 on 12 V behind relays and on 5 V straight, each with a load of its own."""

    def __init__(self, simulation="{}", seed=1, slots=4):
        text = f"{HEAD}{TWO_RAILS}slots: 1-{slots}\nsimulation: {simulation}"
        rig, self.time = rig_from(Source.parse(text, "rig.yaml")), 0.0
        spec = rig.spec.simulation or SimulationSpec()
        world = self.world = build_world(rig, spec, seed, lambda: self.time)
        self.supply, self.logic = Output(level=12, current_limit=5), Output(level=5, current_limit=1)
        self.relays = {slot: Contact() for slot in world.units}
        self.loads = {slot: Output(level=2) for slot in world.units}
        world.circuit.wire("supply", self.supply, True, ())
        world.circuit.wire("logic", self.logic, True, ())
        for slot in world.units:
            world.circuit.wire_contact("relays", self.relays[slot], slot, ["supply"])
            world.circuit.wire("loads", self.loads[slot], False, [slot])
        seat_units(rig, spec, world)
        self.set()

    def set(self, *ends, on=True):
        with self.world:
            for end in ends:
                setattr(end, "closed" if isinstance(end, Contact) else "enabled", on)
            self.world.settle()

    def power(self, slots="1234"):
        self.set(self.supply, self.logic, *(self.relays[slot] for slot in slots))

    def wait(self, seconds):
        self.time += seconds
        with self.world:
            pass


def test_each_unit_draws_its_own_current_from_each_rail():
    rack = Rack("{units: {current: {supply: 0.5 A, logic: 0.1 A}}, product: {load_current: 0.25 A}}")
    rack.power("123")
    assert (rack.supply.amperes, rack.logic.amperes) == pytest.approx((1.5, 0.4))
    rack.set(rack.loads["1"], rack.loads["4"])
    assert rack.supply.amperes == pytest.approx(2.0)
    assert [(load.volts, load.amperes) for load in rack.loads.values()] == [(12, 2), (12, 0), (12, 0), (0, 0)]
    rack.world.inject("unit-dies", slot="1")
    assert (rack.supply.amperes, rack.loads["1"].volts, rack.loads["1"].amperes) == (1.0, 0, 0)


def test_the_whole_racks_current_is_shared_between_its_slots():
    rack = Rack("{product: {current: 2 A}}")
    rack.power("123")
    assert (rack.supply.amperes, rack.logic.amperes) == (1.5, 0)


def test_a_short_sags_its_rail_until_its_relay_opens():
    rack = Rack("{units: {current: 0.1 A}}")
    rack.power()
    rack.world.inject("unit-shorts", slot="3", at=100)
    rack.wait(150)
    assert (rack.supply.volts, rack.supply.amperes) == pytest.approx((5 * 0.01, 5), rel=1e-3)
    assert (rack.logic.volts, rack.loads["1"].volts) == (5, 0)
    rack.set(rack.relays["3"], on=False)
    rack.wait(50)
    assert (rack.supply.volts, rack.loads["1"].volts) == (12, 12)
    assert [rack.world.powered_s(slot) for slot in "13"] == [150, 100]


def test_a_short_trips_the_rail_that_it_names_and_may_pass():
    rack = Rack()
    rack.logic.trips_on_current = True
    rack.power()
    rack.world.inject("unit-shorts", "logic", slot="2", lasts=10)
    assert (rack.logic.tripped, rack.logic.volts, rack.supply.volts) == ("over-current", 0, 12)
    rack.wait(11)
    rack.logic.tripped = None
    rack.set()
    assert (rack.logic.volts, rack.world.units["2"].kind) == (5, "hard")


def test_a_unit_works_only_with_all_its_rails_and_after_its_own_start_up():
    rack = Rack("{product: {start_up: 10 s}}")
    rack.set(rack.supply, rack.relays["1"])
    rack.wait(20)
    rack.set(rack.logic)
    rack.wait(6)
    rack.set(rack.relays["2"])
    assert rack.loads["1"].volts == 0
    rack.wait(6)
    assert [rack.loads[slot].volts for slot in "123"] == [12, 0, 0]
    assert rack.world.edges("2") == [(20, "logic", True), (26, "supply", True)]
    assert rack.world.edges("3") == [(20, "logic", True)]


def test_every_watchdog_is_served_at_its_time():
    rack = Rack()
    rack.power()
    rack.relays["1"].watchdog_due, rack.logic.watchdog_due = 30, 40
    rack.wait(100)
    assert rack.world.edges("1")[2:] == [(30, "supply", False), (40, "logic", False)]
    assert (rack.logic.tripped, rack.world.outputs()["relays"]) == ("watchdog", True)


def test_a_units_temperature_follows_its_own_power_and_load():
    rack = Rack("{product: {lag: 100 s, self_heating: 10 K, load_heating: 4 K}, units: {cooler: {3: 2 K}}}")
    rack.power("12")
    rack.set(rack.loads["1"])
    rack.wait(150)
    rack.set(rack.relays["1"], on=False)
    rack.wait(50)
    rises = [18 * (1 - math.exp(-1.5)) * math.exp(-0.5), 10 * (1 - math.exp(-2)), -2, 0]
    assert [rack.world.history(slot)[-1].product - 23 for slot in "1234"] == pytest.approx(rises, abs=1e-6)
    first = rack.world.history("1")
    volt_seconds = integrate.trapezoid([one.voltage for one in first], [one.time for one in first])
    assert volt_seconds == pytest.approx(12 * 150)
    assert max(one.product for one in first) == pytest.approx(23 + 18 * (1 - math.exp(-1.5)))


def test_defects_wear_by_each_units_own_temperature_and_time_under_power():
    defects = "{fraction: 100 %, intermittent: 0 %, life: 1 h, shape: 3, voltage: 6 V, voltage_exponent: 2}"
    rack = Rack(f"{{defects: {defects}, units: {{warmer: {{1: 57 K, 2: 37 K, 3: 57 K}}}}}}")
    rack.power("12")
    rack.wait(50 * HOUR)
    slower = math.exp(0.6 / 8.617333e-5 * (1 / 333.15 - 1 / 353.15))
    one, two, three, _ = rack.world.units.values()
    assert one.failed_at == pytest.approx(one.hidden["defect_life"] / 4)
    assert two.failed_at == pytest.approx(two.hidden["defect_life"] / 4 * slower)
    assert three.failed_at is None


def test_the_given_share_of_defects_are_shorts():
    defects = "{fraction: 100 %, intermittent: 0 %, life: 1 s, shape: 3, short: 30 %}"
    rack = Rack(f"{{defects: {defects}}}", slots=400)
    rack.wait(HOUR)
    assert sum(unit.shorts == {"supply"} for unit in rack.world.units.values()) == pytest.approx(120, abs=28)


async def test_units_that_are_wired_alike_are_worked_out_once():
    async with served(TWO_RAILS + "slots: 1-20000\nsimulation: {defects: {}}") as bench:
        assert [len(cohort.mechanisms) for cohort in bench.world.circuit.cohorts] == [1]


async def test_each_thermocouple_reads_its_own_unit_and_one_may_be_open():
    physics = "simulation: {units: {warmer: {2: 7 K}}, faults: [{fault: open-thermocouple, slot: 3}]}"
    async with served(TWO_RAILS + physics) as bench:
        probes = bench.simulation.twins["scanner"].probes
        found = [probes[channel]("temperature", False, math.inf)[0] for channel in range(105, 109)]
        assert found == [23, 30, math.inf, 23]


@pytest.mark.parametrize(
    ("physics", "problem"),
    [
        ("faults: [{fault: unit-shorts, slot: 9}]", "unknown slot '9'"),
        ("faults: [{fault: unit-shorts, slot: 1, instrument: scanner}]", "supply of this unit"),
        ("faults: [{fault: dead, slot: 1}]", "does not happen to one slot"),
        ("faults: [{fault: trip, slot: 1}]", "no channel of its own"),
        ("units: {current: {logik: 1 A}}", "unknown supply 'logik'"),
        ("units: {current: {logic: 1 V}}", "not a unit of current"),
        ("units: {warmer: {9: 1 K}}", "unknown slot '9'"),
        ("groups: {output: {kind: thermal}}", "needs a temperature"),
    ],
)
async def test_a_slip_is_named_with_its_line(physics, problem):
    with pytest.raises(InputError, match=rf"rig.yaml:11.*{problem}"):
        async with served(f"{TWO_RAILS}simulation: {{{physics}}}"):
            pass
