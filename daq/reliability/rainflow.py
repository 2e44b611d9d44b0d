"""Rainflow counting (ASTM E1049, 5.4.4), one sample at a time, behind a gate that keeps noise out."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

# Only ranges that keep narrowing stay open. Past this many, the oldest is counted as the half cycle that it
# would be at the end of the record.
MAX_OPEN = 128


class Cycle(NamedTuple):
    low: float
    high: float
    repeats: float  # 1, or 0.5 for a half cycle


def _cycle(one: float, other: float, repeats: float) -> Cycle:
    return Cycle(min(one, other), max(one, other), repeats)


def _push(points: list[float], reversal: float, count: Callable[[Cycle], None]) -> None:
    points.append(reversal)
    while len(points) > 2 and abs(points[-1] - points[-2]) >= abs(points[-2] - points[-3]):
        if len(points) == 3:
            count(_cycle(points.pop(0), points[0], 0.5))
        else:
            count(_cycle(points[-3], points[-2], 1.0))
            del points[-3:-1]
    if len(points) > MAX_OPEN:
        count(_cycle(points.pop(0), points[0], 0.5))


class Rainflow:
    """A peak or valley becomes a reversal once the signal has come back from it by more than `gate`."""

    def __init__(self, gate: float, count: Callable[[Cycle], None]) -> None:
        self._gate = gate
        self._count = count
        self._points: list[float] = []
        self._direction = 0
        self._extreme = 0.0  # the furthest that the swing under way has got
        self._band: list[float] = []  # lowest and highest value, until the first swing

    def extend(self, values: Iterable[float]) -> list[int]:
        """Take the next samples. Returns the index of each that shows a new swing to have begun."""
        began = []
        direction, extreme, gate = self._direction, self._extreme, self._gate
        for index, value in enumerate(values):
            if not direction:
                direction, extreme = self._first_direction(value), value
                if direction:
                    began.append(index)
            elif (retreat := (extreme - value) * direction) < 0:
                extreme = value
            elif retreat > gate:
                _push(self._points, extreme, self._count)
                direction, extreme = -direction, value
                began.append(index)
        self._direction, self._extreme = direction, extreme
        return began

    def _first_direction(self, value: float) -> int:
        low, high = self._band = [min([value, *self._band]), max([value, *self._band])]
        if high - low <= self._gate:
            return 0
        self._points = [low if value == high else high]
        return 1 if value == high else -1

    def open_cycles(self) -> list[Cycle]:
        """What would still be counted if the record ended here."""
        cycles: list[Cycle] = []
        if self._direction:
            points = self._points.copy()
            _push(points, self._extreme, cycles.append)
            cycles += [_cycle(one, other, 0.5) for one, other in pairwise(points)]
        return cycles

    def state(self) -> dict[str, Any]:
        return {
            "points": self._points.copy(),
            "direction": self._direction,
            "extreme": self._extreme,
            "band": self._band.copy(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._points, self._band = list(state["points"]), list(state["band"])
        self._direction, self._extreme = state["direction"], state["extreme"]


def count_cycles(values: Iterable[float], gate: float = 0.0) -> list[Cycle]:
    """The full and half cycles of a whole record."""
    cycles: list[Cycle] = []
    rainflow = Rainflow(gate, cycles.append)
    rainflow.extend(map(float, values))
    return cycles + rainflow.open_cycles()
