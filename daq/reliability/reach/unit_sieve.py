"""The sieve for units that each have their own temperature sensor.

Nearly every reading is close to the one before, which arrays can tell. Only a unit whose reading is not
gets a watch like the run's, for as long as it is in doubt.
"""

from collections import deque

import numpy as np

from daq.reliability.life_data import Floats
from daq.reliability.reach.bounds import Gradual, Reading
from daq.reliability.reach.gradual import GradualWatch


class UnitSieve:
    """Gives each row back, in order, with NaN for what is out of reach, and the units that this struck."""

    def __init__(self, bounds: Gradual, units: int) -> None:
        self._bounds = bounds
        self._given = 0
        self._waiting: deque[tuple[Floats, dict[int, float]]] = deque()
        self._watches: dict[int, GradualWatch] = {}
        self._doubted: set[int] = set()
        # The last reading that was believed, of the units that are not in doubt.
        self._level, self._time_s = np.full((2, units), np.nan)

    def add(
        self, time_s: float, levels: Floats, asked: Floats | float
    ) -> list[tuple[Floats, dict[int, float]]]:
        """`levels` are `valid_readings`, and become this sieve's. `asked` is NaN where it is not known."""
        bounds, row = self._bounds, self._given + len(self._waiting)
        self._waiting.append((levels, {}))
        for unit in np.flatnonzero((levels < bounds.low) | (levels > bounds.high)).tolist():
            self._strike(row, unit)
        calm = abs(levels - self._level) <= bounds.noise
        for unit in sorted(self._doubted.union(np.flatnonzero(~calm & ~np.isnan(levels)).tolist())):
            heading = float(asked[unit] if isinstance(asked, np.ndarray) else asked)
            self._look(unit, Reading(row, time_s, levels.item(unit)), heading)
            calm[unit] = False
        np.copyto(self._level, levels, where=calm)
        np.copyto(self._time_s, time_s, where=calm)
        return self._decided()

    def gap(self) -> list[tuple[Floats, dict[int, float]]]:
        """The record ends here, or has an outage: nothing waits any longer."""
        for unit, watch in self._watches.items():
            watch.restart()
            self._take_flags(unit, watch)
        self._doubted.clear()
        self._level[:] = np.nan
        return self._decided()

    def _look(self, unit: int, reading: Reading, asked: float) -> None:
        if (watch := self._watches.get(unit)) is None:
            watch = self._watches[unit] = GradualWatch(self._bounds)
        if unit not in self._doubted and not np.isnan(self._level[unit]):
            watch.skip_to(Reading(reading.row - 1, self._time_s.item(unit), self._level.item(unit)), asked)
        if np.isnan(reading.level):
            watch.settle()
        else:
            watch.add(reading, asked)
        self._take_flags(unit, watch)
        if (believed := watch.at_rest) is None:
            self._doubted.add(unit)
        else:
            self._doubted.discard(unit)
            _, self._time_s[unit], self._level[unit] = believed

    def _take_flags(self, unit: int, watch: GradualWatch) -> None:
        while watch.flagged:
            self._strike(watch.flagged.pop(), unit)

    def _strike(self, row: int, unit: int) -> None:
        levels, struck = self._waiting[row - self._given]
        struck[unit], levels[unit] = levels.item(unit), np.nan

    def _decided(self) -> list[tuple[Floats, dict[int, float]]]:
        rows = (self._watches[unit].waiting_from for unit in self._doubted)
        end = min((row for row in rows if row is not None), default=self._given + len(self._waiting))
        count, self._given = end - self._given, end
        return [self._waiting.popleft() for _ in range(count)]
