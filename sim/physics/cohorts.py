"""Units that are wired alike and sit at one temperature, and so meet one stress.

A rig with one supply has one cohort, however many units it holds. A slot with a channel, a relay or a
temperature of its own is a cohort by itself, and costs nothing in a step unless something wears it.
"""

import copy
import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from sim.physics.climate import Stress, saturation
from sim.physics.mechanisms import Mechanism
from sim.physics.units import Unit

_LAGS_TO_SETTLE, _SAMPLES_A_LAG = 10, 8


class Edge(NamedTuple):
    """A supply or a load reached a slot, or left it."""

    time: float
    output: str
    on: bool


class _Spell(NamedTuple):
    """From `since`, a cohort has this voltage, and its lead over the product heads from `lead` to `goal`."""

    since: float
    voltage: float
    lead: float
    goal: float

    def lead_at(self, time: float, lag: float) -> float:
        if self.lead == self.goal:
            return self.goal
        return self.goal + (self.lead - self.goal) * math.exp((self.since - time) / lag)


class Cohort:
    def __init__(self, units: Sequence[Unit], offset: float, lag: float) -> None:
        self.units = units
        self.mechanisms: list[Mechanism] = []
        self.edges: list[Edge] = []
        self.awake_at = math.inf  # when its units will have had all their rails for long enough to work
        self.is_alone = False  # the only one, and at the product's temperature: its stress is the world's
        self.rails: dict[str, float] = {}  # the volts of each supply that reaches it
        self._offset, self._lag = offset, lag
        self._spells = [_Spell(0.0, 0.0, offset, offset)]
        self._live: set[str] = set()
        self.powerings: list[float] = []  # when it came to have all its rails, when it ceased to, and so on

    def fork(self, unit: Unit) -> "Cohort":
        """For a newcomer to one of its slots: the slot's past, and none of the wear."""
        self.is_alone, self.units = False, [one for one in self.units if one.slot != unit.slot]
        other = copy.copy(self)
        other.units, other.mechanisms, other.edges = [unit], [], list(self.edges)
        other._spells, other._live, other.powerings = (
            list(self._spells),
            set(self._live),
            list(self.powerings),
        )
        return other

    def volts_of(self, supply: str) -> float:
        return self.rails.get(supply, 0.0)

    @property
    def voltage(self) -> float:
        return self._spells[-1].voltage

    @property
    def settles_at(self) -> float:
        """Until then its temperature is moving against the product's."""
        spell = self._spells[-1]
        return spell.since + _LAGS_TO_SETTLE * self._lag if spell.lead != spell.goal else 0.0

    def powered_s(self, now: float) -> float:
        return sum(min(off, now) - on for on, off in self.powered())

    def powered(self) -> list[tuple[float, float]]:
        return list(zip(self.powerings[::2], [*self.powerings[1::2], math.inf], strict=False))

    def power(self, now: float, is_powered: bool, start_up: float) -> None:
        if is_powered != len(self.powerings) % 2:
            self.powerings.append(now)
            self.awake_at = now + start_up if is_powered else math.inf

    def switch(self, now: float, output: str, on: bool) -> None:
        if on != (output in self._live):
            self._live ^= {output}
            self.edges.append(Edge(now, output, on))

    def expose(self, now: float, voltage: float, extra_heating: float) -> None:
        """`extra_heating` is its own self-heating, less the product's."""
        last, goal = self._spells[-1], self._offset + extra_heating
        if (voltage, goal) != (last.voltage, last.goal):
            self._spells.append(_Spell(now, voltage, last.lead_at(now, self._lag), goal))

    def feels(self, common: Stress, vapour: float) -> Stress:
        """Its own stress, at a moment since its last change."""
        return self._felt(self._spells[-1], common, vapour)

    def _felt(self, spell: _Spell, common: Stress, vapour: float) -> Stress:
        if not (spell.lead or spell.goal) and spell.voltage == common.voltage:
            return common
        celsius = common.product + spell.lead_at(common.time, self._lag)
        humidity = min(100.0, 100 * vapour / saturation(celsius))
        return Stress(common.time, common.air, celsius, humidity, common.vibration, spell.voltage)

    def history(self, common: Sequence[Stress]) -> list[Stress]:
        times, own = [sample.time for sample in common], []
        ends = [*(spell.since for spell in self._spells[1:]), times[-1]]
        for spell, end in zip(self._spells, ends, strict=True):
            moments = {spell.since, end, *times[bisect_right(times, spell.since) : bisect_right(times, end)]}
            if spell.lead != spell.goal:
                steps = range(_LAGS_TO_SETTLE * _SAMPLES_A_LAG)
                moments |= {min(spell.since + step * self._lag / _SAMPLES_A_LAG, end) for step in steps}
            for time in sorted(moments):
                then = _between(common, bisect_right(times, time) - 1, time)
                own.append(self._felt(spell, then, then.humidity / 100 * saturation(then.product)))
        return own


def _between(samples: Sequence[Stress], index: int, time: float) -> Stress:
    if samples[index].time == time:
        return samples[index]
    before, after = samples[index : index + 2]
    share = (time - before.time) / (after.time - before.time)
    rest = (one + share * (other - one) for one, other in zip(before[1:], after[1:], strict=True))
    return Stress(time, *rest)
