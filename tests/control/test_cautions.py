import pytest

from daq.control.cautions import cautions
from daq.errors import InputError
from daq.profile.builtin import find
from daq.profile.profile import load_profile
from daq.runner.simulated import rig_for
from tests.support.running import RIG, profile_of, rig_of

ON = "{temperature: 25 C, voltage: 48 V, power: on, dwell: 1 h}"
CHAINS = RIG.replace("quantity: voltage", "quantity: resistance").replace(", range: 100 V", "")
TESTED = RIG + "tests: {boot: {command: [boot]}}"


def said(criteria, steps, rig=RIG):
    measure = f"measure: {{output: {{every: 1 min, {criteria}}}}}" if criteria is not None else ""
    return cautions(profile_of(f"name: p\n{measure}\nsteps: [{steps}]"), rig and rig_of(rig))


@pytest.mark.parametrize(
    ("criteria", "steps", "rig", "words"),
    [
        ("min: 1 V", "{temperature: 85 C, dwell: 1 h}", RIG, "power never stays on"),
        ("min: 1 V, judge_after: 2 h", ON, RIG, "judge_after is beyond the profile's 1 h"),
        ("min: 1 V", ON.replace("}", ", judge: off}"), RIG, "judge is never on"),
        (
            "min: 1 V",
            f"{ON}, {{power: off, temperature: 85 C}}",
            None,
            "not judged after the stress of step 2",
        ),
        ("min: 1 V", f"{ON}, {{judge: off, dwell: 7 min}}", RIG, "not judged after the stress of step 2"),
        ("drop: 10 %", ON, RIG, "output has no min"),
        (
            "rise: 5 %",
            "{temperature: 25 C, dwell: 1 h}, {temperature: 85 C, dwell: 1 min}",
            CHAINS,
            "4 min or more",
        ),
        ("", ON, RIG, "nothing could fail one"),
        (
            None,
            "{temperature: 25 C, test: boot}, {temperature: 85 C}",
            TESTED,
            "tested after the stress of step 2",
        ),
        (
            None,
            "{temperature: 85 C, dwell: 2 h, until: {failure_free: 1 h}, test: boot}",
            TESTED,
            "cannot be met in step 1",
        ),
    ],
)
def test_a_profile_whose_units_could_not_be_judged(criteria, steps, rig, words):
    (note,) = said(criteria, steps, rig)
    assert words in note


@pytest.mark.parametrize(
    ("criteria", "steps", "rig"),
    [
        ("min: 1 V", f"{ON}, {{judge: off, dwell: 6 min}}", RIG),
        ("min: 1 V", f"{ON}, {{power: off, temperature: 85 C, dwell: 1 h, test: boot}}", TESTED),
        ("drop: 10 %, min: 1 V", f"{ON}, {{temperature: 85 C}}", RIG),
        ("rise: 5 %", "{temperature: 85 C, dwell: 1 min}, {temperature: 25 C, dwell: 4 min}", CHAINS),
    ],
)
def test_a_sound_profile_has_no_caution(criteria, steps, rig):
    assert said(criteria, steps, rig) == []


@pytest.mark.parametrize("name", sorted(path.stem for path in find("halt").parent.glob("*.yaml")))
def test_no_ready_profile_has_one(name):
    profile = load_profile(name)
    assert cautions(profile, rig_for(profile)) == []


@pytest.mark.parametrize(
    ("criteria", "words"),
    [
        ("every: 1e-9 s", "1 ms or more"),
        ("every: 1 s, baseline_shift: 5 %", "goes with rise or drop"),
        ("every: 1 s, drop: 1 V, baseline_shift: 1 V", "needs a share"),
    ],
)
def test_criteria_that_cannot_be_meant_are_refused(criteria, words):
    with pytest.raises(InputError, match=words):
        profile_of(f"name: p\nmeasure: {{output: {{{criteria}}}}}\nsteps: [{ON}]")


def test_a_stressed_step_that_judge_after_hides():
    (note,) = said("min: 1 V, judge_after: 90 min", f"{ON}, {{temperature: 85 C, dwell: 1 h}}")
    assert note == "output is not judged in step 1, which is over before its judge_after"


def test_a_relative_limit_on_a_current_under_several_voltages():
    rig = RIG.replace("quantity: voltage", "quantity: current, series_resistor: 1 ohm")
    assert said("rise: 50 %", ON, rig) == []
    assert "several voltages" in said("rise: 50 %", f"{ON}, {{voltage: 24 V, dwell: 1 h}}", rig)[0]
