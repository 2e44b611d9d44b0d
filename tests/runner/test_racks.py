"""Whole runs on racks, held against what the simulator saw."""

import itertools

import pytest

from daq.runner.job import prepare
from drivers.roles import Quality
from tests.support.long_tests import visit
from tests.support.racks import (
    HEAD,
    check_order,
    loads,
    n5700,
    own_channels,
    physics,
    rack,
    relays,
    rig_text,
    spells,
    verdicts,
)
from tests.support.running import ScriptedClock, cautions_of

SWITCHED = rig_text(n5700(), relays())
TWO_RAILS = rig_text(
    n5700(), n5700("logic", 5026, "max: 5.5 V"), relays(), extra="power_order: [logic, 3 s, supply]"
)
BOTH = "voltage: {supply: 48 V, logic: 5 V}"
LOW = "steps: [{temperature: 40 C, dwell: 10 min, voltage: 24 V, power: on}]"


async def arm_current_trip(t):
    """As somebody might at its panel."""
    with t.world:
        t.simulation.twins["supply"].execute("CURR:PROT:STAT ON")


def is_dead(t):
    return not any(t.world.outputs()[kind] for kind in ("supply", "load", "relays"))


@pytest.mark.parametrize("timing", ["instant", "real"])
async def test_three_of_forty_short_on_one_rail_and_the_rest_pass(tmp_path, timing):
    steps = "steps: [{temperature: 50 C, rate: 20 C/min, dwell: 30 min, voltage: 48 V, power: on}]"
    shorts = {"1": 303.0, "23": 771.0, "40": 1404.0}
    rig = rig_text(n5700(), relays(40), count=40)
    async with rack(tmp_path, rig, steps, world=physics(timing=timing)) as t:
        for slot, at in shorts.items():
            t.world.inject("unit-shorts", slot=slot, at=at)
        result = await t.finish()
        assert {unit.slot for unit in result.units if unit.verdict == "fail"} == set(shorts)
        assert verdicts(result).count("p") == 37
        ends = [record for record in t.events("search") if "probes" in record.body.data]
        for (slot, at), end in zip(shorts.items(), ends, strict=True):
            failure = result.units[int(slot) - 1].failure
            assert failure.last_good_s <= at <= failure.elapsed_s
            assert (failure.group, end.body.data["slots"]) == ("supply", [slot])
            assert end.body.data["probes"] <= 10  # log2(40) to halve, and four to be sure
            assert end.elapsed_s - at < 30
            assert spells(t.world, slot, "supply")[-1][1] <= end.elapsed_s + 1
        lost_s = sum(end.elapsed_s - at for at, end in zip(shorts.values(), ends, strict=True))
        survivor = result.units[1]
        assert lost_s <= (result.duration_h - survivor.on_test_h) * 3600 <= lost_s + 30
        measured_h = t.snapshots("exposure")[-1]["measured_h"]["chemical"]
        assert lost_s <= (result.duration_h - measured_h) * 3600 <= lost_s + 30
        assert t.snapshots("run")[-1]["slots_off"] == dict.fromkeys(shorts, "shorted")
        assert is_dead(t)


@pytest.mark.parametrize("slots", [["2"], ["1", "4"], ["1", "2", "4"]])
async def test_units_that_are_shorted_from_the_start_are_all_found(tmp_path, slots):
    async with rack(tmp_path, SWITCHED) as t:
        for slot in slots:
            t.world.inject("unit-shorts", slot=slot)
        assert verdicts(await t.finish()) == "".join("f" if slot in slots else "p" for slot in "1234")


async def test_a_trip_is_cleared_only_for_the_search(tmp_path):
    async with rack(tmp_path, SWITCHED) as t:
        await arm_current_trip(t)
        t.world.inject("unit-shorts", slot="3", at=200)
        result = await t.finish()
        assert verdicts(result) == "ppfp"
        assert "over-current protection has tripped" in result.units[2].reason


async def test_with_no_relays_a_trip_ends_the_run_and_power_stays_off(tmp_path):
    async with rack(tmp_path, rig_text(n5700())) as t:
        await arm_current_trip(t)
        t.world.inject("unit-shorts", slot="3", at=200)
        result = await t.finish()
        assert (verdicts(result), result.ended_by) == ("iiii", "fault")
        assert len(spells(t.world, "1", "supply")) == 1


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("over-current", "with every relay open"),
        (None, "only all together"),
        ("unit-shorts", "too many units"),
    ],
)
async def test_a_fault_that_no_unit_explains_is_the_rigs(tmp_path, fault, words):
    async with rack(tmp_path, SWITCHED, world=physics("" if fault else "current: 3 A")) as t:
        if fault:
            t.world.inject(fault, at=200)
        result = await t.finish()
        assert (verdicts(result), result.ended_by) == ("iiii", "fault")
        assert words in result.reason
        assert is_dead(t)


async def test_a_sag_that_passes_blames_nobody_and_is_not_borne_for_ever(tmp_path):
    async with rack(tmp_path, SWITCHED) as t:
        t.world.inject("over-current", at=199, lasts=2)
        assert verdicts(await t.finish()) == "pppp"
        assert "no unit does it" in t.said("search")[-1]
    async with rack(tmp_path / "often", SWITCHED) as t:
        for at in (199, 299, 399):
            t.world.inject("over-current", at=at, lasts=2)
        result = await t.finish()
        assert (verdicts(result), result.ended_by) == ("iiii", "fault")


async def test_a_failed_unit_is_cut_off_and_its_load_released(tmp_path):
    steps = "steps: [{temperature: 50 C, dwell: 10 min, voltage: 48 V, power: on, load: 2 A}]"
    async with rack(tmp_path, rig_text(n5700(), relays(), loads()), steps) as t:
        t.world.inject("unit-dies", slot="2", at=200)
        result = await t.finish()
        assert verdicts(result) == "pfpp"
        for output in ("supply", "loads"):
            assert spells(t.world, "2", output)[-1][1] == pytest.approx(
                result.units[1].failure.elapsed_s, abs=1
            )
            assert len(spells(t.world, "1", output)) == 1
        assert t.scans()[-1][1].quality.tolist() == [0, Quality.UNPOWERED, 0, 0]
        supply, load = t.conditions()[-1][1].outputs
        assert (supply.voltage_v, load.current_a) == pytest.approx((48, 2), rel=0.01)
        assert load.currents_a == pytest.approx((2, 0, 2, 2), abs=0.02)


async def test_an_idle_loads_voltage_leaves_out_the_units_that_are_cut_off(tmp_path):
    async with rack(tmp_path, rig_text(n5700(), relays(), loads())) as t:
        t.world.inject("unit-dies", slot="2", at=200)
        await t.finish()
        load = t.conditions()[-2][1].outputs[-1]
        assert load.voltages_v[1] == pytest.approx(0, abs=0.05)
        assert load.voltage_v == pytest.approx(12, rel=0.05)


@pytest.mark.parametrize(
    ("head", "voltage"), [("when_failed: keep\n", "48 V"), ("", "{from: 46 V, to: 48 V, by: 2 V}")]
)
async def test_a_failed_unit_is_kept_on_when_asked_and_in_step_stress(tmp_path, head, voltage):
    steps = f"{head}steps: [{{temperature: 30 C, dwell: 4 min, voltage: {voltage}, power: on}}]"
    async with rack(tmp_path, SWITCHED, steps) as t:
        t.world.inject("unit-dies", slot="2", at=100)
        assert verdicts(await t.finish()) == "pfpp"
        assert spells(t.world, "2", "supply") == spells(t.world, "1", "supply")


@pytest.mark.parametrize("rig", [SWITCHED, rig_text(own_channels(), count=3)], ids=["relays", "channels"])
@pytest.mark.parametrize("was_left_on", [False, True])
async def test_an_empty_slot_is_never_powered(tmp_path, rig, was_left_on):
    steps = LOW.replace("24 V", "5 V").replace("10 min", "1 min")
    async with rack(tmp_path, rig, steps) as t:
        if was_left_on:
            await t.crash(20)
        t.run, t.job = None, prepare(t.job.profile, t.job.rig, {"1": "A", "3": "B"})
        began = t.clock.now()
        result = await t.finish()
        assert verdicts(result) == "pp"
        assert [off for _, off in spells(t.world, "2", "supply")] == ([began] if was_left_on else [])
        assert t.snapshots("run")[0]["slots_off"]["2"] == "empty"


@pytest.mark.parametrize("trips", [False, True])
async def test_a_channel_fails_its_own_unit_alone(tmp_path, trips):
    async with rack(tmp_path, rig_text(own_channels(), count=3), LOW.replace("24 V", "5 V")) as t:
        if trips:
            t.world.inject("trip", "supply", slot="2", at=201)
        else:
            t.world.inject("unit-shorts", slot="2", at=201)
        result = await t.finish()
        assert verdicts(result) == "pfp"
        assert ("tripped" if trips else "in current limit") in result.units[1].reason
        assert [len(spells(t.world, slot, "supply")) for slot in "123"] == [1, 1, 1]


async def test_every_channel_down_at_once_is_the_rigs_fault(tmp_path):
    async with rack(tmp_path, rig_text(own_channels(), count=3), LOW.replace("24 V", "5 V")) as t:
        t.world.inject("over-current", at=201)
        result = await t.finish()
        assert (verdicts(result), result.ended_by) == ("iii", "fault")


@pytest.mark.parametrize("timing", ["instant", "real"])
async def test_rails_keep_their_order_through_cycles_a_door_a_search_and_the_end(tmp_path, timing):
    steps = f"steps: [{{temperature: 40 C, dwell: 12 min, {BOTH}, power: {{on_for: 100 s, off_for: 20 s}}}}]"
    async with rack(tmp_path, TWO_RAILS, steps, world=physics(timing=timing)) as t:
        t.world.inject("door", at=150, lasts=30)
        t.world.inject("unit-shorts", slot="4", at=400)
        assert verdicts(await t.finish()) == "pppf"
        for slot in "1234":
            check_order(t.world, slot, "logic", "supply", 3)
        assert len(spells(t.world, "1", "logic")) >= 7
        assert is_dead(t)


async def test_the_guard_takes_rails_off_in_reverse(tmp_path):
    async with rack(tmp_path, TWO_RAILS, f"steps: [{{dwell: 5 min, {BOTH}, power: on}}]") as t:
        await t.crash(100)
        assert t.world.outputs()["supply"]
        await t.outage(1)
        check_order(t.world, "1", "logic", "supply", 3)
        assert is_dead(t)


async def test_a_rail_that_will_not_go_off_keeps_no_other_on(tmp_path):
    async with rack(tmp_path, TWO_RAILS, f"steps: [{{dwell: 5 min, {BOTH}, power: on}}]") as t:
        t.world.inject("cable-out", "supply", at=100, lasts=100)
        assert verdicts(await t.finish()) == "pppp"
        assert spells(t.world, "1", "supply")[0][1] <= spells(t.world, "1", "logic")[0][1] < 130


async def test_a_later_rail_never_comes_on_over_one_that_is_down(tmp_path):
    async with rack(tmp_path, TWO_RAILS, f"steps: [{{dwell: 5 min, {BOTH}, power: on}}]") as t:
        t.world.inject("over-current", "logic")
        result = await t.finish()
        assert (verdicts(result), result.ended_by) == ("iiii", "fault")
        assert not spells(t.world, "1", "supply")


async def test_a_first_rail_that_reboots_is_restored_in_order(tmp_path):
    async with rack(tmp_path, TWO_RAILS, f"steps: [{{dwell: 5 min, {BOTH}, power: on}}]") as t:
        t.world.inject("reboot", "logic", at=102)
        assert verdicts(await t.finish()) == "pppp"
        (_, went), (back, _) = spells(t.world, "1", "supply")
        assert went <= 105.1
        assert back >= spells(t.world, "1", "logic")[1][0] + 3


@pytest.mark.parametrize(
    "rig",
    [
        rig_text(n5700(), relays(3, more="stagger: 4 s"), count=3),
        rig_text(own_channels(more="stagger: 4 s"), count=3),
    ],
)
async def test_staggered_slots_come_on_one_by_one_before_the_dwell_counts(tmp_path, rig):
    async with rack(tmp_path, rig, "steps: [{dwell: 60 s, voltage: 5 V, power: on}]") as t:
        assert verdicts(await t.finish()) == "ppp"
        (first, second, third) = (spells(t.world, slot, "supply")[0] for slot in "123")
        assert [later[0] - earlier[0] for earlier, later in itertools.pairwise((first, second, third))] == [
            4,
            4,
        ]
        assert third[1] - third[0] >= 60


async def test_a_relay_that_opens_by_itself_fails_no_unit_and_waits_for_a_person(tmp_path):
    async with rack(tmp_path, SWITCHED) as t:
        t.world.inject("hand-off", "relays", slot="3", at=209.9)
        t.at(400, lambda: t.run.carry_on("Ada"))
        assert verdicts(await t.finish()) == "pppp"
        assert "relay of slot 3 was opened" in t.said("disturbed")[0]
        assert spells(t.world, "3", "supply")[1][0] >= 400


async def test_a_shorted_unit_stays_off_after_a_resume_even_where_failures_are_kept(tmp_path):
    async with rack(tmp_path, SWITCHED, head=HEAD + "when_failed: keep\n") as t:
        t.world.inject("unit-shorts", slot="2", at=100)
        await t.crash(300)
        await t.outage(20)
        assert verdicts(await t.finish()) == "pfpp"
        assert spells(t.world, "2", "supply")[-1][1] < 150
        assert len(t.events("search")) == 2


async def test_a_failed_units_latched_trip_does_not_stop_a_resume(tmp_path):
    async with rack(tmp_path, rig_text(own_channels(), count=3), LOW.replace("24 V", "5 V")) as t:
        t.world.inject("trip", "supply", slot="2", at=100)
        await t.crash(300)
        await t.outage(20)
        assert verdicts(await t.finish()) == "pfp"


async def test_units_on_a_supply_that_rests_are_neither_judged_nor_on_test_meanwhile(tmp_path):
    rig = rig_text(n5700("left", more="slots: 1-2"), n5700("right", 5026, "slots: 3-4"))
    steps = """
        steps:
          - {temperature: 50 C, dwell: 5 min, voltage: {left: 24 V, right: 48 V}, power: on}
          - {dwell: 20 min, power: {left: off}}
          - {dwell: 5 min, power: on}
    """
    async with rack(tmp_path, rig, steps) as t:
        t.world.inject("unit-dies", slot="4", at=900)
        result = await t.finish()
        assert verdicts(result) == "pppf"
        assert result.units[3].failure.elapsed_s < 940
        for unit in result.units[:3]:
            assert unit.on_test_h * 3600 == pytest.approx(t.world.powered_s(unit.slot), abs=5)
            assert unit.watched_h == pytest.approx(unit.on_test_h, abs=60 / 3600)


async def test_a_channels_own_current_is_a_group_with_limits(tmp_path):
    rig = rig_text(own_channels(), count=3, groups="draw: {quantity: current, instrument: supply}")
    head = "name: own\nmeasure: {draw: {every: 10 s, min: 50 mA, max: 0.2 A}}\n"
    async with rack(tmp_path, rig, LOW.replace("24 V", "5 V"), head=head) as t:
        t.world.inject("unit-dies", slot="3", at=100)
        result = await t.finish()
        assert verdicts(result) == "ppf"
        assert result.units[2].failure.channel == "supply:3"
        assert t.scans()[2][1].values == pytest.approx([0.1] * 3, abs=0.005)
        assert not t.events("meter-still", "meter-stuck")


async def test_an_interlock_watches_the_output_that_it_names(tmp_path):
    rules = "\ninterlocks: [{watch: current, name: logic, above: 1 A}, {watch: current, above: 5 A}]"
    steps = f"steps: [{{dwell: 1 min, {BOTH}, power: on}}]"
    for amperes, ended_by in ((0.2, "completion"), (0.3, "interlock")):
        world = physics(f"current: {{supply: 1 A, logic: {amperes} A}}")
        async with rack(tmp_path / ended_by, TWO_RAILS, steps, extra=rules, world=world) as t:
            result = await t.finish()
            assert result.ended_by == ended_by
    assert "the current of logic is 1.2 A, above 1 A" in result.reason


SENSED = {
    "groups": "case: {quantity: temperature, instrument: scanner, channels: 201-204}",
    "extra": "sensors: {product: {group: case}}\ninterlocks: [{watch: product, above: 70 C}]",
}


async def test_a_dwell_waits_for_the_slowest_unit(tmp_path):
    steps = "control: product\ntolerance: 3 K\n" + LOW.replace("40 C", "60 C")
    rig = rig_text(n5700(), relays(), **SENSED)
    async with rack(tmp_path, rig, steps, world=physics("cooler: {3: 4 K}")) as t:
        result = await t.finish()
        assert verdicts(result) == "pppp"
        for slot in "1234":
            history = t.world.history(slot)
            inside = [a.time - b.time for b, a in itertools.pairwise(history) if 56.9 <= a.product <= 63.1]
            assert sum(inside) >= 600
        seen = t.conditions()[-1][1]
        assert (seen.product_c, seen.product_high_c) == pytest.approx((58, 62), abs=0.7)
        own = [scan for _, scan in t.scans() if scan.group == "case"]
        assert own[-1].values == pytest.approx([62, 62, 58, 62], abs=0.7)


async def test_an_interlock_watches_the_hottest_unit(tmp_path):
    async with rack(tmp_path, rig_text(n5700(), **SENSED), world=physics("warmer: {2: 25 K}")) as t:
        result = await t.finish()
        assert result.ended_by == "interlock"
        assert "of slot 2 is 7" in result.reason


@pytest.mark.parametrize(("boards", "expected"), [([relays()], "pipp"), ([], "iiii")])
async def test_a_unit_whose_sensor_breaks_is_not_left_on_unwatched(tmp_path, boards, expected):
    async with rack(tmp_path, rig_text(n5700(), *boards, **SENSED)) as t:
        t.world.inject("open-thermocouple", slot="2", at=200)
        assert verdicts(await t.finish()) == expected
        assert spells(t.world, "2", "supply")[-1][1] <= 220


async def test_each_channel_draws_its_share_of_a_whole_racks_load(tmp_path):
    rig = rig_text(n5700(), loads().replace("slots: 1-4", "slots: 1-4, share: 25 %"))
    steps = "steps: [{temperature: 25 C, dwell: 1 min, voltage: 48 V, power: on, load: 12 A}]"
    async with rack(tmp_path, rig, steps) as t:
        assert (await t.finish()).outcome == "passed"
        assert t.conditions()[-2][1].outputs[-1].currents_a == pytest.approx([3] * 4, abs=0.05)


@pytest.mark.parametrize("is_killed", [False, True])
async def test_the_safe_state_opens_a_first_rails_relays_only_in_its_turn(tmp_path, is_killed):
    boards = relays(more="switches: logic")
    rig = rig_text(n5700(), n5700("logic", 5026), boards, extra="power_order: [logic, 3 s, supply]")
    async with rack(tmp_path, rig, f"steps: [{{dwell: 2 min, {BOTH}, power: on}}]") as t:
        await (t.crash(60) if is_killed else t.finish())
        await t.outage(1)
        check_order(t.world, "1", "logic", "supply", 3)
        assert is_dead(t)


async def test_a_rail_that_trips_as_it_first_comes_on_dates_the_failure_at_the_start(tmp_path):
    protection = "current_limit: 2 A, over_current_delay: 0.3 s"
    supply = f'supply: {{driver: tdk-genesys, address: "ASRL1::INSTR", {protection}}}'
    async with rack(tmp_path, rig_text(supply, relays()), LOW) as t:
        t.world.inject("unit-shorts", slot="2")
        result = await t.finish()
        assert verdicts(result) == "pfpp"
        assert result.units[1].on_test_h < 5 / 3600


async def test_a_short_is_no_fixture_fault_and_costs_a_leakage_group_no_coverage(tmp_path):
    groups = "leak: {quantity: insulation, instrument: scanner, channels: 201-204, series_resistor: 1 Mohm}"
    head = "name: leak\nmeasure: {leak: {every: 31 s, min: 10 Mohm, coverage: 100 %}}\n"
    steps = "steps: [{dwell: 2 min, voltage: 24 V, power: on}]"
    async with rack(tmp_path, rig_text(n5700(), relays(), groups=groups), steps, head=head) as t:
        t.world.inject("unit-shorts", slot="2", at=61)
        assert verdicts(await t.finish()) == "pfpp"
        assert not t.said("fixture-fault")


@pytest.mark.parametrize(
    ("rig", "head", "fault", "ends"),
    [
        (SWITCHED, HEAD, "unit-dies", True),
        (SWITCHED, HEAD + "when_failed: keep\n", "unit-shorts", True),
        (SWITCHED, HEAD + "when_failed: keep\n", "unit-dies", False),
        (rig_text(n5700()), HEAD, "unit-dies", False),
    ],
)
async def test_a_rack_with_no_unit_left_on_test_does_not_dwell_on(tmp_path, rig, head, fault, ends):
    async with rack(tmp_path, rig, LOW, head=head, filled="12") as t:
        t.world.inject(fault, slot="1", at=50)
        t.world.inject(fault, slot="2", at=100)
        result = await t.finish()
        assert (result.outcome, result.resumable, verdicts(result)) == ("failed", False, "ff")
        assert (t.clock.now() < 150, bool(t.said("no-units"))) == (ends, ends)
        assert is_dead(t)


async def test_a_supply_that_rests_through_the_last_stress_is_cautioned_against(tmp_path):
    rig = rig_text(n5700("a", more="slots: 1-2"), n5700("b", 5026, "slots: 3-4"))
    steps = "steps: [{dwell: 2 min, voltage: {a: 24 V, b: 24 V}, power: on}, {dwell: 2 min, power: {b: off}}]"
    async with rack(tmp_path, rig, steps) as t:
        assert verdicts(await t.finish()) == "ppii"
        assert [note[:21] for note in cautions_of(t.job.profile, t.job.rig)] == ["no unit on b can pass"]


async def test_a_unit_that_keeps_a_shared_rail_is_not_said_to_be_without_power(tmp_path):
    rig = rig_text(n5700(), own_channels("logic"), count=3, extra="power_order: [logic, supply]")
    async with rack(tmp_path, rig, f"steps: [{{dwell: 2 min, {BOTH}, power: on}}]") as t:
        t.world.inject("unit-shorts", "logic", slot="2", at=50)
        assert verdicts(await t.finish()) == "pfp"
        assert spells(t.world, "2", "supply") == spells(t.world, "1", "supply")
        assert "a supply that it shares stays on" in t.said("slot-power")[0]


async def test_an_emptied_slot_loses_every_rail_that_can_be_switched(tmp_path):
    rig = rig_text(n5700(), own_channels("logic"), count=3, extra="power_order: [logic, supply]")
    steps = f"steps: [{{dwell: 4 min, {BOTH}, power: on, read_points: [1 min]}}]"
    async with rack(tmp_path, rig, steps, filled="123", clock=ScriptedClock()) as t:
        visit(t, 30, remove=["SN2"])
        assert verdicts(await t.finish()) == "pip"
        assert [len(spells(t.world, slot, "logic")) for slot in "123"] == [2, 1, 2]
