import json

from hypothesis import given, settings
from hypothesis import strategies as st

from daq.records import Conditions
from drivers.roles import Quality
from tests.support.measuring import Bench, scan_of

CHAINS = "{quantity: resistance, instrument: scanner, channels: [101-102, 201-202], per_slot: 2}"
READING = st.sampled_from([10.0] * 30 + [11.0, 13.0, 50.0, 50.0, 0.5, *list(Quality)[1:]])
SCAN = st.tuples(
    st.tuples(*[READING] * 4),
    st.sampled_from([True, True, True, False]),
    st.sampled_from([20.0] * 4 + [90.0, None]),
)
# Scans come in runs of equal ones, as they do on a rig.
SCANS = st.lists(st.tuples(SCAN, st.integers(1, 4)), max_size=12).map(
    lambda runs: [scan for scan, times in runs for _ in range(times)]
)


def verdict_by_hand(readings, consecutive, coverage):
    """One channel against 1 to 20 ohm, written from the manual with no arrays."""
    marks = ""
    for reading in readings:
        if isinstance(reading, Quality):
            marks += "B" if reading in (Quality.OVER_RANGE, Quality.UNDER_RANGE) else "-"
        else:
            marks += "G" if 1 <= reading <= 20 else "B"
    valid = marks.replace("-", "")
    if "B" * consecutive in valid:
        return "fail"
    return "pass" if marks.endswith("G") and 100 * len(valid) >= coverage * len(marks) else "incomplete"


@settings(max_examples=200)
@given(SCANS, st.integers(1, 3), st.sampled_from([50, 90, 100]))
def test_no_false_pass_and_no_false_failure(scans, consecutive, coverage):
    bench = Bench(CHAINS, f"min: 1 ohm, max: 20 ohm, consecutive: {consecutive}, coverage: {coverage} %")
    for readings, judged, _ in scans:
        bench.scan(*readings, judged=judged)
    channels = [
        verdict_by_hand([readings[point] for readings, judged, _ in scans if judged], consecutive, coverage)
        for point in range(4)
    ]
    worst_first = ["fail", "incomplete", "pass"].index
    assert bench.verdicts == [min(channels[:2], key=worst_first), min(channels[2:], key=worst_first)]


@settings(max_examples=100)
@given(SCANS, st.integers(1, 3), st.sampled_from(["max: 20 ohm", "rise: 20 %, min: 1 ohm"]))
def test_replay_from_any_saved_state_gives_the_same(scans, consecutive, limits):
    bench = Bench(CHAINS, f"{limits}, consecutive: {consecutive}, coverage: 50 %")
    unbroken, saved = bench.judge, bench.judge.state()
    for number, (readings, judged, celsius) in enumerate(scans):
        resumed = bench.new_judge()
        resumed.restore(json.loads(json.dumps(saved, allow_nan=False)))
        scan = scan_of(
            "g", readings, number * 100.0, judged=judged, air_c=celsius, setpoint_c=20.0, step=number
        )
        assert resumed.judge(scan, scan.started_s + 1) == unbroken.judge(scan, scan.started_s + 1)
        if number % 5 == 4:
            test = ("boot", {"1": readings[0] != 11.0 or None}, "", Conditions(), scan.started_s + 2)
            assert resumed.functional(*test) == unbroken.functional(*test)
        assert resumed.results(True) == unbroken.results(True)
        assert resumed.working_now() == unbroken.working_now()
        saved = resumed.state()
    assert saved == unbroken.state()


def test_the_state_does_not_grow_with_the_run():
    bench = Bench(CHAINS, "rise: 20 %, consecutive: 3")
    sizes = []
    for _ in range(2):
        for number in range(999):
            bench.scan(10, 10, 10, 50 if number % 3 == 1 else 10, air_c=20.0, step=number)
        sizes.append(len(json.dumps(bench.judge.state())))
    assert sizes[1] <= sizes[0] + 20
