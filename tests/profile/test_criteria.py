import pytest

from daq.errors import InputError
from daq.profile.criteria import needs_power
from tests.support.measuring import criteria_for, wired

GROUPS = wired(
    output="{quantity: voltage, instrument: scanner, channels: 101, range: 100 V}",
    case="{quantity: temperature, instrument: scanner, channels: 102}",
    chain="{quantity: resistance-4w, instrument: scanner, channels: 103}",
    comb="{quantity: insulation, instrument: pico}",
)


def test_limits_are_in_base_units_and_say_which():
    measure = criteria_for(
        GROUPS,
        output="{every: 10 s, min: -500 mV, max: 12.6 V}",
        case="{every: 1 min, max: 212 F}",
        comb="{every: 4 h, min: 100 MΩ, drop: 1 decade}",
        chain="{every: 1 min, rise: 20 %}",
    )
    assert [(c.every, c.min, c.max, c.unit) for c in measure.values()] == [
        (10, -0.5, 12.6, "V"),
        (60, None, 100, "C"),
        (14400, 1e8, None, "ohm"),
        (60, None, None, None),
    ]
    assert [needs_power(c, GROUPS[name]) for name, c in measure.items()] == [True, False, True, False]


def test_powered_overrides_the_default():
    measure = criteria_for(GROUPS, output="{every: 1 s, powered: no}", case="{every: 1 s, powered: yes}")
    assert [needs_power(c, GROUPS[name]) for name, c in measure.items()] == [False, True]


@pytest.mark.parametrize(
    ("group", "line", "words"),
    [
        ("output", "min: 11.4 A", "min is in A, but the rig's group 'output' measures voltage"),
        ("output", "min: 11.4", "no unit"),
        ("output", "max: 200 V", "beyond the rig's range of 100 V"),
        ("output", "min: 13 V\n    max: 12 V", "must be below max"),
        ("output", "max: 13 A\n    min: 12 V", "another limit is in V"),
        ("output", "maks: 13 V", "did you mean 'max'"),
        ("output", "coverage: 0 %", "above zero"),
        ("output", "coverage: 101 %", "100"),
        ("output", "consecutive: 0", "1"),
        ("chain", "rise: 10 mV", "rise is in V"),
        ("chain", "drop: 100 %", "under 100 %"),
        ("chain", "rise: 999 decades", "at most"),
        ("case", "rise: 10 %", "no baseline"),
        ("comb", "powered: off", "needs the bias"),
        ("comb", "min: 0 ohm", "never below zero"),
    ],
)
def test_a_mistake_names_its_line(group, line, words):
    with pytest.raises(InputError, match=f"profile.yaml:4: .*{words}"):
        criteria_for(GROUPS, **{group: f"\n    every: 1 s\n    {line}"})


def test_a_group_that_the_rig_lacks():
    with pytest.raises(InputError, match=r"profile.yaml:2: .*did you mean 'output'"):
        criteria_for(GROUPS, outputs="{every: 1 s}")
