"""Which conditions are stored, and how often the live figures are."""

import math
from collections.abc import Callable

from daq.control.demand import SLACK_S
from daq.records import Conditions, Json, Scan, Snapshot
from daq.runner.bench.plant import Felt
from daq.runner.journal import Journal
from daq.runner.progress import RunProgress
from drivers.roles import Readings

# A reading that has moved this far is stored without waiting for `record_every`.
_NOTABLE = {
    "air_c": 1.0,
    "product_c": 1.0,
    "product_high_c": 1.0,
    "humidity_pct": 2.0,
    "vibration_grms": 1.0,
    "voltage_v": 1.0,
    "load_a": 0.5,
}
_SNAPSHOTS_A_RUN = 300


def _moved(before: Conditions, now: Conditions) -> bool:
    for key, notable in _NOTABLE.items():
        old, new = getattr(before, key), getattr(now, key)
        if (old is None) != (new is None) or (old is not None and abs(new - old) >= notable):
            return True
    for old, new in zip(before.outputs, now.outputs, strict=False):
        if old.on != new.on or abs((old.voltage_v or 0.0) - (new.voltage_v or 0.0)) >= _NOTABLE["voltage_v"]:
            return True
    return (before.power_on, before.step) != (now.power_on, now.step)


class RecordPace:
    def __init__(
        self,
        progress: RunProgress,
        journal: Journal,
        record_every_s: float,
        duration_s: float,
        sensors: str | None,
    ) -> None:
        self._progress, self._journal = progress, journal
        self._record_every_s = record_every_s
        pace = max(duration_s / _SNAPSHOTS_A_RUN, 1.0)
        self._every_s = {
            "run": min(pace, 300.0),
            "exposure": min(pace, 300.0),
            "hazard": min(3 * pace, 3600.0),
            "forecast": min(max(15 * pace, 30.0), 12 * 3600.0),
        }
        self._due_s = dict.fromkeys(self._every_s, -math.inf)
        self._row: Conditions | None = None
        self._row_s = self._row_due_s = -math.inf
        self._newest: Conditions | None = None  # stored or not
        self._newest_s = -math.inf
        self._newest_felt: Felt | None = None
        self._sensors = sensors  # the group of the units' own
        self._stored_sensors: Readings | None = None
        self._news: tuple[object, ...] = ()
        self._failures = 0

    def conditions(self, seen: Conditions, felt: Felt | None, *, force: bool = False) -> None:
        now = self._journal.elapsed()
        due = now >= self._row_due_s - SLACK_S
        if due:
            self._row_due_s = (math.floor(now / self._record_every_s + SLACK_S) + 1) * self._record_every_s
        if due or self._row is None or _moved(self._row, seen) or (force and now > self._row_s):
            # Without the reading before it, a jump would look like a slow change since the last row.
            if self._newest and self._newest_s > self._row_s and self._sudden(seen):
                self._store(self._newest, self._newest_felt)
            self._store(seen, felt)
            self._row, self._row_s = seen, now
        self._newest, self._newest_felt, self._newest_s = seen, felt, now

    def _store(self, seen: Conditions, felt: Felt | None, at_s: float | None = None) -> None:
        self._progress.exposure.add(seen, felt and felt.units, at_s)
        if self._sensors and felt and (own := felt.sensors) and own is not self._stored_sensors:
            self._stored_sensors, started_s = own, self._journal.elapsed() if at_s is None else at_s
            self._journal.add(Scan(self._sensors, own.values, own.quality, seen, False, started_s), at_s=at_s)

    def interruption(self, seen: Conditions, felt: Felt | None) -> None:
        """Nothing is earned from the last good reading on, and `seen` shows why."""
        if self._newest and self._newest_s > self._row_s:
            self._store(self._newest, self._newest_felt, self._newest_s)
        self.gap(seen.step, seen.cycle)
        self._store(seen, felt)
        self.gap(seen.step, seen.cycle)

    def _sudden(self, seen: Conditions) -> list[str]:
        seconds = self._journal.elapsed() - self._newest_s
        return self._progress.exposure.sudden(seconds, self._newest, seen) if self._newest else []

    def gap(self, step: int, cycle: int) -> None:
        """A row with no readings, so that nothing is credited across an outage, here or from an export."""
        self._row = self._newest = None
        self._progress.exposure.add(Conditions(step=step, cycle=cycle))
        self._progress.exposure.gap()

    def _is_due(self, topic: str, now: float) -> bool:
        if now < self._due_s[topic] - SLACK_S:
            return False
        self._due_s[topic] = now + self._every_s[topic]
        return True

    def estimates(self, time_left: Callable[[], tuple[float, object]]) -> None:
        now, progress = self._journal.elapsed(), self._progress
        if self._is_due("exposure", now):
            progress.publish_exposure()
        if progress.seats and self._is_due("forecast", now):
            progress.outlook.review(now, time_left()[0])
        elif progress.failures() != self._failures:
            progress.outlook.notice_failure()
        if (progress.has_news and self._is_due("hazard", now)) or progress.failures() != self._failures:
            self._failures = progress.failures()
            if hazard := progress.refit(now):
                self._journal.add(Snapshot("hazard", hazard))

    def status(self, news: tuple[object, ...], status: Callable[[], Json]) -> None:
        """At once if anything in `news` has changed, or a unit has failed."""
        before, self._news = self._news, (*news, self._failures)
        if self._is_due("run", self._journal.elapsed()) or self._news != before:
            self._journal.add(Snapshot("run", status()))
