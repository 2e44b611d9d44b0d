"""The worker that reads each unit's own temperature at every tick."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.control.interlocks import Extremes
from daq.measure.arrays import Floats, Mask
from daq.profile.criteria import Criteria
from daq.runner.bench.channel_reader import ChannelReader
from daq.runner.bench.connection import Bench
from daq.runner.bench.worker import Actuator
from drivers.roles import Readings


class UnitTemperatures(NamedTuple):
    """By unit. NaN where any of its sensors has no valid reading."""

    points: Readings
    coldest: Floats
    hottest: Floats


class UnitSensors(Actuator[UnitTemperatures]):
    def __init__(self, bench: Bench, name: str, slots: Sequence[str]) -> None:
        super().__init__("product", bench.clock)
        group, self._slots = bench.rig.groups[name], slots
        self.group = name
        self._reader = ChannelReader(
            group, Criteria.model_construct(every=1.0), bench.instruments, bench.clock
        )
        points: dict[str | None, list[int]] = {slot: [] for slot in slots}
        for index, point in enumerate(group.points):
            points.get(point.slot, []).append(index)
        widest = max(map(len, points.values()), default=1)
        self._points = np.array([np.resize(points[slot], widest) for slot in slots], np.intp).reshape(
            -1, widest
        )
        self.surviving = self.powered = np.ones(len(slots), np.bool_)

    async def _read(self) -> UnitTemperatures:
        readings = await self._reader.scan(None, lambda _: None, judged=False)
        by_unit = readings.values[self._points]
        return UnitTemperatures(readings, by_unit.min(axis=1), by_unit.max(axis=1))

    def span(self, reading: UnitTemperatures | None) -> tuple[float | None, float | None]:
        """Of the survivors, or of all units once there are none."""
        for units in (self.surviving, np.ones_like(self.surviving)) if reading else ():
            assert reading is not None
            low = float(np.fmin.reduce(reading.coldest, where=units, initial=np.inf))
            if low < np.inf:
                return low, float(np.fmax.reduce(reading.hottest, where=units, initial=-np.inf))
        return None, None

    def extremes(self, reading: UnitTemperatures | None) -> Extremes | None:
        """For interlocks, so of failed units too."""
        if reading is None or np.isnan(reading.coldest).all():
            return None
        low, high = int(np.nanargmin(reading.coldest)), int(np.nanargmax(reading.hottest))
        names = (f"slot {self._slots[unit]}" for unit in (low, high))
        return Extremes(float(reading.coldest[low]), float(reading.hottest[high]), *names)

    def blind(self, reading: UnitTemperatures | None) -> Mask:
        """Units that may have power and are not read, while others are."""
        unread = np.isnan(reading.coldest) if reading else np.ones_like(self.powered)
        return unread & self.powered & ~unread.all()
