"""Follows a temperature or a humidity.

A jump puts the readings after it on trial. If they come back, they were wild. If they last, or agree with
the setpoint, the jump was real. The wild reading may also be the one before the jump: the first of a record,
or one that a long interval had made look reachable. So those wait too, until they have lasted.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.reliability.reach.bounds import MOST_WAITING, PROOF_S, Gradual, Reading, leaps_to_a_furnace
from daq.saved import Saved


class GradualWatch(Saved):
    known = 0.0  # its landmarks do not depend on what it has seen

    _believed: Reading | None = None
    _moved: list[Reading] = []  # reachable, but new
    _trial: list[Reading] = []  # since a jump
    _stretch: int = 0  # where in the trial its newest jump is
    _astray: Reading | None = None  # the newest reading after a jump that no lasting can prove
    _left: float | None = None  # the level before the last real jump

    def __init__(self, bounds: Gradual) -> None:
        self.bounds = bounds
        self.flagged: list[int] = []  # rows, for the caller to take

    @property
    def waiting_from(self) -> int | None:
        waiting = self._moved or self._trial
        return waiting[0].row if waiting else None

    @property
    def is_in_doubt(self) -> bool:
        return bool(self._trial or self._astray)

    @property
    def at_rest(self) -> Reading | None:
        """The reading that was believed last, if nothing has come since that waits or is in doubt."""
        return None if self._moved or self.is_in_doubt else self._believed

    @property
    def _before(self) -> Reading | None:
        return self._moved[-1] if self._moved else self._believed

    def is_sudden(self, seconds: float, before: float, after: float, asked: float) -> bool:
        return not self._is_near(after, asked) and bool(self.bounds.is_jump(seconds, before, after))

    def _is_near(self, level: float, other: float | None) -> bool:
        return other is not None and abs(level - other) <= self.bounds.noise

    def _jumps(self, before: Reading, after: Reading) -> bool:
        return bool(self.bounds.is_jump(after.time_s - before.time_s, before.level, after.level))

    def add(self, reading: Reading, asked: float) -> None:
        """`asked` is the level that the sensor should be heading for, or NaN."""
        before, vouched = self._before, self._is_near(reading.level, asked)
        doubted = self._trial[-1] if self._trial else self._astray
        if before and doubted and self._is_back(before, doubted, reading):
            self._refuse_trial()
            doubted = self._astray = None
        if before is None or not (doubted or self._jumps(before, reading)):
            self._follow(reading, vouched)
            return
        if self._jumps(doubted or before, reading):
            self._stretch = len(self._trial)
            self._astray = reading if self._leads_astray(before, reading, asked) else None
        self._trial.append(reading)
        if vouched or (not self._astray and self._has_lasted()):
            self._accept_trial()
        elif self._astray or len(self._trial) >= MOST_WAITING:
            self._astray = self._astray and reading
            self._refuse_trial()
            self._believe_moved()

    def _is_back(self, before: Reading, doubted: Reading, reading: Reading) -> bool:
        nearer = abs(reading.level - before.level) < abs(reading.level - doubted.level)
        return self._is_near(reading.level, before.level) or (nearer and not self._jumps(before, reading))

    def _leads_astray(self, before: Reading, reading: Reading, asked: float) -> bool:
        """Away from the setpoint, or further from the room's conditions than any shock goes."""
        bounds, level = self.bounds, reading.level
        rest, seconds = sum(bounds.rest) / 2, reading.time_s - before.time_s
        beyond_any_shock = abs(level - before.level) > bounds.shock + bounds.per_s * seconds / 10
        if leaps_to_a_furnace(before.level, level) and not abs(level - asked) <= bounds.noise:
            return True
        if beyond_any_shock and abs(level - rest) > abs(before.level - rest):
            return True
        believed = self._believed or (before if self._is_near(before.level, asked) else None)
        return believed is not None and all(
            abs(level - asked) > abs(earlier.level - asked) + bounds.noise for earlier in (before, believed)
        )

    def _has_lasted(self) -> bool:
        stretch_s = self._trial[-1].time_s - self._trial[self._stretch].time_s
        return stretch_s >= PROOF_S or len(self._trial) - self._stretch >= MOST_WAITING

    def _follow(self, reading: Reading, vouched: bool) -> None:
        moved, (low, high) = self._moved, self.bounds.rest
        starts_at_rest = self._before is None and low <= reading.level <= high
        moved.append(reading)
        # A ramp sets out from the first reading, so its setpoint is no witness to that one.
        if (vouched and self._believed) or starts_at_rest:
            self._believe_moved()
        while moved and (
            (self._believed and self._is_near(moved[0].level, self._believed.level))
            or reading.time_s - moved[0].time_s >= PROOF_S
            or reading.row - moved[0].row >= MOST_WAITING
        ):
            self._believed = moved.pop(0)

    def _believe_moved(self) -> None:
        self._believed, self._moved = self._before, []

    def _refuse_trial(self) -> None:
        self.flagged += [reading.row for reading in self._trial]
        self._trial, self._stretch = [], 0

    def _accept_trial(self) -> None:
        """Of the readings before its last stretch, those on the way there are real as well."""
        stretch, noise = self._trial[self._stretch :], self.bounds.noise
        way = [reading.level for reading in (self._believed, *stretch) if reading]
        low, high = min(way) - noise, max(way) + noise
        self.flagged += [each.row for each in (*self._moved, *self._trial) if not low <= each.level <= high]
        self._left = self._believed and self._believed.level
        self._believed, self._astray, self._moved, self._trial, self._stretch = stretch[-1], None, [], [], 0

    def settle(self) -> None:
        """The readings break off, so what waits is decided on the evidence so far."""
        if self._trial:
            level = self._trial[-1].level
            if self._believed is None:
                is_real = len(self._trial) - self._stretch > len(self._moved)
            else:
                is_real = self._is_near(level, self._believed.level) or self._is_near(level, self._left)
            (self._accept_trial if is_real else self._refuse_trial)()
        self._believe_moved()

    def restart(self) -> None:
        """Anything may have happened before the next reading."""
        self.settle()
        self._believed = self._astray = None

    def landmarks(self, times_s: NDArray[Any], levels: NDArray[Any], asked: NDArray[Any]) -> NDArray[np.intp]:
        """The readings of a whole record that could begin a doubt."""
        return np.flatnonzero(self.bounds.is_jump(np.diff(times_s), levels[:-1], levels[1:])) + 1

    def skip_to(self, reading: Reading, highest_asked: float) -> None:
        """Believe all up to this reading, which no landmark follows within PROOF_S."""
        self._believed, self._moved = reading, []

    def is_calm_after(self, row: int) -> bool:
        before = self._before
        return not self.is_in_doubt and before is not None and before.row == row
