from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.control.interlocks import Interlocks, Situation
from daq.control.product_loop import ProductLoop
from daq.profile.safety import ProductControl
from daq.records import Conditions
from tests.support.running import RIG, rig_of

CALM = Conditions(50.0, 50.0, 30.0, 5.0, 48.0, 1.0, 4.0, setpoint_c=50.0)
RUNNING = Situation(air_setpoint=50.0, following=True, wants_power=True, inputs={"door": False})


def interlocks(*rules):
    return Interlocks(rig_of(f"{RIG}interlocks: [{', '.join(rules)}]"), "air")


@pytest.mark.parametrize(
    ("rule", "seen", "words"),
    [
        ("watch: air, above: 60 C", {"air_c": 61.0}, "the air is 61 °C, above 60 °C"),
        ("watch: air, below: 0 C", {"air_c": -1.0}, "the air is -1 °C, below 0 °C"),
        ("watch: product, above: 176 F", {"product_c": 81.0}, "the product is 81 °C, above 80 °C"),
        ("watch: product, below: -5 C", {"product_c": -6.0}, "below -5 °C"),
        ("watch: deviation, above: 10 K", {"air_c": 39.0}, "distance from its setpoint is 11 K"),
        ("watch: vibration, above: 20 Grms", {"vibration_grms": 21.0}, "21 Grms"),
        ("watch: current, above: 1500 mA", {"current_a": 1.6}, "1.6 A, above 1.5 A"),
        ("watch: condensation, below: 1 K", {"humidity_pct": 99.0}, "margin over the dew point"),
        ("watch: sensor", {"air_c": None}, "no valid reading of the air"),
    ],
)
def test_each_trips_only_after_its_delay(rule, seen, words):
    watch, bad = interlocks(f"{{{rule}, delay: 5 s}}"), replace(CALM, **seen)
    for time, now in [(0, CALM), (1, bad), (5, bad), (6, CALM), (7, bad), (11.9, bad)]:
        assert watch.check(time, now, RUNNING) == []
    (event,) = watch.check(12, bad, RUNNING)
    assert event.level == "alarm"
    assert words in watch.abort


def test_a_hold_lasts_until_its_own_threshold_and_through_a_lost_reading():
    watch = interlocks("{watch: product, above: 80 C, resume_at: 70 C, action: hold}")
    holding = []
    for time, celsius in enumerate([79, 81, 75, None, 70.1, 70, 79]):
        watch.check(time, replace(CALM, product_c=celsius), RUNNING)
        holding.append(bool(watch.holds))
    assert holding == [False, True, True, True, True, False, False]
    assert watch.abort is None


def test_a_hold_that_never_clears_or_keeps_coming_back_aborts():
    rule = "{watch: current, above: 2 A, resume_at: 1 A, action: hold, abort_after: 1 min, max_holds: 2}"
    stuck, flapping = interlocks(rule), interlocks(rule)
    for time in (0, 60):
        stuck.check(time, replace(CALM, current_a=3.0), RUNNING)
    for time, amps in enumerate([3, 0, 3, 0, 3]):
        assert flapping.abort is None
        flapping.check(time, replace(CALM, current_a=amps), RUNNING)
    assert "did not clear in 1 min" in stuck.abort
    assert "after 2 holds" in flapping.abort


def test_a_rig_with_no_interlocks_still_has_its_limits_door_and_sensor_watched():
    for seen, situation, aborts in [
        (replace(CALM, air_c=106.0), RUNNING, True),
        (replace(CALM, vibration_grms=51.0), RUNNING, True),
        (replace(CALM, air_c=None), RUNNING, False),
        (CALM, replace(RUNNING, inputs={"door": True}), False),
        (CALM, replace(RUNNING, table_fault="air pressure"), False),
    ]:
        watch = interlocks()
        for time in (0, 10):
            watch.check(time, seen, situation)
        assert (len(watch.holds), watch.abort is not None) == (1, aborts)


def test_an_interlock_that_cannot_see_holds_the_run():
    watch = interlocks("{watch: product, above: 80 C}")
    for time in (0, 10):
        watch.check(time, replace(CALM, product_c=None), RUNNING)
    assert watch.holds == ["no valid reading of the product"]


@pytest.mark.parametrize(("setpoint", "trips"), [(50.0, False), (85.0, True)])
def test_a_reading_that_never_moves_is_stale_only_away_from_its_setpoint(setpoint, trips):
    watch = interlocks()
    for time in range(0, 1000, 10):
        watch.check(time, replace(CALM, setpoint_c=setpoint), RUNNING)
    assert (watch.abort is not None) == trips


def test_condensation_counts_only_under_bias():
    watch = interlocks("{watch: condensation, below: 1 K}")
    assert watch.check(0, replace(CALM, humidity_pct=100.0), replace(RUNNING, wants_power=False)) == []


anything = st.floats(-300, 1500)


@given(st.floats(-60, 100), st.lists(st.tuples(anything, st.none() | anything), min_size=1))
def test_the_product_loop_never_asks_for_air_past_the_limits(wanted, readings):
    loop = ProductLoop(ProductControl(gain="20", boost="500 K"), (-60.0, 100.0), 1.0)
    for air, product in readings:
        loop.observe(1000.0, Conditions(air, product))
        assert -60 <= loop.air_setpoint(wanted, Conditions(air, product)) <= 100
