"""Each rule by itself, and repeats and limit searches as the stepper takes them."""

import functools
import math
from types import SimpleNamespace

import numpy as np
import pytest

from daq.control.loops import Loops
from daq.control.place import Place
from daq.control.stop_rules import Earned, Outlook, Watch, leave_behind, outlook
from daq.profile.until import Until
from daq.reliability.hazard import HazardEstimate
from tests.control.test_stepper import JUDGED, Ideal, NoFindings, with_limits
from tests.support.measuring import told


class Found(NoFindings):
    def equivalent_hours(self, model):
        return {"m": self.hours}[model]

    def acceleration(self, model):
        return {"m": 10.0, "idle": 0.0}[model]


class Rule:
    def __init__(self, found=None, **keys):
        self.until, self.found = Until.model_validate(keys), Found()
        vars(self.found).update(found or {})
        self.watch = Watch.begin(self.until, self.found)

    def after(self, seconds, tested=False, **found):
        vars(self.found).update(found)
        self.watch.advance(seconds, self.until, self.found, tested=tested)
        return outlook(self.until, self.watch, self.found)


def test_only_hours_earned_since_it_began_count_and_the_rest_goes_at_their_rate():
    rule = Rule({"hours": 100.0}, equivalent="2 h", model="m")
    assert rule.after(0) == Outlook("equivalent", False, math.inf, "0.0 of 2 equivalent hours by m")
    assert rule.after(60, hours=100.5) == Outlook("equivalent", False, 180, "0.5 of 2 equivalent hours by m")
    assert rule.after(60, hours=101.5).to_go_s == pytest.approx(40)
    assert rule.after(60, hours=102.0) == Outlook("equivalent", True, 0, "2.0 of 2 equivalent hours by m")


class Racked(Found):
    def __init__(self):
        super().__init__()
        self.left = {}
        self.now([50, 7], [0, 0])

    def now(self, hours, measured_s, earning=True, surviving=True):
        masks = np.array([True, earning]), np.array([True, surviving])
        self.own = Earned(np.array(hours, float), np.array(measured_s, float), *masks)

    def earned(self, model):
        return self.own

    def go_on_without(self, unit, why):
        self.left[unit] = why


@pytest.mark.parametrize(
    ("second", "met", "is_left"),
    [
        ((8.9, 1000, True, True), False, False),
        ((9.0, 1000, True, True), True, False),
        ((8.0, 1000, True, False), True, False),  # it has failed
        ((8.0, 901, False, True), False, False),
        ((8.0, 899, False, True), True, True),
        ((8.0, 501, True, True), False, False),
        ((8.0, 499, True, True), True, True),
        ((9.5, 100, False, True), True, False),  # it had earned enough before its sensor died
        ((7.0, 1000, True, True), True, True),  # it has no bias
    ],
)
def test_each_unit_counts_from_its_own_figure_and_is_waited_for_while_it_can_earn(second, met, is_left):
    until, rack = Until.model_validate({"equivalent": "2 h", "model": "m"}), Racked()
    watch = Watch.begin(until, rack)
    rack.now([53, second[0]], [1000, second[1]], *second[2:])
    leave_behind("the soak", until, watch, rack)
    assert (outlook(until, watch, rack).met, list(rack.left)) == (met, [1] * is_left)


def test_failure_free_counts_watched_time_since_the_last_failure_and_needs_good_survivors():
    rule = Rule({"failed": 3}, failure_free="1 min")
    assert rule.after(20) == Outlook("failure_free", False, 40, "20 s watched without a failure, of 1 min")
    assert rule.after(500, watching=False).to_go_s == 40
    assert rule.after(5, watching=None).to_go_s == 40
    assert rule.after(5, tested=True).to_go_s == 35
    assert rule.after(5, watching=True, failed=4).to_go_s == 60
    assert not rule.after(59.5).met
    assert not rule.after(0.5, sound=False).met
    assert rule.after(9, sound=True) == Outlook(
        "failure_free", True, 0, "1 min 09 s watched without a failure, of 1 min"
    )


def test_only_failures_since_it_began_count():
    rule = Rule({"failed": 3}, failures=2)
    assert rule.after(1, failed=4) == Outlook("failures", False, math.inf, "1 failure, of 2")
    assert rule.after(1, failed=5) == Outlook("failures", True, 0, "2 failures, of 2")
    assert Rule(destroyed=1).after(1, failed=5) == Outlook(
        "destroyed", False, math.inf, "0 destroyed units, of 1"
    )


def test_any_rule_ends_it_and_the_nearest_is_shown_until_then():
    rule = Rule(equivalent="2 h", model="m", failure_free="100 s", failures=1)
    assert rule.after(10, hours=0.1).rule == "failure_free"
    assert rule.after(10, hours=1.0).rule == "equivalent"
    rule = Rule({"sound": False}, failure_free="1 s", failures=1)
    rule.after(1, failed=1)
    assert rule.after(1).rule == "failures"


def test_no_rule_is_met_before_its_minimum():
    rule = Rule(failures=1, at_least="1 min")
    assert rule.after(10).to_go_s == math.inf
    assert rule.after(49.5, failed=1) == Outlook("failures", False, 0.5, "1 failure, of 1")
    assert rule.after(0.5).met


def hazard(fitted=True, falling=True):
    """Its slope is down to 1e-4 /h² after 2 h."""
    return SimpleNamespace(
        is_mixed=False, fitted=fitted, falling=falling, hours_to_slope=lambda slope: round(2e-4 / slope, 6)
    )


@pytest.mark.parametrize(("slope", "base"), [("0.0001", "test"), ("1e-06", "m")])
def test_fus_rule_goes_by_time_on_test_and_needs_good_survivors(slope, base):
    rule = Rule({"estimate": hazard()}, hazard_slope=f"{slope} /h2", time_base=base, at_least="10 s")
    note = f"|dh/dt| falls to {slope} /h² ({base} hours) after 2 h of test"
    threshold = pytest.approx(1e-4)
    assert rule.after(1, stress_s=7000) == Outlook("hazard_slope", False, 200, note, threshold)
    assert not rule.after(9000, stress_s=7199.5).met
    assert not rule.after(1, stress_s=7200, sound=False).met
    assert rule.after(1, stress_s=7300, sound=True) == Outlook("hazard_slope", True, 0, note, threshold)


TOO_FEW = "too few failures to show that the screen is removing early failures"
MIXED = "the units are at different stresses, so they have no one hazard"
NOT_FALLING = "the hazard is not shown to be falling: the screen is not removing early failures"


@pytest.mark.parametrize(
    ("estimate", "base", "note", "threshold"),
    [
        (None, "test", TOO_FEW, 1),
        (hazard(fitted=False), "test", TOO_FEW, 1),
        (HazardEstimate("test hours", 1, 9, 5, 0.9, 1, is_mixed=True), "test", MIXED, 1),
        (hazard(), "idle", TOO_FEW, 0),
        (hazard(falling=False), "test", NOT_FALLING, 1),
    ],
)
def test_fus_rule_is_not_met_without_a_falling_fit(estimate, base, note, threshold):
    rule = Rule({"estimate": estimate}, hazard_slope="1 /h2", time_base=base, at_least="1 s")
    assert rule.after(10, stress_s=1e9) == Outlook("hazard_slope", False, math.inf, note, threshold)


@pytest.mark.parametrize(
    ("keys", "seconds", "failed", "level", "how"),
    [
        ({"failure_free": "1 min"}, 60, 0, "info", "ends by its rule"),
        ({"failure_free": "1 min"}, 30, 0, "warning", "ran to its maximum without meeting its rule"),
        ({"failures": 1}, 30, 0, "info", "ran to its maximum without meeting its rule"),
        ({"failures": 1}, 30, 1, "info", "ends by its rule"),
    ],
)
def test_how_an_end_is_told_and_kept(keys, seconds, failed, level, how):
    rule, place = Rule(**keys), Place(stops=[{"name": number} for number in range(100)])
    found, met, loops = rule.after(seconds, failed=failed), "ends" in how, Loops([], rule.found)
    assert loops.needs_scan(place, rule.until, rule.watch) is (met and not failed)
    assert (loops.stop(Place(), "soak", rule.until, rule.watch, at_most=False) is not None) is met
    event = loops.stop(place, "soak", rule.until, rule.watch, at_most=True)
    stop = {"name": "soak", "rule": next(iter(keys)), "met": met, "note": found.note}
    assert told([event]) == [("stop-rule", level, f"soak {how}: {found.note}", stop)]
    assert (place.stops[0], place.stops[99:]) == ({"name": 1}, [stop])


def ideal(steps):
    rig = Ideal(steps, JUDGED)
    rig.run = functools.partial(rig.run, tick=60, until=3600)
    return rig


@pytest.mark.parametrize(
    ("inside", "after", "ends_s"),
    [("", "", 300), ("test: boot", "", 120), ("inspect: Lit?", "", 120), ("", "test: boot", 300)],
)
def test_a_repeat_with_a_test_in_it_watches_units_that_have_no_channel(inside, after, ends_s):
    repeat = f"{{name: burn, repeat: 5, until: {{failure_free: 90 s}}, steps: [{{dwell: 1 min, {inside}}}]}}"
    rig = ideal(f"[{{dwell: 0 s, {after}}}, {repeat}, {{dwell: 0 s, {after}}}]")
    rig.findings.watching = None
    assert rig.run().now == ends_s
    assert (rig.stop()["name"], rig.stop()["met"]) == ("burn", ends_s == 120)
    assert [event.kind for _, event in rig.events].count("stop-rule") == 1


def test_a_repeat_that_seems_to_have_met_its_rule_is_scanned_first():
    rig = ideal("[{repeat: 5, until: {failure_free: 2 min}, steps: [{dwell: 1 min}]}, {dwell: 1 min}]").run()
    assert rig.asked == [(120, "scan"), (180, "scan")]


def test_a_repeat_counts_only_its_own_hours():
    rig = ideal("[{dwell: 2 min}, {repeat: 9, until: {equivalent: 3 h, model: m}, steps: [{dwell: 1 min}]}]")

    def an_hour_a_minute(rig):
        rig.findings.hours = rig.now / 60
        return rig.seen

    assert rig.run(distort=an_hour_a_minute).now == 300


def test_the_time_left_heeds_each_rule_in_force_and_shows_the_innermost():
    soak = "{dwell: 10 min, until: {failure_free: 3 min}}"
    waits = "{dwell: 0 s}, " * 8
    rig = ideal(f"[{waits}{{repeat: 2, until: {{failures: 5}}, steps: [{soak}, {{dwell: 1 min}}]}}]")
    left_s, found = rig.run(until=60).stepper.time_left()
    assert (left_s, found.rule) == (120 + 60 + 660, "failure_free")
    assert rig.run(until=180).stepper.time_left()[1].rule == "failures"


SEARCH = (
    "{name: shake, vibration: {from: 10 Grms, to: 50 Grms, by: 10 Grms}, dwell: 1 min, "
    "back_off: {vibration: 0 Grms, dwell: 1 min}, %s}"
)


@pytest.mark.parametrize(
    ("until", "destruct", "levels"),
    [
        ("", {}, [10, 20, 0, 30, 0, 40, 0, 50, 0]),
        ("", {"a": 25}, [10, 20, 0, 30, 0, 40, 0, 50, 0]),
        ("", {"a": 25, "b": 35}, [10, 20, 0, 30, 0, 40, 0]),
        ("until: {failures: 2}", {}, [10, 20, 0, 30, 0, 40, 0]),
        ("until: {destroyed: 1}", {"a": 25}, [10, 20, 0, 30, 0]),
    ],
)
def test_a_search_backs_off_after_a_failure_and_ends_by_its_rule_or_its_last_unit(until, destruct, levels):
    rig = ideal(f"[{SEARCH % until}]").run(distort=with_limits({"a": 15, "b": 35}, destruct))
    assert [grms for _, grms in rig.edges("vibration")] == levels
    assert rig.stepper.place.limits.of_slot("a")["shake"] == {
        "operating": {"vibration": 10},
        "failed_at": {"vibration": 20},
        "destruct": {"vibration": 30} if destruct else None,
        "tested_to": {"vibration": 30 if destruct else max(levels)},
    }
    assert (rig.stepper.place.watches, rig.stepper.place.before_back_off) == ({}, None)


def test_a_unit_that_falters_in_a_level_has_failed_at_that_one_only():
    def falters(rig):
        rig.findings.works = {"a": rig.now != 90}
        return rig.seen

    rig = ideal(f"[{SEARCH % ''}]").run(tick=30, distort=falters)
    assert [grms for _, grms in rig.edges("vibration")] == [10, 20, 0, 30, 40, 50]


def test_a_search_with_no_units_goes_through_every_level():
    assert ideal(f"[{SEARCH % ''}]").run().now == 300


def test_an_outer_rule_that_is_nearer_shortens_the_time_left():
    inner = "{repeat: 2, steps: [{dwell: 10 min, until: {failures: 1}}]}"
    rig = ideal(f"[{'{dwell: 0 s}, ' * 8}{{repeat: 2, until: {{failure_free: 30 min}}, steps: [{inner}]}}]")
    left_s, found = rig.run(until=60).stepper.time_left()
    assert (left_s, found.rule) == (29 * 60, "failures")
    rig = ideal("[{repeat: 9, until: {equivalent: 1 h, model: m}, steps: [{dwell: 1 min}]}]").run(until=60)
    rig.findings.hours = 0.25
    assert rig.stepper.time_left()[0] == 180
