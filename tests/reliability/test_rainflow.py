from collections import Counter

import numpy as np
import pytest
import rainflow as peer

from daq.reliability.rainflow import MAX_OPEN, Rainflow, count_cycles


def by_range(cycles):
    counts = Counter()
    for cycle in cycles:
        counts[cycle.high - cycle.low] += cycle.repeats
    return counts


def test_the_example_of_astm_e1049():
    assert by_range(count_cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2])) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_the_rainflow_package(seed):
    steps = np.random.default_rng(seed).integers(-9, 10, 300)  # whole numbers, so with ties and plateaus
    values = (steps.cumsum() if seed % 2 else steps).tolist()
    ours = [(high - low, (high + low) / 2, repeats) for low, high, repeats in count_cycles(values)]
    assert sorted(ours) == sorted(cycle[:3] for cycle in peer.extract_cycles(values))


@pytest.mark.parametrize("seed", range(10))
def test_the_gate_removes_exactly_the_small_cycles(seed):
    values = [-30, *np.random.default_rng(seed).integers(-9, 10, 300).tolist(), 30]
    large = {size: count for size, count in peer.count_cycles(values) if size > 5}
    assert by_range(count_cycles(values, gate=5)) == large


def test_noise_alone_makes_no_cycle():
    assert count_cycles(np.random.default_rng(1).normal(85, 0.15, 5000), gate=2) == []


def test_a_ringing_that_dies_away_keeps_the_state_bounded_and_the_count_right():
    values = [(-1) ** index * (1000 - index) for index in range(900)]
    counted = []
    rainflow = Rainflow(0, counted.append)
    rainflow.extend(values)
    assert len(rainflow.state()["points"]) <= MAX_OPEN
    assert by_range(counted + rainflow.open_cycles()) == dict(peer.count_cycles(values))
