"""What the profile is doing to the units, and the clocks that run or stand with it."""

from typing import NamedTuple

from daq.saved import Saved


class Stretch(NamedTuple):
    """A stressed step as it is written: all of its passes together."""

    first: int  # places in the program
    last: int
    title: str


class Regime(NamedTuple):
    """It holds from one change to the next. The defaults are a powered and judged soak."""

    on_test: bool = True
    starts_lives: bool = False  # even where no limit applies yet
    judging: bool = True  # False in a hold too
    powered: bool = True  # on, or being cycled
    dark_s: float = 0.0  # how long a power cycle stays off
    is_dark: bool = False  # and that it is off now, where that outlasts a scan interval
    wears: bool = True  # this stress could break a unit, so somebody must look afterwards
    winds_down: bool = False  # a dwell that is no harsher than the step before
    dwelling: bool = False
    place: int = 0  # of the step, in the program
    stretch: Stretch | None = None
    idle: int = 0  # a bit for each unit, by its place, that the step leaves unpowered while it powers others


STANDSTILL = Regime(on_test=False, judging=False, wears=False)


class Stopwatch(Saved):
    """Read by elapsed time. It keeps its recent changes, since a scan is judged after it began."""

    _marks: list[tuple[float, float, bool]] = [(0.0, 0.0, False)]  # when, reading, running

    def set(self, at_s: float, running: bool) -> None:
        reading = self.read(at_s)
        # A resume goes on from the last record, which a saved change may have outlived.
        earlier = [mark for mark in self._marks if mark[0] < at_s]
        is_change = not earlier or earlier[-1][2] != running
        self._marks = [*earlier, (at_s, reading, running)] if is_change else earlier

    def read(self, at_s: float) -> float:
        for since_s, reading, running in reversed(self._marks):
            if since_s <= at_s:
                return reading + (at_s - since_s) * running
        return self._marks[0][1]

    def forget_before(self, at_s: float) -> None:
        while len(self._marks) > 1 and self._marks[1][0] <= at_s:
            del self._marks[0]
