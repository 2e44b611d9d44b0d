"""The level at which each unit spent most of its time, for a stress that may differ between them."""

import numpy as np
from numpy.typing import NDArray

from daq.reliability.life_data import Floats
from daq.saved import Saved


class SteadyLevels(Saved):
    """For each unit, the level that has lasted longest and the newest other one, with the time at each."""

    _level: Floats
    _lasted_s: Floats
    _rival: Floats
    _rival_s: Floats
    _total_s: Floats

    def __init__(self, units: int, width: float, share: float) -> None:
        """A reading is at a level if it is within the larger of `width` and that `share` of it."""
        self._width, self._share = width, share
        self._level, self._rival = np.full((2, units), np.nan)
        self._lasted_s, self._rival_s, self._total_s = np.zeros((3, units))

    def add(self, seconds: float, readings: Floats, counts: NDArray[np.bool_]) -> None:
        """`counts` has the units that have spent this time at a valid reading."""
        if seconds <= 0:
            return
        spent_s, band = seconds * counts, np.fmax(self._share * abs(readings), self._width)
        self._total_s += spent_s
        near = counts & (abs(readings - self._level) <= band)
        _blend(self._level, self._lasted_s, readings, seconds, near)
        if not np.count_nonzero(away := counts & ~near):
            return
        new = away & ~(abs(readings - self._rival) <= band)
        self._rival[new], self._rival_s[new] = readings[new], 0.0
        _blend(self._rival, self._rival_s, readings, seconds, away)
        wins = self._rival_s > self._lasted_s
        for leader, rival in ((self._level, self._rival), (self._lasted_s, self._rival_s)):
            leader[wins], rival[wins] = rival[wins], leader[wins]

    def levels(self, share: float) -> Floats:
        """NaN for a unit that was not at one level for this share of its time."""
        levels = np.where(self._lasted_s >= share * self._total_s, self._level, np.nan)
        if self._share:  # a supply that was off reads as noise about zero
            levels[abs(levels) <= self._width] = 0.0
        return levels


def _blend(
    means: Floats, lasted_s: Floats, readings: Floats, seconds: float, which: NDArray[np.bool_]
) -> None:
    np.add(means, (readings - means) * (seconds / (lasted_s + seconds)), out=means, where=which)
    lasted_s += seconds * which
