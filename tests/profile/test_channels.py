import pytest

from daq.errors import InputError
from daq.profile.sensors import SensorsSpec, check_sensors
from drivers.settings.ranges import expand_channels, expand_names
from drivers.settings.source import Source
from tests.support.measuring import ABILITIES, wired


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        ("A1-A3", ("A1", "A2", "A3")),
        ("9 - 11", ("9", "10", "11")),
        ("U08-U10, spare", ("U08", "U09", "U10", "spare")),
        (["dmm-1-dmm-2", "bay-1"], ("dmm-1", "dmm-2", "bay-1")),
        ("007", ("007",)),
    ],
)
def test_names_expand(typed, names):
    assert expand_names(typed) == names


@pytest.mark.parametrize("typed", ["101-103, 201", ["101–103", "201"], "(@101:103,201)", "101..103,201"])
def test_channels_expand(typed):
    assert expand_channels(typed) == (101, 102, 103, 201)


def test_2160_points_take_a_few_lines():
    group = wired(
        ir="""{quantity: insulation, instrument: scanner1-scanner20, channels: [101-136, 201-236, 301-336],
        series_resistor: 1 Mohm, references: {140: 100 Mohm, 240: open}, kind: hole-to-hole, sites: 96}"""
    )["ir"].describe()
    points = [channel for channel in group.channels if channel.slot]
    assert group.unit == "ohm"
    assert [point.slot for point in points] == [str(number) for number in range(1, 2161)]
    assert (points[108].label, points[-1].label) == ("scanner2:101", "scanner20:336")
    assert {(point.kind, point.sites) for point in points} == {("hole-to-hole", 96)}
    assert len(group.channels) == 2160 + 40


def test_banks_inherit_from_the_group_and_share_its_slots():
    group = wired(
        g="""{quantity: leakage, series_resistor: 1 Mohm, slots: A1-A3, kind: comb, settle: 2 s, banks: [
        {instrument: scanner, channels: 101-105, per_slot: 2, references: {103: open}},
        {instrument: pico, switch: matrix, channels: 7, kind: via},
        {instrument: scanner, channels: 201, slots: A1}]}"""
    )["g"]
    assert [(p.label, p.slot, p.kind, p.setup.function) for p in group.points] == [
        ("scanner:101", "A1", "comb", "voltage"),
        ("scanner:102", "A1", "comb", "voltage"),
        ("scanner:103", None, "reference open", "voltage"),
        ("scanner:104", "A2", "comb", "voltage"),
        ("scanner:105", "A2", "comb", "voltage"),
        ("matrix:7", "A3", "via", "current"),
        ("scanner:201", "A1", "comb", "voltage"),
    ]
    assert (group.points[0].setup.delay, group.points[0].settle) == (2, 0)
    assert (group.points[5].setup.delay, group.points[5].settle, group.points[5].channel) == (0, 2, 1)


@pytest.mark.parametrize(
    ("keys", "on"),
    [
        ("quantity: resistance-4w", True),
        ("quantity: resistance-4w, offset_compensation: off", False),
        ("quantity: resistance", False),
    ],
)
def test_four_wire_is_offset_compensated_by_default(keys, on):
    assert wired(g=f"{{instrument: scanner, {keys}}}")["g"].points[0].setup.offset_compensation is on


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("chanels: 101", "did you mean 'channels'"),
        ("channels: 101-220", "crosses cards"),
        ("channels: 108-101", "backwards"),
        ("channels: first", "not a channel"),
        ("channels: []", "needs a range or a list"),
        ("channels: 0-3", "no channel 0"),
        ("channels: [101-103, 102]", "scanner:102 is listed twice"),
        ("slots: A1-A2", "'A2' has no channel"),
        ("slots: 1-999999999", "limit of 100000"),
        ("per_slot: 2", "do not divide"),
        ("range: 10 ohm", "the meter reads V"),
        ("series_resistor: 1 Mohm", "does not apply to a voltage group"),
        ("references: {120: open}", "needs a value in V"),
        ("references: {120: 0 V}", "real value"),
        ("references: {1: 5 V}", "no channel but references"),
        ("switch: matrix", "a switch needs channels"),
        ("banks: [{instrument: scaner}]", "did you mean 'scanner'"),
        ("banks: [{instrument: supply}]", "is not a meter"),
        ("banks: [{instrument: pico}]", "cannot measure voltage"),
        ("banks: [{channels: 101-103, slots: 1-2}]", "need 3 slots, not 2"),
        ("banks: [{channels: 1, switch: pico}]", "is not a switch"),
    ],
)
def test_a_mistake_names_its_line(line, words):
    with pytest.raises(InputError, match=words) as refused:
        wired(g=f"\n    quantity: voltage\n    instrument: scanner\n    {line}")
    assert (refused.value.file, refused.value.line) == ("rig.yaml", 5)


def test_a_one_input_meter_has_no_other_channels():
    with pytest.raises(InputError, match="has one input"):
        wired(g="{quantity: leakage, instrument: pico, channels: 101-104}")


def test_leakage_needs_a_supply():
    with pytest.raises(InputError, match="needs a bias"):
        wired({"pico": ABILITIES["pico"]}, g="{quantity: leakage, instrument: pico}")


def test_a_channel_cannot_be_two_units():
    with pytest.raises(InputError, match="scanner:102 belongs to another slot in group 'a'"):
        wired(
            a="{quantity: voltage, instrument: scanner, channels: 101-102}",
            b="{quantity: voltage, instrument: scanner, channels: 102-103}",
        )


def sensors(text):
    source = Source.parse(f"sensors:\n  {text}", "rig.yaml")
    spec = source.validate(SensorsSpec, source.data["sensors"], ("sensors",))
    check_sensors(source, spec, ABILITIES)
    return spec


@pytest.mark.parametrize(
    ("name", "scale", "reading", "expected"),
    [
        ("humidity", "signal: [4 mA, 20 mA], span: [0 %RH, 100 %RH]", 0.016, 75),
        ("humidity", "signal: [4 mA, 20 mA], span: [0 %RH, 100 %RH]", 0.0201, 100),
        ("humidity", "signal: [4 mA, 20 mA], span: [0 %RH, 100 %RH]", 0.0, None),
        ("vibration", "signal: [0 V, 10 V], span: [0 Grms, 50 Grms]", 2.0, 10),
        ("vibration", "signal: [0 V, 10 V], span: [0 Grms, 50 Grms]", -0.01, 0),
        ("pressure", "signal: [0 V, 10 V], span: [0 Pa, 1 bar]", 5.0, 50_000),
        ("pressure", "signal: [2 V, 8 V], span: [1e-4 Pa, 100 Pa], logarithmic: on", 5.0, 0.1),
        ("pressure", "signal: [2 V, 8 V], span: [1e-4 Pa, 100 Pa], logarithmic: on", 9.0, None),
    ],
)
def test_a_signal_becomes_a_condition(name, scale, reading, expected):
    sensor = sensors(f"{name}: {{instrument: scanner, channel: 121, {scale}}}").fitted()[name]
    assert sensor.condition(reading) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("product: {instrument: matrix}", "not a meter"),
        ("product: {instrument: pico}", "cannot measure temperature"),
        ("humidity: {instrument: scanner, signal: [0 V, 20 mA], span: [0 %, 100 %]}", "voltages or currents"),
        ("humidity: {instrument: scanner, signal: [0 V, 1 V], span: [5 %, 5 %]}", "different values"),
        ("humidity: {instrument: scanner, signal: [0 V], span: [0 %, 5 %]}", "two ends"),
        ("pressure: {instrument: scanner, signal: [0 V, 1 V], span: [0 Pa, 1 Pa], logarithmic: on}", "zero"),
    ],
)
def test_a_wrong_sensor_is_refused(text, words):
    with pytest.raises(InputError, match=f"rig.yaml:2: .*{words}"):
        sensors(text)


def test_a_sensor_is_not_also_a_test_point():
    product = sensors("product: {instrument: scanner, channel: 120}")
    assert wired(sensors=product, g="{quantity: temperature, instrument: scanner, channels: 119-120}")
    with pytest.raises(InputError, match="scanner:120 is the product sensor"):
        wired(sensors=product, g="{quantity: voltage, instrument: scanner, channels: 101-120}")
