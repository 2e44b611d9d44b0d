import asyncio

import pytest

from daq.control.margins import Margin, find_margins
from daq.control.proposal import Shares, cautions, proposal_text, screen_levels
from daq.errors import InputError
from daq.profile.held import AT_START, EACH, hold
from daq.profile.profile import load_profile
from daq.records import UnitResult
from daq.store import open_store
from tests.support.running import profile_of
from tests.support.runs import stored_run

HALT = load_profile("halt")
QUICK = """
name: quick
simulated_rig: halt
measure: {output: {every: 1 min, min: 11.4 V, max: 12.6 V}}
steps:
  - {temperature: 25 C, voltage: 24 V, power: on, load: 5 A, outputs: {purge: on}}
  - {name: cold, temperature: {from: -40 C, to: -90 C, by: 10 K}, rate: 60 C/min, dwell: 3 min,
     until: {destroyed: 1}, back_off: &room {temperature: 25 C, vibration: 0 Grms, dwell: 2 min}}
  - {name: hot, temperature: {from: 75 C, to: 135 C, by: 10 K}, dwell: 3 min,
     until: {failures: 1}, back_off: *room}
  - {name: shake, temperature: 25 C, vibration: {from: 20 Grms, to: 30 Grms, by: 10 Grms}, dwell: 1 min}
"""


def found(axis, *levels):
    keys = ("operating", "failed_at", "destruct", "tested_to")
    return {key: None if level is None else {axis: level} for key, level in zip(keys, levels, strict=True)}


def unit(**limits):
    return UnitResult("1", "A1", "fail", details={"limits": limits})


def test_the_weakest_unit_decides_each_limit():
    units = [
        unit(cold=found("cold", -50, -60, -80, -80), vibration=found("vibration", 40, 45, None, 55)),
        unit(cold=found("cold", -40, -50, None, -80), vibration=found("vibration", 45, 50, 55, 55)),
        unit(hot=found("hot", 95, None, None, 95), combined=found("vibration", 32, 40, None, 40)),
    ]
    assert find_margins(HALT, units, complete=True) == {
        "cold": Margin(-40, -50, -70, -80, units=2),
        "hot": Margin(95, None, 95, None, units=1),
        "vibration": Margin(32, 40, 40, 55, units=3),
    }


def test_a_short_search_with_no_failure_does_not_lower_a_limit():
    units = [
        unit(vibration=found("vibration", 40, 45, None, 50), combined=found("vibration", 16, None, None, 16))
    ]
    assert find_margins(HALT, units, complete=True)["vibration"] == Margin(40, 45, 50, None, 1)


def test_a_level_is_survived_only_if_the_unit_was_seen_to_recover():
    units = [unit(cold=found("cold", -50, -60, None, -70))]
    no_back_off = profile_of("name: h\nsteps: [{name: cold, temperature: {from: 0 C, to: -90 C, by: 10 K}}]")
    assert find_margins(HALT, units, complete=False)["cold"].survived == -60
    assert find_margins(no_back_off, units, complete=True)["cold"].survived == -50


def test_a_unit_that_never_worked_leaves_nothing_to_propose():
    with pytest.raises(InputError, match="A1 did not work at the first level of cold"):
        find_margins(HALT, [unit(cold=found("cold", None, 10, None, 10))], complete=True)


MARGINS = {
    "cold": Margin(-50, -60, -70, -80, 6),
    "hot": Margin(100, 110, 120, 130, 6),
    "vibration": Margin(30, 35, 55, 60, 6),
}


def test_levels():
    # 80 % of the 150 K range leaves 15 K at each end.
    assert screen_levels(MARGINS, Shares()) == (
        {"cold": -60, "hot": 110, "vibration": 30},
        {"cold": -35, "hot": 85, "vibration": 24},
    )
    assert screen_levels(MARGINS, Shares(1, 1, 1))[0] == {"cold": -70, "hot": 120, "vibration": 55}


def test_what_was_not_found_is_said_and_not_exceeded():
    margins = {"hot": Margin(95, None, 95, None, 1)}
    notes = cautions(margins, [unit(shock=found("cycles", 2, 3, None, 3))])
    text = proposal_text(HALT, margins, Shares(), 2, "run r", notes)
    for words in (
        "no operating limit was found",
        "No cold limit was searched",
        "failed in shock, at cycle 3",
    ):
        assert words in text
    steps = [step for _, step in profile_of(text).steps()]
    assert {step.temperature for step in steps} == {25, 88, 95} and not any(step.vibration for step in steps)


def test_users_text_and_settings_carry_over_as_they_were():
    halt = profile_of(
        HALT.source.text.replace("name: halt", "name: 'a: #b, \"c\" {d}'").replace("thermal:", "'null':")
    )
    hass = profile_of(proposal_text(halt, MARGINS, Shares(), 2, "run r", ["x\nsteps: []"]))
    assert hass.name == 'a: #b, "c" {d}-hass' and hass.product == halt.product
    assert (hass.spec.models, hass.spec.measure, hass.spec.use) == (
        halt.spec.models,
        halt.spec.measure,
        halt.spec.use,
    )
    (_, first), *_ = hass.steps()
    assert (first.voltage, first.power, first.load, first.outputs, first.rate) == (
        24,
        True,
        5,
        {"purge": True},
        1,
    )


def test_named_supplies_and_loads_carry_over():
    halt = profile_of("""
        name: halt
        steps:
          - {temperature: 25 C, voltage: {logic: 5 V}, power: on, load: 1 A, dwell: 1 min}
          - {voltage: {supply: 12 V}, load: {aux: {high: 2 A, on_for: 5 s, off_for: 5 s}}, dwell: 1 min}
          - {voltage: {supply: {from: 12 V, to: 14 V, by: 1 V}}, dwell: 1 min}
          - {temperature: {from: 30 C, to: 90 C, by: 10 C}, dwell: 1 min}
    """)
    held = AT_START
    for _, step in profile_of(proposal_text(halt, MARGINS, Shares(), 2, "run r", [])).steps():
        held = hold(held, step.settings())
    assert (held["voltages"], held["power"]) == ({"logic": 5, "supply": 12}, True)
    assert (held["loads"][EACH], held["loads"]["aux"].high) == (1, 2)


def test_the_proposal_from_a_halt_stops_good_units_only_while_they_are_not_judged(cli, tmp_path):
    halt, hass = tmp_path / "halt.yaml", tmp_path / "hass.yaml"
    halt.write_text(QUICK)
    assert cli("run", halt, "--sim", "--report", tmp_path / "halt.html").status == 1
    assert "destroyed at -" in (tmp_path / "halt.html").read_text("utf-8")
    assert cli("propose", "last", "--out", halt).status == 2 and halt.read_text() == QUICK
    assert cli("propose", "last", "--out", hass, "--beyond", "150%").status == 2
    proposed = cli("propose", "last", "--out", hass, "--cycles", 1, "--beyond", "100%", "--json").json
    assert (
        proposed["precipitation"]["cold"]
        < proposed["limits"]["cold"]["operating"]
        < proposed["detection"]["cold"]
    )
    text = hass.read_text("utf-8")
    assert "--proof" in text and "SIMULATED" in text
    assert cli("run", hass, "--sim").status == 0
    hass.write_text(text.replace("judge: off", "judge: on"), "utf-8")
    assert cli("run", hass, "--sim").status == 1


@pytest.mark.parametrize(("outcome", "words"), [("passed", "searched for no"), (None, "until it has ended")])
def test_a_run_with_no_limits_is_refused(cli, tmp_path, outcome, words):
    with open_store(create=True) as store:
        asyncio.run(stored_run(store, outcome=outcome, profile_text="name: a\nsteps: [{dwell: 1 s}]"))
    refused = cli("propose", "last", "--out", tmp_path / "hass.yaml")
    assert refused.status == 2 and words in refused.err and not (tmp_path / "hass.yaml").exists()
