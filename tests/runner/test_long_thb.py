"""A 1000 h humidity test as a lab runs it, held against the simulator's truth."""

import math

import pytest

from daq.runner.job import prepare
from tests.support.long_tests import long_test, request, script

HOUR = 3600.0
RIG = """
station: damp
tick: 20 min
limits: {temperature: [-40 C, 100 C], voltage: 60 V}
instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020", humidity: on, inputs: {door: alarm-1}}
  supply: {driver: keysight-n5700, address: "GPIB0::5::INSTR", current_limit: 1 A}
  scanner: {driver: keysight-daq970a, address: "GPIB0::9::INSTR"}
sensors: {product: {instrument: scanner, channel: 120}}
channels:
  insulation: {quantity: insulation, instrument: scanner, channels: 101-104, series_resistor: 1 Mohm}
"""
PHYSICS = """
simulation:
  timing: instant
  product: {lag: 10 min}
  groups: {insulation: {kind: insulation, nominal: 200 Mohm}}
"""
HEAD = """
name: thb
max_outage: 12 h
use: {temperature: 45 C}
models: {chemical: {model: arrhenius, activation_energy: 0.6 eV}}
measure: {insulation: {every: 8 h, min: 10 Mohm}}
"""
STEPS = """
steps:
  - {temperature: 85 C, humidity: 85 %RH, rate: 1 C/min, voltage: 50 V, power: on, dwell: 1000 h,
     read_points: [168 h, 500 h], back_within: 96 h}
"""


def true_hours(world, unit):
    """Biased, and in its slot."""
    left_at = math.inf if unit.left_at is None else unit.left_at
    return (
        sum(max(min(off, left_at) - max(on, unit.came_at), 0) for on, off in world.powered(unit.slot)) / HOUR
    )


async def test_each_units_hours_match_the_truth_and_nothing_is_wet_under_bias(tmp_path):
    async with long_test(tmp_path, STEPS, head=HEAD, rig=RIG, physics=PHYSICS) as t:
        t.job, t.hands = (
            prepare(t.job.profile, t.job.rig, {"1": "A", "2": "B", "3": "C"}),
            t.simulation.hands(),
        )

        async def lab():
            for changes in (
                {"remove": ["B"], "add": {"4": "D"}},
                {"replace": ["scanner"], "extend": "200 h"},
            ):
                while t.run.stepper.phase != "open":
                    await t.clock.sleep(HOUR)
                await t.run.amend(request(**changes))
                await t.clock.sleep(20 * HOUR)
                assert t.world.stress.air == pytest.approx(23, abs=0.1), "the door is open"
                t.run.carry_on("lab")

        visits = script(t, lab)
        t.at(1400 * HOUR, lambda: t.run.abort("a test that has waited too long"))
        await t.crash(800 * HOUR, lost_commits=1)
        await t.outage(6 * HOUR)
        result = await t.finish()
        visits.result()

        assert (result.outcome, result.outages, len(result.read_points)) == ("error", 1, 2)
        assert [(unit.serial, unit.verdict, unit.removed) for unit in result.units] == [
            ("A", "pass", False),
            ("B", "incomplete", True),
            ("C", "pass", False),
            ("D", "incomplete", False),
        ]
        for unit, planned_h in zip(result.units, (1200, 168, 1200, 1032), strict=True):
            real_h = true_hours(t.world, t.world.units[unit.slot])
            assert real_h - 1 <= unit.on_test_h <= real_h  # three ticks
            assert planned_h <= real_h <= planned_h + 3
            factor = math.exp(0.6 / 8.617333e-5 * (1 / 318.15 - 1 / 358.15))
            assert unit.equivalent_hours["chemical"] == pytest.approx(factor * real_h, rel=0.02)
        assert t.world.wet_under_bias_s == 0
        first = t.run.writer.header.instruments["scanner"]["serial"]
        assert t.run.known_instruments["scanner"]["serial"] == t.simulation.twins["scanner"].serial != first
