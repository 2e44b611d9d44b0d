"""Racks that cannot be right are refused at their line, and steps say what each output gets."""

import pytest

from daq.control.timeline import legs
from daq.errors import InputError
from daq.profile.held import powers, setting_of
from daq.profile.stress import eases
from daq.runner.job import prepare
from tests.support.running import cautions_of, profile_of, rig_of

RIG = """\
station: rack
limits: {voltage: 60 V, load: 5 A}
instruments:
  supply: {driver: keysight-n5700, address: "TCPIP0::127.0.0.1::5025::SOCKET"}
  logic: {driver: keysight-e36300, address: "TCPIP0::127.0.0.1::5026::SOCKET", max: 5.5 V}
  loads: {driver: chroma-63600, address: "GPIB0::7::INSTR", channels: [1, 3], slots: [1, 2], max: 3 A}
  relays: {driver: modbus-relays, address: "tcp://127.0.0.1:5040", channels: 1-2, slots: 1-2, switches: supply}
  scanner: {driver: keysight-34970a, address: "GPIB0::9::INSTR"}
power_order: [logic, 1 s, supply]
channels:
  output: {quantity: voltage, instrument: scanner, channels: 101-102}
"""  # noqa: E501
STEP = "{voltage: {supply: 12 V, logic: 5 V}, power: on, load: 2 A, dwell: 1 h}"
SCANNER = "  scanner:"


def profile(*steps, measure="output: {every: 1 min, min: 1 V}"):
    return profile_of(
        f"name: p\nmeasure: {{{measure}}}\nsteps:\n" + "".join(f"  - {step}\n" for step in steps)
    )


def refusal(rig, *steps, **more):
    with pytest.raises(InputError) as caught:
        prepare(profile(*steps or [STEP], **more), rig_of(rig))
    return caught.value.file, caught.value.line, caught.value.problem


def extra(entry):
    return SCANNER, f"  {entry}\n{SCANNER}"


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        (*extra('aux: {driver: keysight-n5700, address: "tcp://localhost:5025"}'), 8, "one output"),
        (*extra('aux: {driver: chroma-63600, address: "GPIB::07", channel: 3}'), 8, "one output"),
        (
            *extra('r: {driver: modbus-relays, address: "tcp://127.0.0.1:5040", channels: 2, slots: 3}'),
            8,
            "one output",
        ),
        (
            *extra('r: {driver: modbus-relays, address: "tcp://127.0.0.1:5040", channels: 3, slots: 2}'),
            8,
            "fed twice",
        ),
        (
            *extra('aux: {driver: chroma-63600, address: "GPIB0::7::INSTR", channel: 5, slots: 2}'),
            8,
            "fed twice",
        ),
        ("slots: [1, 2]", "slots: [2, 2]", 6, "fed twice"),
        ("slots: [1, 2]", "slots: 1-3", 6, "as many slots"),
        (", slots: [1, 2]", "", 6, "say which"),
        ("slots: [1, 2]", "slots: [A1, A2]", 6, "name them as the groups do"),
        ("max: 5.5 V", "max: 5.5 A", 5, "give it in V"),
        ("max: 5.5 V", "switches: supply", 5, "only relays"),
        ("max: 5.5 V", "stagger: 1 s", 5, "stagger is for"),
        ("switches: supply", "switches: suply", 7, "did you mean 'supply'"),
        ("switches: supply", "switches: [supply, logic]", 7, "its own relays"),
        ('9::INSTR"', '9::INSTR", slots: 1-2', 8, "for a supply, a load or relays"),
        ("[logic, 1 s, supply]", "[logik, supply]", 9, "did you mean 'logic'"),
        ("[logic, 1 s, supply]", "[logic, supply, logic]", 9, "twice"),
        ("[logic, 1 s, supply]", "[1 s, logic, supply]", 9, "between two"),
        ("[logic, 1 s, supply]", "[logic, 1 min, supply]", 9, "30 s or less"),
        ("[logic, 1 s, supply]", "[logic, 1, supply]", 9, "unit"),
        ("[logic, 1 s, supply]", "[logic, relays]", 9, "relays follow"),
        ("[logic, 1 s, supply]", "logic", 9, "needs a list"),
        ("power_order", "sensors: {product: {group: output}}\npower_order", 9, "temperature group"),
        (
            "power_order",
            "interlocks: [{watch: load, name: logic, above: 1 A}]\npower_order",
            9,
            "unknown load",
        ),
        ("scanner, channels: 101-102", "supply", 11, "no one unit's"),
        ("scanner, channels: 101-102", "loads, channels: 2", 11, "no channel 2"),
        (
            "voltage, instrument: scanner, channels: 101-102",
            "resistance, instrument: loads",
            11,
            "its own voltage",
        ),
    ],
)
def test_a_wrong_rig(old, new, line, words):
    assert old in RIG
    file, at, problem = refusal(RIG.replace(old, new))
    assert (file, at) == ("rig.yaml", line)
    assert words in problem


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("logic: 5 V", "logic: 6 V", "beyond the max of logic"),
        ("logic: 5 V", "logic: {from: 5 V, to: 6 V, by: 0.5 V}", "beyond the max of logic"),
        ("load: 2 A", "load: 4 A", "beyond the max of loads"),
        ("load: 2 A", "load: {loads: {high: 4 A, on_for: 1 s, off_for: 1 s}}", "beyond the max of loads"),
        ("supply: 12 V", "supply: 61 V", "beyond the limits"),
        ("logic: 5 V", "logik: 5 V", "did you mean 'logic'"),
        ("logic: 5 V", "logic: 5", "unit"),
        ("load: 2 A", "load: {logic: 2 A}", "unknown load"),
        ("{supply: 12 V, logic: 5 V}", "12 V", "needs logic on before supply"),
        ("power: on", "power: {supply: on}", "needs logic on before supply"),
        ("supply: 12 V, logic: 5 V}, power: on", "logic: 5 V}, power: {supply: on}", "no voltage set"),
    ],
)
def test_a_wrong_step(old, new, words):
    file, line, problem = refusal(RIG, STEP.replace(old, new))
    assert (file, line) == ("profile.yaml", 4)
    assert words in problem


BIASES = (
    RIG.split("  supply:")[0]
    + """\
  low: {driver: keysight-e36300, address: "GPIB0::5::INSTR", channel: 1, slots: 1-2}
  high: {driver: keysight-e36300, address: "GPIB0::5::INSTR", channel: 2, slots: 3-4}
  scanner: {driver: keysight-34970a, address: "GPIB0::9::INSTR"}
channels:
  output: {quantity: voltage, instrument: scanner, channels: 101-104}
"""
)


def test_supplies_for_different_slots():
    assert "say which" in refusal(BIASES, "{voltage: 5 V, power: on}")[2]
    assert "slot '3' would get no power" in refusal(BIASES, "{voltage: {low: 5 V}, power: on}")[2]
    assert refusal(BIASES.replace("3-4", "2-4"))[:2] == ("rig.yaml", 5)
    job = prepare(profile("{voltage: {low: 5 V}, power: on}"), rig_of(BIASES), {"1": "A"})
    assert "high stays off, since no step gives it a voltage and power" in cautions_of(job.profile, job.rig)


def test_a_slot_with_two_rails_must_say_which_is_its_bias():
    rig = RIG.replace("quantity: voltage", "quantity: insulation, series_resistor: 1 Mohm")
    measure = "output: {every: 1 h, min: 1 Mohm}"
    assert "say which biases it" in refusal(rig, measure=measure)[2]
    job = prepare(profile(STEP, measure=measure), rig_of(rig.replace("1 Mohm", "1 Mohm, bias: logic")))
    assert {point.bias for point in job.rig.groups["output"].points} == {"logic"}


def test_a_named_setting_stands_until_it_or_a_plain_one_is_given():
    steps = [STEP, "{power: {supply: off}, load: {aux: 1 A}}", "{voltage: 13 V}", "{power: on, load: 3 A}"]
    held = [leg.held for leg in legs(profile(*steps))]
    assert [powers(one)["supply"] for one in held] == [True, False, False, True]
    assert [one["voltages"] for one in held[1:3]] == [{"supply": 12, "logic": 5}, {"supply": 13, "logic": 5}]
    assert [setting_of(one, "load", "aux")[1] for one in held] == [2, 1, 1, 3]
    assert [setting_of(one, "load", "loads")[1] for one in held] == [2, 2, 2, 3]


@pytest.mark.parametrize(("volts", "is_easier"), [("4 V", True), ("5.5 V", False)])
def test_a_rise_on_any_rail_is_more_stress(volts, is_easier):
    first, second = legs(profile(STEP, f"{{voltage: {{logic: {volts}}}}}"))
    assert eases(first.held, second.held, second.do.step) is is_easier
