"""Numbers and dates a run's records, and hands them to the store a batch at a time."""

from collections.abc import Iterable
from datetime import timedelta

from daq.records import Body, Json, Record, Scan, UnitResult
from daq.runner.clock import Clock
from daq.store import RunWriter

_READINGS_A_RECORD = 1000


class Journal:
    def __init__(self, writer: RunWriter, clock: Clock) -> None:
        self.writer = writer
        self.seq = writer.last_seq
        # Records not yet handed over. A wide scan counts as several, so that a batch fits the disk's reserve.
        self.pending = 0
        self._clock = clock
        self._origin = clock.now() - writer.last_elapsed_s
        self._newest_s = writer.last_elapsed_s
        self._records: list[Record] = []
        self._units: list[UnitResult] = []
        self._state: Json = {}

    def elapsed(self) -> float:
        """Seconds under control."""
        return self._clock.now() - self._origin

    def on_clock(self, elapsed_s: float) -> float:
        return self._origin + elapsed_s

    @property
    def newest_s(self) -> float:
        return self._newest_s

    def leave_out(self, seconds: float) -> None:
        self._origin += seconds

    def add(self, *bodies: Body, at_s: float | None = None) -> float:
        """Returns the elapsed time that the records bear: now, or as near `at_s` as keeps their order."""
        now_s = self.elapsed()
        elapsed_s = now_s if at_s is None else min(max(at_s, self._newest_s), now_s)
        for body in bodies:
            self.seq, self._newest_s, time = self.seq + 1, elapsed_s, self._clock.utc()
            time = time if at_s is None else time - timedelta(seconds=now_s - elapsed_s)
            self._records.append(Record(self.seq, time, elapsed_s, body))
            self.pending += 1 + (len(body.values) // _READINGS_A_RECORD if isinstance(body, Scan) else 0)
        return elapsed_s

    def update_units(self, units: Iterable[UnitResult]) -> None:
        self._units += units

    def save(self, name: str, state: Json) -> None:
        self._state[name] = state

    def commit(self) -> None:
        """What was added since the last call lands in one transaction, or not at all."""
        records, units, state = self._records, self._units, self._state
        self._records, self._units, self._state, self.pending = [], [], {}, 0
        if records or units or state:
            self.writer.append(records, units, state)
