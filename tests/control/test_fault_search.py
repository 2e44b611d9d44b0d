"""The search, against rails whose faults are known."""

import itertools
import math
import random

import pytest

from daq.control.fault_search import Finding, search


def play(count, holds, tripped=False):
    """`holds` is given the slots that have power, and how many tries there were before."""
    probes, tries = search((1 << count) - 1, tripped=tripped), []
    try:
        tries.append(next(probes))
        while True:
            tries.append(probes.send(holds(tries[-1], len(tries) - 1)))
    except StopIteration as end:
        return end.value, tries


@pytest.mark.parametrize("count", [1, 2, 3, 12, 40, 256])
def test_one_short_is_found_by_halving(count):
    for slot in range(count):
        found, tries = play(count, lambda on, _, slot=slot: not on >> slot & 1)
        assert found == Finding(1 << slot)
        assert len(tries) <= math.ceil(math.log2(count)) + 4


def test_several_shorts_are_all_found_while_a_good_unit_bears_witness():
    for many in range(2, 6):
        for slots in itertools.combinations(range(6), many):
            shorts = sum(1 << slot for slot in slots)
            assert play(6, lambda on, _, shorts=shorts: not on & shorts)[0] == Finding(shorts)


@pytest.mark.parametrize("count", [2, 12, 40, 256])
def test_a_rail_that_is_too_weak_blames_nobody_in_a_bounded_number_of_tries(count):
    for most in range(-1, count):
        found, tries = play(count, lambda on, _, most=most: on.bit_count() <= most)
        assert (found.culprits, bool(found.rig_fault)) == (0, True)
        assert len(tries) <= 2 + max(5, count // 8) * (math.ceil(math.log2(count)) + 2)


@pytest.mark.parametrize("count", [2, 3, 12, 40])
def test_one_bad_spell_of_the_rail_blames_nobody(count):
    for first, last in itertools.combinations_with_replacement(range(60), 2):
        found, _ = play(count, lambda _, n, first=first, last=last: not first <= n <= last)
        assert not found.culprits


def test_power_does_not_return_after_a_trip_that_nothing_explains():
    found, tries = play(12, lambda *_: True, tripped=True)
    assert found.rig_fault
    assert (1 << 12) - 1 not in tries
    assert play(12, lambda *_: True)[0] == Finding()


def test_it_ends_whatever_the_rail_does():
    chance = random.Random(1)
    for _ in range(500):
        assert len(play(40, lambda *_: chance.random() < 0.3)[1]) <= 50
