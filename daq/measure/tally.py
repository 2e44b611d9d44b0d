"""What is known of each point of a channel group or functional test, in whole arrays of fixed size."""

import numpy as np

from daq.measure.arrays import Indices, Mask, pack, unpack
from daq.records import Json

_ARRAYS = ("watched", "last_good_s", "missed", "streak", "good", "blank")


class Tally:
    """Every watched point of every counted scan is good, bad, or blank (it had no valid reading)."""

    def __init__(self, units: Indices) -> None:
        self.units = units  # the index of each point's unit; -1 for a reference or an empty slot
        self.watched: Mask = units >= 0
        self.scans = 0
        self.last_good_s = np.zeros(len(units))
        self.missed = np.zeros(len(units), np.int64)
        self.streak = np.zeros(len(units), np.int64)  # bad readings since the last good one
        self.good = np.zeros(len(units), np.bool_)  # in the newest scan
        self.blank = np.zeros(len(units), np.bool_)  # in the newest scan
        self.quiet = True  # the newest scan had nothing bad or blank

    def count_all_good(self, time_s: float) -> None:
        if not (self.quiet and self.scans):
            self.streak.fill(0)
            self.blank.fill(False)
            self.good = self.watched.copy()
            self.quiet = True
        self.scans += 1
        self.last_good_s.fill(time_s)

    def count(self, good: Mask, bad: Mask, time_s: float) -> None:
        self.scans += 1
        self.good = good
        self.blank = self.watched & ~(good | bad)
        np.putmask(self.last_good_s, good, time_s)
        np.putmask(self.streak, good, 0)
        if self.blank.any():
            self.missed += self.blank
        self.count_bad(bad)

    def count_bad(self, bad: Mask) -> None:
        """For a scan that can fail a point but not clear it."""
        self.quiet = False
        self.streak[bad] += 1
        self.good = self.good & ~bad

    def state(self) -> Json:
        return {"scans": self.scans} | {name: pack(getattr(self, name)) for name in _ARRAYS}

    def restore(self, state: Json) -> None:
        self.scans, self.quiet = state["scans"], False
        for name in _ARRAYS:
            setattr(self, name, unpack(state[name], getattr(self, name)))
