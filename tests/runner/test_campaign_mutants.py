"""Proof that each statement about racks and long tests can fail: the product is broken, and it is caught."""

from dataclasses import replace

import pytest

from daq.control import demand as demands
from daq.control import sequencer
from daq.control.stepper import Stepper
from daq.control.travel import Travel
from daq.errors import InputError
from daq.measure.judge import Judge, Judgement
from daq.measure.unit_records import UnitRecords
from daq.records import Event
from daq.runner import closing
from daq.runner.amending import live
from daq.runner.amending.units import Access
from daq.runner.bench.feed import Feed
from daq.runner.bench.power import Power
from daq.runner.run import Run
from daq.runner.safety import safe_state
from daq.runner.slot_keeper import SlotKeeper
from tests.campaign.lab import LabOperator
from tests.campaign.ordeal import ordeal
from tests.campaign.play import play
from tests.campaign.rack import RackScenario, Rail
from tests.campaign.scenario import Act, Group
from tests.campaign.statements import findings
from tests.campaign.test_campaign import broken

SHORT = Act(100, "unit-shorts", {"slot": "2", "instrument": "supply"})


def screen(*script, **more):
    rails = [
        Rail("logic", "keysight-n5700", 5, relays="modbus-relays", delay=0),
        Rail("supply", "keysight-n5700", 24, relays="modbus-relays", delay=2),
    ]
    steps = [{"name": "s1", "temperature": 55, "dwell": 300, "power": True}]
    groups = [Group("voltage", 1, {"every": 30, "min": 11, "max": 13})]
    plain = RackScenario(1, 20, 4, groups, steps, ["arrhenius"], ["instant"], list(script), 0, rails, ["4"])
    return replace(plain, **more)


def damp(*script, amend=()):
    soak = {
        "name": "s1",
        "temperature": 70,
        "humidity": 85,
        "dwell": 300,
        "power": True,
        "read_points": [100],
    }
    more = {"rails": [Rail("supply", "keysight-n5700", 24)], "visits": [{"stay": 300, "amend": list(amend)}]}
    return screen(*script, steps=[soak], is_long=True, **more)


def units_given(**changes):
    real = closing._units
    return closing, "_units", lambda *a, **k: [replace(unit, **changes) for unit in real(*a, **k)]


def altered(owner, name, change):
    """`change` is given what the real one returned, and its arguments."""
    real = getattr(owner, name)
    return owner, name, lambda *arguments: change(real(*arguments), *arguments)


def blames_the_neighbour(judge, unit, *evidence, real=Judge.electrical):
    return real(judge, unit - 1, *evidence)


def opens_at_once(travel, *_):
    if travel._place.visit.stage == "cooling":
        travel._place.visit.stage = "open"


def rises_at_once(line, earlier, goals, now):
    line.asked = goals[line] | (line.asked or 0)
    return float("inf")


async def forgotten(*_):
    return None


def closes_the_empty_slot(feed, level, rests, real=Feed.ask):
    feed._relays = dict.fromkeys(feed.boards, 7)
    real(feed, level, rests=rests)
    for board in feed.boards:
        board.ask(8, 8)


def cuts_the_dwell(_, stepper):
    stepper.place.dwelt_s += 150


def fails_late(run, request, real=live.AmendableRun.amend):
    async def amend():
        await real(run, request)
        raise InputError("on second thoughts")

    return amend()


def powers_at_once(stepper, now, tick=0, real=Stepper.demand):
    """With the air humid before the product is warm."""
    demand = real(stepper, now, tick)
    rails = {"supply": demands.Rail(24.0, True, True)} if stepper.place.phase != "away" else demand.rails
    return replace(demand, rails=rails, humidity=None if stepper.place.phase == "away" else 85.0)


ALL_DIE = [Act(60, "unit-dies", {"slot": slot}) for slot in "123"]
MUTANTS = {
    "no_good_unit_is_blamed": (screen(SHORT), (Judge, "electrical", blames_the_neighbour)),
    "no_broken_unit_passes": (screen(ALL_DIE[1], when_failed="keep"), units_given(verdict="pass")),
    "rails_come_on_in_order": (screen(), (sequencer, "_rise", rises_at_once)),
    "rails_go_off_in_reverse": (screen(), (safe_state, "_turns", lambda rack: ())),
    "the_rig_ends_safe": (screen(), (safe_state, "_relays_open", forgotten)),
    "an_empty_slot_is_never_powered": (screen(), (Feed, "ask", closes_the_empty_slot)),
    "a_failed_unit_is_cut_off": (screen(ALL_DIE[1]), (Power, "cut_off", lambda *_, **__: None)),
    "one_bad_unit_never_stops_the_rest": (screen(SHORT), (SlotKeeper, "explains", lambda *_: False)),
    "a_run_does_not_dwell_on_for_nothing": (screen(*ALL_DIE), (SlotKeeper, "is_spent", False)),
    "no_unit_has_more_hours_than_it_had": (screen(SHORT), units_given(on_test_h=300 / 3600)),
    "a_pass_needs_each_dwell_under_its_own_power": (screen(SHORT), units_given(verdict="pass")),
    "no_broken_unit_is_dated_as_good": (
        screen(SHORT),
        altered(UnitRecords, "_known_good", lambda times, *_: times + 60),
    ),
    "nothing_is_wet_under_bias": (
        replace(damp(), options=["product sensor", "heavy"]),
        (Stepper, "demand", powers_at_once),
    ),
    "it_may_be_opened_only_when_safe": (damp(), (Travel, "away", opens_at_once)),
    "a_pass_needs_every_dwell_whole": (damp(), altered(Stepper, "come_back", cuts_the_dwell)),
    "a_pass_needs_every_read_point": (damp(), (Stepper, "visit", lambda *_: None)),
    "a_unit_has_the_hours_that_it_had": (damp(), units_given(on_test_h=100 / 3600)),
    "a_late_unit_does_not_pass_what_it_missed": (damp(amend=[{"add": "4"}]), units_given(verdict="pass")),
    "a_stored_failure_stays": (damp(amend=[{"fails": "1"}]), units_given(verdict="pass", failure=None)),
    "a_bench_failure_is_a_failure": (
        damp(amend=[{"fails": "1"}]),
        (Judge, "condemn", lambda *_: Judgement()),
    ),
    "units_change_only_in_unpowered_slots": (
        damp(Act(220, "amend", {"remove": "2"})),
        (Run, "_access", lambda _: Access(True, True)),
    ),
    "a_refused_amendment_changes_nothing": (damp(amend=[{"rename": "1"}]), (Run, "amend", fails_late)),
    "an_amendment_that_fits_is_accepted": (damp(amend=[{"swap": "1"}]), (Run, "_access", lambda _: Access())),
    "an_accepted_amendment_stays": (
        damp(Act(100, "amend", {"rename": "1"}), Act(101, "crash", {"wait": 5})),
        (Run, "_carry_out", lambda *_: None),
    ),
}


@pytest.mark.parametrize("statement", MUTANTS)
def test_a_broken_product_breaks_its_statement(monkeypatch, statement):
    scenario, mutation = MUTANTS[statement]
    monkeypatch.setattr(*mutation)
    assert statement in broken(ordeal(scenario)[0])


def test_a_sound_rack_breaks_none():
    assert ordeal(screen(SHORT))[0] == []


async def test_a_sound_one_breaks_none_until_its_record_is_falsified(tmp_path):
    evidence = await play(damp(amend=[{"add": "4"}]), tmp_path, LabOperator)
    assert list(findings(evidence)) == []
    run, evidence.refusal = evidence.runs[0], "it cannot be resumed"
    run.looks[-1].rows[3], run.result = repr(Event("note", "written over")), None
    assert {"stored_rows_never_change", "it_can_always_be_resumed"} <= broken(findings(evidence))
