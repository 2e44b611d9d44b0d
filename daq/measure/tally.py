"""What is known of each point of a channel group or functional test, in whole arrays of fixed size."""

import numpy as np

from daq.measure.arrays import Counts, Floats, Indices, Mask
from daq.records import Json
from daq.saved import Saved


class Tally(Saved):
    """In a scan each judged point is good, bad, blank (no valid reading), or valid but not compared."""

    scans: int = 0
    judged: Mask
    last_good_s: Floats
    last_good_stress_s: Floats  # the same moment, on the run's clock of stress
    missed: Counts
    streak: Counts  # bad readings since the last good one, up to enough
    good: Mask  # by the newest reading that could tell
    blank: Mask  # in the newest scan
    seen: Mask  # has had a valid reading

    def __init__(self, units: Indices, consecutive: int = 1) -> None:
        self.consecutive = consecutive  # bad readings in a row that fail a point
        self.units = units  # the index of each point's unit; -1 for a reference or an empty slot
        self.judged = units >= 0
        self.last_good_s, self.last_good_stress_s = np.zeros((2, len(units)))
        self.missed, self.streak = np.zeros((2, len(units)), np.int32)
        self.good, self.blank, self.seen = np.zeros((3, len(units)), np.bool_)

    @property
    def working(self) -> Mask:
        return self.good & ~self.blank

    def seat(self, points: Mask, unit: int) -> None:
        """A new unit has these points, and nothing is known of it."""
        self.units, self.judged = np.where(points, unit, self.units), self.judged | points
        for known in (self.last_good_s, self.last_good_stress_s, self.missed, self.streak):
            known[points] = 0
        self.good, self.blank, self.seen = (one & ~points for one in (self.good, self.blank, self.seen))

    def grow(self) -> None:
        """Of a test, which has a point for each unit: one more."""
        self.units = np.arange(len(self.units) + 1)
        for name in (
            "judged",
            "last_good_s",
            "last_good_stress_s",
            "missed",
            "streak",
            "good",
            "blank",
            "seen",
        ):
            setattr(self, name, np.pad(getattr(self, name), (0, 1)))

    def sort(self, good: Mask, bad: Mask, valid: Mask) -> None:
        """Not needed for a scan that is like the last, with no streak still growing."""
        self.good = (self.good | good) & ~bad
        self.blank = self.judged & ~valid
        self.seen |= valid
        np.copyto(self.streak, 0, where=good)
        self.streak += bad & (self.streak < self.consecutive)

    def count(self, good: Mask, elapsed_s: float, stress_s: Floats | float) -> bool:
        """Whether any point is blank."""
        self.scans += 1
        np.copyto(self.last_good_s, elapsed_s, where=good)
        np.copyto(self.last_good_stress_s, stress_s, where=good)
        if any_blank := bool(np.count_nonzero(self.blank)):
            self.missed += self.blank
        return any_blank

    def restore_first_format(self, state: Json) -> None:
        """Its only clock was the elapsed time."""
        self.restore(
            state
            | {"judged": state["watched"], "last_good_stress_s": state["last_good_s"], "seen": state["good"]}
        )
        self.seen = self.judged & (self.missed < self.scans)
