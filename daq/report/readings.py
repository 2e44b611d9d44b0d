"""What each channel group read while its limits applied, in one pass over the scans."""

import math
from collections.abc import Mapping

import numpy as np

from daq.profile.criteria import Criteria
from daq.records import Group, Scan
from daq.store import Store, StoredRun
from drivers.roles import Quality

_STRETCHES = 400
_BATCH_READINGS = 200_000


class GroupReadings:
    """Per channel and per stretch of time. Reference channels and empty slots are left out."""

    def __init__(self, run: StoredRun, group: Group, criteria: Criteria | None) -> None:
        self.group, self.criteria = group, criteria
        units = run.header.units
        self._used = [n for n, channel in enumerate(group.channels) if channel.slot in units or not units]
        self._of_slot: dict[str | None, list[int]] = {}
        for column, position in enumerate(self._used):
            self._of_slot.setdefault(group.channels[position].slot, []).append(column)
        self.channels = len(self._used)
        self._valid, self._taken = np.zeros((2, self.channels), int)
        self._low, self._high = np.full((2, self.channels), math.nan)
        self._stretch_s = max(run.elapsed_s, 1.0) / _STRETCHES
        self._over_time = np.full((3, _STRETCHES), math.nan)  # the last scan's time, lowest, highest
        self._batch: list[tuple[float, Scan]] = []

    def add(self, elapsed_s: float, scan: Scan) -> None:
        if not scan.judged or not self._used:
            return
        if scan.started_s >= (self.criteria.judge_after if self.criteria else 0.0):
            self._batch.append((elapsed_s, scan))
        if len(self._batch) * (self.channels + 100) >= _BATCH_READINGS:
            self.flush()

    def flush(self) -> None:
        if not self._batch:
            return
        times = np.array([elapsed_s for elapsed_s, _ in self._batch])
        values = np.array([scan.values for _, scan in self._batch])[:, self._used]
        quality = np.array([scan.quality for _, scan in self._batch])[:, self._used]
        self._batch = []
        self._taken += (quality != Quality.UNPOWERED).sum(axis=0)
        self._valid += np.isfinite(values).sum(axis=0)
        self._low = np.fmin(self._low, np.fmin.reduce(values))
        self._high = np.fmax(self._high, np.fmax.reduce(values))
        stretches = np.minimum(times // self._stretch_s, _STRETCHES - 1).astype(int)
        np.fmax.at(self._over_time[0], stretches, times)
        np.fmin.at(self._over_time[1], stretches, np.fmin.reduce(values, axis=1))
        np.fmax.at(self._over_time[2], stretches, np.fmax.reduce(values, axis=1))

    def over_time(self) -> np.ndarray:
        """Rows of elapsed time, and the lowest and highest valid reading of any unit."""
        return np.asarray(self._over_time[:, np.isfinite(self._over_time[0])])

    def of(self, slot: str | None = None) -> tuple[float, float, int, int] | None:
        """The lowest and highest valid reading, how many were valid, and how many taken. No slot: of all."""
        columns = list(range(self.channels)) if slot is None else self._of_slot.get(slot)
        if not columns:
            return None
        low, high = np.fmin.reduce(self._low[columns]), np.fmax.reduce(self._high[columns])
        return float(low), float(high), int(self._valid[columns].sum()), int(self._taken[columns].sum())


def group_readings(store: Store, run: StoredRun, measure: Mapping[str, Criteria]) -> list[GroupReadings]:
    groups = {group.name: GroupReadings(run, group, measure.get(group.name)) for group in run.header.groups}
    for record in store.records(run.id, kinds=(Scan,)):
        assert isinstance(record.body, Scan)
        groups[record.body.group].add(record.elapsed_s, record.body)
    for readings in groups.values():
        readings.flush()
    return list(groups.values())
