"""What is known of each point of a channel group or functional test, in whole arrays of fixed size."""

import numpy as np

from daq.measure.arrays import Indices, Mask, pack, unpack
from daq.records import Json

_ARRAYS = ("watched", "last_good_s", "missed", "streak", "good", "blank")


class Tally:
    """Every watched point of every counted scan is good, bad, or blank (it had no valid reading)."""

    def __init__(self, units: Indices, consecutive: int = 1) -> None:
        self.consecutive = consecutive  # bad readings in a row that fail a point
        self.units = units  # the index of each point's unit; -1 for a reference or an empty slot
        self.watched: Mask = units >= 0
        self.scans = 0
        self.last_good_s = np.zeros(len(units))
        self.missed = np.zeros(len(units), np.int32)
        self.streak = np.zeros(len(units), np.int32)  # bad readings since the last good one, up to enough
        self.good = np.zeros(len(units), np.bool_)  # in the newest scan
        self.blank = np.zeros(len(units), np.bool_)  # in the newest scan

    def count(self, good: Mask, bad: Mask, time_s: float) -> None:
        self.good = good
        self.blank = self.watched & ~(good | bad)
        np.copyto(self.streak, 0, where=good)
        self.count_bad(bad)
        self.count_again(time_s)

    def count_again(self, time_s: float) -> None:
        """For a scan that is like the last, with no streak still growing."""
        self.scans += 1
        np.copyto(self.last_good_s, time_s, where=self.good)
        if np.count_nonzero(self.blank):
            self.missed += self.blank

    def count_bad(self, bad: Mask) -> None:
        """For a scan that can fail a point but not clear it."""
        self.streak += bad & (self.streak < self.consecutive)
        self.good = self.good & ~bad

    def state(self) -> Json:
        return {"scans": self.scans} | {name: pack(getattr(self, name)) for name in _ARRAYS}

    def restore(self, state: Json) -> None:
        self.scans = state["scans"]
        for name in _ARRAYS:
            setattr(self, name, unpack(state[name], getattr(self, name)))
