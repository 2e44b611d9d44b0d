"""What each unit read while its limits applied, in one pass over the scans."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from daq.amendments import Seat
from daq.profile.criteria import Criteria
from daq.records import Group, Record, Scan
from daq.reliability.life_data import Floats
from daq.store import Store, StoredRun
from drivers.roles import Quality

_STRETCHES = (20, 400)  # the fewest and the most
_CELLS = 100_000
_BATCH_READINGS = 200_000


class GroupReadings:
    """A column for each channel of each unit, by stretch of time. References and empty slots have none."""

    def __init__(
        self, run: StoredRun, seats: Sequence[Seat], group: Group, criteria: Criteria | None
    ) -> None:
        self.group, self.criteria = group, criteria
        in_slot: dict[str | None, list[Seat]] = {}
        for seat in seats:
            in_slot.setdefault(seat.slot, []).append(seat)
        nobody = [] if seats else [Seat("", "")]
        columns = [
            (at, seat) for at, one in enumerate(group.channels) for seat in in_slot.get(one.slot, nobody)
        ]
        self._used, self.keys = [at for at, _ in columns], [seat.key for _, seat in columns]
        self._after = np.array([seat.after_seq or 0 for _, seat in columns])
        self._until = np.array(
            [math.inf if seat.until_seq is None else seat.until_seq for _, seat in columns]
        )
        self._of_unit: dict[str, list[int]] = {}
        for column, key in enumerate(self.keys):
            self._of_unit.setdefault(key, []).append(column)
        self.channels = len(set(self._used))
        self._valid, self._taken = np.zeros((2, len(columns)), int)
        stretches = int(np.clip(_CELLS // max(len(columns), 1), *_STRETCHES))
        self._stretch_s = max(run.elapsed_s, 1.0) / stretches
        self._times = np.full(stretches, math.nan)  # of the last scan in each
        self._low, self._high = np.full((2, stretches, len(columns)), math.nan)
        self._batch: list[tuple[Record, Scan]] = []

    def add(self, record: Record, scan: Scan) -> None:
        if not scan.judged or not self._used:
            return
        if scan.started_s >= (self.criteria.judge_after if self.criteria else 0.0):
            self._batch.append((record, scan))
        if len(self._batch) * (len(self._used) + 100) >= _BATCH_READINGS:
            self.flush()

    def flush(self) -> None:
        if not self._batch:
            return
        times, seqs = np.array([(record.elapsed_s, record.seq) for record, _ in self._batch]).T
        is_in = (self._after < seqs[:, None]) & (seqs[:, None] <= self._until)
        values = np.where(is_in, np.array([scan.values for _, scan in self._batch])[:, self._used], math.nan)
        quality = np.array([scan.quality for _, scan in self._batch])[:, self._used]
        self._batch = []
        self._taken += (is_in & (quality != Quality.UNPOWERED)).sum(axis=0)
        self._valid += np.isfinite(values).sum(axis=0)
        stretches = np.minimum(times // self._stretch_s, len(self._times) - 1).astype(int)
        rows, starts = np.unique(stretches, return_index=True)
        np.fmax.at(self._times, stretches, times)
        self._low[rows] = np.fmin(self._low[rows], np.fmin.reduceat(values, starts))
        self._high[rows] = np.fmax(self._high[rows], np.fmax.reduceat(values, starts))

    def over_time(self) -> tuple[Floats, Floats, Floats]:
        """Elapsed times; and for each, the lowest and the highest valid reading of every column."""
        read = np.isfinite(self._times)
        return self._times[read], self._low[read], self._high[read]

    def of(self, key: str | None = None) -> tuple[float, float, int, int] | None:
        """The lowest and highest valid reading, how many were valid, and how many taken. No key: of all."""
        columns = list(range(len(self._used))) if key is None else self._of_unit.get(key)
        if not columns:
            return None
        low, high = np.fmin.reduce(self._low[:, columns], None), np.fmax.reduce(self._high[:, columns], None)
        return float(low), float(high), int(self._valid[columns].sum()), int(self._taken[columns].sum())


def group_readings(
    store: Store, run: StoredRun, seats: Sequence[Seat], measure: Mapping[str, Criteria]
) -> list[GroupReadings]:
    groups = {one.name: GroupReadings(run, seats, one, measure.get(one.name)) for one in run.header.groups}
    for record in store.records(run.id, kinds=(Scan,)):
        assert isinstance(record.body, Scan)
        groups[record.body.group].add(record, record.body)
    for readings in groups.values():
        readings.flush()
    return list(groups.values())
