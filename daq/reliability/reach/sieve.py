"""Mask the readings that are out of reach: a sample at a time in a run, or a whole log at once."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.reliability.acceleration import Stresses
from daq.reliability.exposure import valid_reading
from daq.reliability.life_data import Floats
from daq.reliability.reach.bounds import PROOF_S, Gradual, Reach, Reading, Switched
from daq.reliability.reach.gradual import GradualWatch
from daq.reliability.reach.switched import SwitchedWatch
from daq.saved import Saved

Mask = NDArray[np.bool_]

_LOOK_AHEAD = 16_384  # readings that are searched for landmarks at once


class Sample(NamedTuple):
    time_s: float
    stresses: Stresses  # as read
    flagged: list[str]  # the stresses whose readings are out of reach

    @property
    def believed(self) -> Stresses:
        return self.stresses._replace(**dict.fromkeys(self.flagged)) if self.flagged else self.stresses


def _watch(bounds: Gradual | Switched) -> GradualWatch | SwitchedWatch:
    return GradualWatch(bounds) if isinstance(bounds, Gradual) else SwitchedWatch(bounds)


def _or_nan(level: float | None) -> float:
    return math.nan if level is None else level


class Sieve(Saved):
    """Gives each sample back, in order, once it is known what to believe of it. Most come back at once."""

    _given: int = 0  # and so the row of the first that waits
    _waiting: deque[Sample] = deque()
    _watches: dict[str, GradualWatch | SwitchedWatch]

    def __init__(self, reach: Reach) -> None:
        self._watches = {name: _watch(getattr(reach, name)) for name in Stresses._fields}

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def add(self, time_s: float, stresses: Stresses, asked: Stresses) -> list[Sample]:
        """`asked` has the level that each reading should be heading for, where that is known."""
        row, sample = self._given + len(self._waiting), Sample(time_s, stresses, [])
        self._waiting.append(sample)
        for (name, watch), raw, wanted in zip(self._watches.items(), stresses, asked, strict=True):
            level = valid_reading(name, raw)
            if level is not None and watch.bounds.low <= level <= watch.bounds.high:
                watch.add(Reading(row, time_s, level), _or_nan(wanted))
            else:
                watch.settle()
                if level is not None:
                    watch.flagged.append(row)
        return self._decided()

    def gap(self) -> list[Sample]:
        """The record ends here, or has an outage: nothing waits any longer."""
        for watch in self._watches.values():
            watch.restart()
        return self._decided()

    def sudden(self, seconds: float, before: Stresses, after: Stresses, asked: Stresses) -> list[str]:
        """The stresses that would come into doubt, were these two the next samples."""
        found = []
        for (name, watch), old, raw, wanted in zip(self._watches.items(), before, after, asked, strict=True):
            level, last = valid_reading(name, raw), _or_nan(valid_reading(name, old))
            low, high = watch.bounds.low, watch.bounds.high
            if level is None:
                continue
            leaves_bounds = not (low <= level <= high or last < low or last > high)
            if leaves_bounds or watch.is_sudden(seconds, last, level, _or_nan(wanted)):
                found.append(name)
        return found

    def _decided(self) -> list[Sample]:
        end = self._given + len(self._waiting)
        for name, watch in self._watches.items():
            while watch.flagged:
                self._waiting[watch.flagged.pop() - self._given].flagged.append(name)
            if (row := watch.waiting_from) is not None:
                end = min(end, row)
        count, self._given = end - self._given, end
        return [self._waiting.popleft() for _ in range(count)]


def _worth_a_look(
    watch: GradualWatch | SwitchedWatch,
    rows: NDArray[np.intp],
    times_s: Floats,
    levels: Floats,
    asked: Floats,
) -> Iterator[int]:
    """The readings for `watch` to take one by one. It is moved over the others, which can raise no doubt."""
    at, end, known = 0, 0, 0.0
    landmarks: deque[int] = deque()
    highest_asked = np.fmax.accumulate(asked)
    while at < len(rows):
        if at and watch.is_calm_after(int(rows[at - 1])):
            if at >= end or known != watch.known:
                end, known = min(at + _LOOK_AHEAD, len(rows)), watch.known
                ahead = slice(at - 1, end)
                found = watch.landmarks(times_s[ahead], levels[ahead], asked[ahead]) + at - 1
                landmarks = deque([*found.tolist(), end])
            while landmarks[0] < at:
                landmarks.popleft()
            safe = int(np.searchsorted(times_s, times_s[landmarks[0] - 1] - PROOF_S, "left")) - 1
            if safe >= at:
                watch.skip_to(Reading(int(rows[safe]), times_s[safe], levels[safe]), highest_asked[safe])
                at = safe + 1
            stop = min(landmarks[0] + 1, len(rows))
        else:
            stop = at + 1
        yield from range(at, stop)
        at = stop


def out_of_reach(
    bounds: Gradual | Switched, times_s: Floats, levels: Floats, asked: Floats, gaps: NDArray[np.intp]
) -> Mask:
    """What a `Sieve` flags of one stress's `valid_readings`. `gaps` are the rows that an outage follows."""
    flagged = (levels < bounds.low) | (levels > bounds.high)
    rows = np.flatnonzero(~flagged & ~np.isnan(levels))
    times_s, levels, asked = times_s[rows], levels[rows], asked[rows]
    restarts, breaks = set(np.searchsorted(rows, gaps, "right").tolist()), np.diff(rows, prepend=-1) > 1
    watch = _watch(bounds)
    for at in _worth_a_look(watch, rows, times_s, levels, asked):
        if at in restarts:
            watch.restart()
        elif breaks[at]:
            watch.settle()
        watch.add(Reading(rows.item(at), times_s.item(at), levels.item(at)), asked.item(at))
    watch.settle()
    flagged[watch.flagged] = True
    return flagged


def hours_left_out(times_s: Floats, flagged: Mask, gaps: NDArray[np.intp]) -> float:
    """The intervals that have a flagged reading at either end."""
    touched = flagged[:-1] | flagged[1:]
    touched[gaps[gaps < len(touched)]] = False
    return float(np.diff(times_s)[touched].sum() / 3600)
