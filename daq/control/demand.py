"""What the rig should be doing at one instant, and how cycled and modulated settings vary in time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from daq.profile.held import EACH
from daq.profile.steps import LoadCycle, Modulation, PowerCycle

# Deadlines are sums of floats: an edge is taken to have come when it is this close.
SLACK_S = 1e-6

Pattern = PowerCycle | LoadCycle | Modulation


class Rail(NamedTuple):
    voltage: float
    on: bool
    is_due: bool  # on, or only in the dark half of a cycle


@dataclass(frozen=True, slots=True)
class Demand:
    temperature: float | None = None  # None until a step names one
    humidity: float | None = None  # None: off
    vibration: float = 0.0
    rails: Mapping[str, Rail] = field(default_factory=dict)  # the supplies that have been given a voltage
    loads: Mapping[str, float] = field(default_factory=dict)  # by name, and for EACH other one
    outputs: Mapping[str, bool] = field(default_factory=dict)

    @property
    def power(self) -> bool:
        """Every supply that is due is on, and there is one."""
        due = [rail.on for rail in self.rails.values() if rail.is_due]
        return bool(due) and all(due)

    @property
    def load(self) -> float:
        return max(self.loads.values(), default=0.0)

    def load_of(self, name: str) -> float:
        return self.loads.get(name, self.loads.get(EACH, 0.0))

    def unpowered(self) -> "Demand":
        rails = {name: Rail(rail.voltage, False, False) for name, rail in self.rails.items()}
        return replace(self, vibration=0.0, rails=rails, loads={})

    def uncycled(self) -> "Demand":
        return replace(self, rails={name: rail._replace(on=rail.is_due) for name, rail in self.rails.items()})


def is_smooth(pattern: Pattern) -> bool:
    return isinstance(pattern, Modulation) and pattern.shape != "square"


def _halves(pattern: Pattern) -> tuple[float, float]:
    if isinstance(pattern, Modulation):
        return pattern.period / 2, pattern.period / 2
    return pattern.on_for, pattern.off_for


def _in_first_half(pattern: Pattern, seconds: float) -> bool:
    first, second = _halves(pattern)
    return (seconds + SLACK_S) % (first + second) < first


def level_at(pattern: Pattern, seconds: float, stage: str) -> float:
    """The pattern's value `seconds` after it began. Power is 1 or 0."""
    if isinstance(pattern, PowerCycle):
        return float(_in_first_half(pattern, seconds) if stage in pattern.during else pattern.otherwise)
    if stage not in pattern.during:
        return pattern.low
    if isinstance(pattern, LoadCycle) or pattern.shape == "square":
        return pattern.high if _in_first_half(pattern, seconds) else pattern.low
    turn = seconds / pattern.period % 1
    rise = 1 - abs(2 * turn - 1) if pattern.shape == "triangle" else (1 - math.cos(2 * math.pi * turn)) / 2
    return round(pattern.low + (pattern.high - pattern.low) * rise, 6)


def next_edge(pattern: Pattern, seconds: float, stage: str) -> float:
    """When the pattern next jumps, counted from its beginning so that edges never drift."""
    if stage not in pattern.during or is_smooth(pattern):
        return math.inf
    first, second = _halves(pattern)
    start = math.floor((seconds + SLACK_S) / (first + second)) * (first + second)
    return start + (first if _in_first_half(pattern, seconds) else first + second)


def shares(setting: float | Pattern, stage: str) -> list[tuple[float, float]]:
    """The levels that a setting takes, each with its share of the time."""
    if not isinstance(setting, Pattern):
        return [(float(setting), 1.0)]
    if stage not in setting.during:
        return [(level_at(setting, 0, stage), 1.0)]
    first, second = _halves(setting)
    if is_smooth(setting):
        return [(level_at(setting, first * (n + 0.5) / 16, stage), 1 / 16) for n in range(16)]
    period = first + second
    return [(level_at(setting, 0, stage), first / period), (level_at(setting, first, stage), second / period)]
