"""The stepper alone, against an ideal rig that follows its demand at once."""

import functools
import json
import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.control.stepper import Stepper
from daq.control.travel import StepTimeout
from daq.errors import InputError
from daq.records import Conditions
from tests.support.running import profile_of

parsed = functools.cache(profile_of)


class NoFindings:
    def __init__(self):
        self.failed, self.hours, self.works, self.estimate = 0, 0.0, {}, None
        self.watching, self.sound, self.unread, self.stress_s = True, True, False, 0.0

    def survivors_work(self):
        return self.sound

    def is_watching(self, *, tested):
        return self.watching or (tested and self.watching is None)

    def wants_scan(self):
        return self.unread

    def on_test_s(self):
        return self.stress_s

    def failures(self):
        return self.failed

    def working(self, since_s=0):
        return self.works

    def equivalent_hours(self, model):
        return self.hours

    def earned(self, model):
        return None

    def acceleration(self, model):
        return 10.0

    def hazard(self):
        return self.estimate


class Ideal:
    def __init__(self, steps, head="", fastest=None):
        self.findings = NoFindings()
        self.profile = parsed(f"name: p\n{head}\nsteps: {steps}")
        self.stepper = Stepper(self.profile, self.findings, fastest)
        self.now, self.events, self.demands, self.asked = 0.0, [], [], []
        self.seen = Conditions(
            air_c=25.0, product_c=25.0, humidity_pct=40.0, vibration_grms=0.0, voltage_v=0.0
        )

    def turn(self, distort):
        self.findings.stress_s = self.now
        for _ in range(50):
            self.events += [(self.now, e) for e in self.stepper.advance(self.now, distort(self))]
            demand = self.stepper.demand(self.now)
            air = self.seen.air_c if demand.temperature is None else demand.temperature
            volts = demand.rails["supply"].voltage if demand.power else 0.0
            seen = Conditions(air, air, demand.humidity or 10.0, demand.vibration, volts)
            if self.stepper.asking:
                self.asked.append((self.now, self.stepper.asking.kind))
                self.stepper.answer()
            elif seen == self.seen:
                break
            self.seen = seen
        self.demands.append((self.now, demand))

    def run(self, tick=10.0, until=math.inf, distort=lambda rig: rig.seen, late=0.0):
        self.turn(distort)
        while not self.stepper.done and self.now < until:
            next_tick = (math.floor(self.now / tick + 1e-9) + 1) * tick
            self.now = min(next_tick, self.stepper.next_deadline(self.now, True)) + late
            self.turn(distort)
        return self

    def starts(self):
        return [time for time, event in self.events if event.kind == "step"]

    def edges(self, key):
        levels = [(time, getattr(demand, key)) for time, demand in self.demands]
        return [now for before, now in zip([(0, 0), *levels], levels, strict=False) if before[1] != now[1]]

    def stop(self):
        return self.stepper.place.stops[-1]


def test_a_ramp_by_rate_takes_distance_over_rate_and_the_dwell_follows():
    rig = Ideal("[{temperature: 85 C, rate: 12 C/min, dwell: 15 min}]").run()
    assert rig.now == pytest.approx(300 + 900)
    assert dict(rig.demands)[100.0].temperature == pytest.approx(45)


def test_a_ramp_by_time_takes_that_time_even_downwards():
    rig = Ideal("[{temperature: -35 C, ramp: 7 min}]").run()
    assert rig.now == pytest.approx(420)
    assert dict(rig.demands)[70.0].temperature == pytest.approx(15)


def test_with_no_rate_the_setpoint_changes_at_once_unless_the_rig_limits_it():
    assert Ideal("[{temperature: 85 C, dwell: 1 min}]").run().demands[0][1].temperature == 85
    assert Ideal("[{temperature: 85 C, dwell: 1 min}]", fastest=0.5).run().now == pytest.approx(120 + 60)


def test_what_a_step_does_not_name_stays():
    steps = "[{temperature: 40 C, voltage: 5 V, power: on, load: 2 A, outputs: {a: on}}, {vibration: 3 Grms, dwell: 1 min}]"  # noqa: E501
    demand = Ideal(steps).run().demands[2][1]
    assert (demand.temperature, demand.power, demand.load, demand.outputs) == (40, True, 2, {"a": True})


def test_the_dwell_clock_stops_out_of_band():
    def draught(rig):
        return replace(rig.seen, air_c=40.0) if 100 < rig.now < 200 else rig.seen

    rig = Ideal("[{temperature: 50 C, dwell: 5 min}]").run(distort=draught)
    assert rig.now == pytest.approx(400)  # 100 s to 200 s has an end out of band in each interval
    assert [event.kind for _, event in rig.events] == ["step", "excursion", "in-band"]


def test_under_product_control_the_air_does_not_start_the_clock():
    rig = Ideal("[{temperature: 50 C, dwell: 1 min}]", "control: product")
    rig.run(distort=lambda rig: replace(rig.seen, product_c=25.0) if rig.now < 500 else rig.seen)
    assert rig.now == pytest.approx(560)


@pytest.mark.parametrize(
    ("step", "lie", "words"),
    [
        ("temperature: 50 C", {"air_c": 41.5}, "wanted the air between 48 and 52 °C, last saw 41.5 °C"),
        ("vibration: 10 Grms", {"vibration_grms": 0.0}, "vibration between 8 and 12 Grms, last saw 0 Grms"),
        ("voltage: 48 V, power: on", {"voltage_v": None}, "43.2 and 52.8 V, last saw no valid reading"),
        ("pressure_below: 1 Pa", {"pressure_pa": 50.0}, "pressure between 0 and 1 Pa, last saw 50 Pa"),
    ],
)
def test_a_timeout_names_what_was_wanted_and_what_was_seen(step, lie, words):
    rig = Ideal(f"[{{name: soak, {step}, dwell: 1 min, timeout: 10 min}}]")
    with pytest.raises(StepTimeout) as timeout:
        rig.run(distort=lambda rig: replace(rig.seen, **lie))
    assert "step 1 (soak) timed out after 10 min" in str(timeout.value)
    assert words in str(timeout.value)


def test_a_dwell_that_is_not_guaranteed_runs_on_the_clock_alone():
    rig = Ideal("[{temperature: 50 C, dwell: 1 min, guaranteed: off}]")
    assert rig.run(distort=lambda rig: replace(rig.seen, air_c=0.0)).now == pytest.approx(60)


def test_nested_repeats_run_in_order_and_count_cycles():
    inner = "{repeat: 3, steps: [{name: b, dwell: 1 s}]}"
    rig = Ideal(f"[{{repeat: 2, steps: [{{name: a, dwell: 1 s}}, {inner}]}}]").run()
    seen = [(e.data["step_name"], e.data["cycle"]) for _, e in rig.events]
    assert seen == [("a", 1), ("b", 1), ("b", 2), ("b", 3), ("a", 2), ("b", 1), ("b", 2), ("b", 3)]


@given(late=st.floats(0.001, 0.3))
def test_late_calls_do_not_add_up(late):
    rig = Ideal("[{repeat: 50, steps: [{dwell: 7 s}]}]").run(tick=1, late=late)
    assert 350 <= rig.now <= 350 + late + 1e-6


def test_a_one_second_power_cycle_keeps_its_edges_under_a_coarse_tick():
    rig = Ideal("[{voltage: 5 V, power: {on_for: 0.7 s, off_for: 0.3 s}, dwell: 1000 s}]").run(tick=60)
    rises = [time for time, on in rig.edges("power") if on]
    assert rises[:1000] == pytest.approx(list(range(1000)), abs=1e-5)
    assert rig.edges("power")[1] == (pytest.approx(0.7), False)


def test_cycling_keeps_to_its_chosen_ramps_and_dwells():
    power = "voltage: 5 V, power: {on_for: 5 s, off_for: 5 s, during: [heating]}"
    load = "load: {high: 3 A, low: 1 A, on_for: 10 s, off_for: 10 s, during: dwell}"
    hot = f"{{temperature: 85 C, ramp: 1 min, dwell: 1 min, {power}, {load}}}"
    rig = Ideal(f"[{hot}, {{temperature: 0 C, ramp: 1 min}}]")
    rig.run()
    assert [time for time, on in rig.edges("power") if on and time < 180] == [0, 10, 20, 30, 40, 50]
    assert [time for time, amps in rig.edges("load") if amps == 3 and time < 180] == [60, 80, 100]


@pytest.mark.parametrize(
    ("shape", "levels"), [("triangle", [2, 6, 10, 6]), ("sine", [2, 6, 10, 6]), ("square", [10, 10, 2, 2])]
)
def test_modulated_vibration(shape, levels):
    rig = Ideal(
        f"[{{vibration: {{low: 2 Grms, high: 10 Grms, period: 40 s, shape: {shape}}}, dwell: 1 min}}]"
    )
    assert [demand.vibration for _, demand in rig.run().demands[:4]] == pytest.approx(levels)


def test_a_saved_place_ramps_back_from_the_present_and_keeps_its_dwell():
    steps = "[{repeat: 2, steps: [{temperature: 85 C, rate: 6 C/min, dwell: 10 min}]}]"
    first = Ideal(steps).run(until=1500)  # 300 s into the second dwell
    again = Ideal(steps)
    again.stepper.restore(json.loads(json.dumps(first.stepper.state())))
    again.now, again.seen = 1500.0, replace(again.seen, air_c=55.0)
    again.stepper.recover()
    again.run()
    assert again.demands[1][1].temperature == pytest.approx(56)
    assert again.now == pytest.approx(1500 + 300 + 300)
    assert again.stepper.position()["cycle"] == 2


@pytest.mark.parametrize(("wild", "target"), [(145.0, 0), (145.0, 85), (-55.0, 85), (-55.0, -40)])
def test_a_ramp_that_set_out_from_a_wild_reading_sets_out_again_at_its_rate(wild, target):
    rig = Ideal(f"[{{temperature: {target} C, rate: 6 C/min, dwell: 1 min}}]")
    true = {0: wild, 10: 25.0}
    rig.run(distort=lambda rig: replace(rig.seen, air_c=true.get(rig.now, rig.seen.air_c)))
    asked = [demand.temperature for now, demand in rig.demands if now >= 10]
    assert min(25, target) <= min(asked) <= max(asked) <= max(25, target)
    assert rig.now == pytest.approx(abs(target - 25) * 10 + 60, abs=10)


def test_time_left_counts_down_the_plan():
    rig = Ideal("[{repeat: 3, steps: [{temperature: 85 C, ramp: 1 min, dwell: 4 min}]}]").run(until=420)
    assert rig.stepper.time_left() == (pytest.approx(900 - 420), None)


JUDGED = """
measure: {v: {every: 1 s, min: 1 V}}
use: {temperature: 25 C}
models: {m: {model: arrhenius, activation_energy: 0.6 eV}}
"""


def earning(rig):
    rig.findings.hours = rig.now / 360  # ten times faster than the field
    return rig.seen


@pytest.mark.parametrize(
    ("until", "ends_s", "met"),
    [
        ("equivalent: 5 h, model: m", 1800, True),
        ("equivalent: 5 h, model: m, at_least: 40 min", 2400, True),
        ("equivalent: 50 h, model: m", 3600, False),
    ],
)
def test_a_dwell_ends_on_equivalent_time_between_its_minimum_and_maximum(until, ends_s, met):
    rig = Ideal(f"[{{dwell: 1 h, until: {{{until}}}}}]", JUDGED).run(distort=earning)
    assert (rig.now, rig.stop()["met"]) == (pytest.approx(ends_s), met)


def test_the_time_to_go_follows_the_rule():
    rig = Ideal("[{dwell: 1 h, until: {equivalent: 5 h, model: m}}, {dwell: 1 min}]", JUDGED)
    left_s, outlook = rig.run(until=600, distort=earning).stepper.time_left()
    assert (left_s, outlook.to_go_s) == (pytest.approx(1260), pytest.approx(1200))


def failing_at(*times):
    def distort(rig):
        rig.findings.failed = sum(rig.now >= time for time in times)
        return rig.seen

    return distort


def test_a_failure_starts_the_failure_free_period_again():
    rig = Ideal("[{dwell: 2 h, until: {failure_free: 20 min}}]", JUDGED).run(distort=failing_at(600, 1500))
    assert rig.now == pytest.approx(1500 + 1200)


def test_a_repeat_finishes_the_pass_in_which_its_count_is_reached():
    rig = Ideal("[{repeat: 9, until: {failures: 2}, steps: [{dwell: 100 s}]}]", JUDGED)
    assert rig.run(distort=failing_at(50, 250)).now == pytest.approx(300)


def hazard_of(shape):
    from daq.reliability.hazard import estimate_hazard
    from daq.reliability.life_data import LifeData

    quantiles = [2147.56 * (-math.log(1 - (n + 0.5) / 400)) ** (1 / shape) for n in range(400)]
    return estimate_hazard(LifeData(quantiles, [True] * 400), 10.0)


FU = "[{dwell: 200 h, until: {hazard_slope: %s /h2, time_base: %s, at_least: 10 h}}]"


@pytest.mark.parametrize(("slope", "base"), [("6e-6", "test"), ("6e-8", "m")])
def test_fus_rule_stops_where_his_mariner_fit_does(slope, base):
    rig = Ideal(FU % (slope, base), JUDGED)
    rig.findings.estimate = hazard_of(0.58237)
    assert rig.run(tick=360).now / 3600 == pytest.approx(76.14, rel=0.01)
    assert rig.stop()["met"]


@pytest.mark.parametrize("shape", [1.0, 2.0])
def test_a_flat_or_rising_hazard_never_passes_for_success(shape):
    rig = Ideal(FU % ("6e-6", "test"), JUDGED)
    rig.findings.estimate = hazard_of(shape)
    assert rig.run(tick=3600).now == pytest.approx(200 * 3600)
    assert not rig.stop()["met"]
    assert "not removing early failures" in rig.stop()["note"]


def with_limits(operating, destruct):
    broken = set()

    def distort(rig):
        grms = rig.seen.vibration_grms
        broken.update(slot for slot, limit in destruct.items() if grms >= limit)
        rig.findings.works = {slot: grms < limit and slot not in broken for slot, limit in operating.items()}
        return rig.seen

    return distort


LADDER = "vibration: {from: 10 Grms, to: 60 Grms, by: 10 Grms}, dwell: 1 min, name: shake"
BACK_OFF = "back_off: {vibration: 0 Grms, temperature: 25 C, dwell: 1 min}"


def test_step_stress_finds_each_units_operating_and_destruct_limits():
    rig = Ideal(f"[{{temperature: 40 C}}, {{{LADDER}, {BACK_OFF}}}]", JUDGED)
    rig.run(distort=with_limits({"a": 25, "b": 45, "c": 99}, {"a": 35}))
    found = {slot: rig.stepper.place.limits.of_slot(slot)["shake"] for slot in "abc"}
    levels = {
        slot: [(f[k] or {}).get("vibration") for k in ("operating", "failed_at", "destruct")]
        for slot, f in found.items()
    }
    assert levels == {"a": [20, 30, 40], "b": [40, 50, None], "c": [60, None, None]}
    assert [grms for _, grms in rig.edges("vibration")] == [10, 20, 30, 0, 40, 0, 50, 0, 60, 0]
    assert {demand.temperature for _, demand in rig.demands if demand.vibration} == {40}


def test_step_stress_until_a_failure_backs_off_and_stays_there():
    rig = Ideal(f"[{{{LADDER}, {BACK_OFF}, until: {{failures: 1}}}}, {{dwell: 1 min}}]", JUDGED)
    rig.run(distort=with_limits({"a": 25}, {}))
    assert [grms for _, grms in rig.edges("vibration")] == [10, 20, 30, 0]


def test_two_searches_of_one_name_each_keep_their_limits():
    rig = Ideal(f"[{{repeat: 2, steps: [{{{LADDER}, {BACK_OFF}, until: {{failures: 1}}}}]}}]", JUDGED)
    rig.run(distort=with_limits({"a": 25}, {}))
    assert list(rig.stepper.place.limits.of_slot("a")) == ["shake", "shake (2)"]


def test_a_unit_that_fails_in_part_of_a_level_has_not_worked_at_it():
    def fails_cold_and_shaken(rig):
        rig.findings.works = {"a": not (rig.seen.air_c < 0 and rig.seen.vibration_grms > 25)}
        return rig.seen

    cold = "{temperature: -30 C, vibration: {from: 10 Grms, to: 60 Grms, by: 10 Grms}, dwell: 1 min}"
    both = f"name: both, repeat: each level, steps: [{cold}, {{temperature: 60 C, dwell: 1 min}}]"
    rig = Ideal(f"[{{{both}, {BACK_OFF}, until: {{failures: 1}}}}]", JUDGED).run(
        distort=fails_cold_and_shaken
    )
    found = rig.stepper.place.limits.of_slot("a")["both"]
    assert [found[key] for key in ("operating", "failed_at", "destruct")] == [
        {"vibration": 20},
        {"vibration": 30},
        None,
    ]


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (f"[{{{LADDER}, back_off: {{voltage: 5 V}}}}, {{power: on}}]", "no voltage set"),
        (f"[{{{LADDER}, back_off: {{power: off}}}}]", "seen to recover with power off"),
    ],
)
def test_a_back_off_may_never_run_and_must_let_units_be_judged(steps, words):
    with pytest.raises(InputError, match=words):
        Ideal(steps, JUDGED)


@pytest.mark.parametrize("crash_s", range(10, 420, 20))
def test_a_crash_anywhere_in_a_search_finds_the_same_limits(crash_s):
    steps = f"[{{temperature: 40 C}}, {{{LADDER}, {BACK_OFF}, until: {{destroyed: 1}}}}]"
    plain = Ideal(steps, JUDGED).run(distort=with_limits({"a": 25, "b": 45}, {"a": 45}))
    units = with_limits({"a": 25, "b": 45}, {"a": 45})
    rig = Ideal(steps, JUDGED).run(until=crash_s, distort=units)
    rig.stepper.restore(json.loads(json.dumps(rig.stepper.state())))
    rig.stepper.recover()
    rig.run(distort=units)
    assert rig.stepper.place.limits == plain.stepper.place.limits
    assert (rig.now, rig.stepper.place.stops) == (plain.now, plain.stepper.place.stops)


def test_a_chamber_that_only_passes_through_its_band_times_out():
    rig = Ideal("[{temperature: 50 C, dwell: 1 min, timeout: 10 min}]")
    with pytest.raises(StepTimeout):
        rig.run(until=3600, distort=lambda rig: replace(rig.seen, air_c=55.0 if rig.now % 30 else 50.0))
