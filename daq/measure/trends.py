"""Each point's readings so far, summed apart for each set of like conditions. It judges nothing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from daq.measure.alike import Setting, Settling
from daq.measure.group import GroupJudge
from daq.measure.unit_records import UnitRecords
from daq.records import Json, Scan
from daq.reliability.drift.forecast import FEWEST_BLOCKS
from daq.reliability.drift.sums import Sums

_MOST_SERIES = 6
_FADES_IN_SCANS = 50


@dataclass(eq=False)
class Series:
    setting: Setting
    sums: Sums
    first_s: float  # on the clock of stress
    last_s: float = 0.0
    turn: int = 0  # of the group's scans, the last that it took
    is_saved: bool = False


class Trends:
    """Of one channel group. Like the judge, it is saved now and then, and resume replays the scans since."""

    def __init__(self, records: UnitRecords, group: GroupJudge) -> None:
        self._records, self.group = records, group
        self._units = group.tally.units
        self.kinds = np.unique([point.kind for point in group.wired.points], return_inverse=True)[1]
        self._settling, self._turn = Settling(), 0
        self._series: list[Series] = []

    def add(self, scan: Scan) -> None:
        """After the judge has had it."""
        records, criteria, regime = self._records, self.group.criteria, self._records.regime
        is_steady = self._settling.is_over(scan.conditions, scan.started_s) and regime.dwelling
        if not (is_steady and regime.on_test and scan.judged and scan.started_s >= criteria.judge_after):
            return
        series = self._series_for(Setting.of(scan.conditions), stress_s := records.stress_s(scan.started_s))
        self._turn += 1
        series.last_s, series.turn, series.is_saved = stress_s, self._turn, False
        hours = records.ages_h(scan.started_s)[self._units]
        usable = self.group.sound_in(scan) & (hours >= 0)
        if regime.idle:
            usable &= records.on_test[self._units]
        series.sums.add(hours, scan.values, usable)

    def _series_for(self, setting: Setting, stress_s: float) -> Series:
        within_k, known = self.group.criteria.baseline_within, self._series
        alike = [one for one in known if one.setting.is_like(setting, within_k)]
        if alike:
            return max(alike, key=lambda one: one.sums.scans)
        new = Series(setting.settled(), Sums(len(self._units)), stress_s)
        if len(known) < _MOST_SERIES:
            known.append(new)
        else:  # a product that is still warming up passes through many
            worth = [one.sums.scans / (_FADES_IN_SCANS + self._turn - one.turn) for one in known]
            known[worth.index(min(worth))] = new
        return new

    def reseat(self) -> None:
        """What a slot read before belongs to the unit that was in it then."""
        before, self._units = self._units, self.group.tally.units
        for series in self._series:
            series.sums.forget(before != self._units)
            series.is_saved = False

    def current(self, stress_s: float, shortest_s: float) -> list[Series]:
        """Those that the run still comes back to, and that are long enough; for each drive, the longest."""
        found: list[Series] = []
        for one in sorted(self._series, key=lambda one: -one.sums.scans):
            length_s = one.last_s - one.first_s
            is_long = one.sums.scans >= FEWEST_BLOCKS and length_s >= max(shortest_s, stress_s - one.last_s)
            if is_long and not any(other.setting.is_driven_like(one.setting) for other in found):
                found.append(one)
        return found

    def unsaved(self) -> Iterator[tuple[str, Json]]:
        """Rows of the run's state."""
        name = f"trend:{self.group.name}"
        yield name, {"settling": self._settling.state(), "turn": self._turn, "series": len(self._series)}
        for index, series in enumerate(self._series):
            if not series.is_saved:
                times = [series.first_s, series.last_s, series.turn]
                yield (
                    f"{name}:{index}",
                    {"setting": list(series.setting), "times": times, **series.sums.open_state()},
                )
            if series.sums.has_new_blocks:
                yield f"{name}:{index}:blocks", series.sums.full_state()
            series.is_saved, series.sums.has_new_blocks = True, False

    def restore(self, states: Mapping[str, Json]) -> None:
        """A run that an earlier release began has none, and starts afresh."""
        self._units, name = self.group.tally.units, f"trend:{self.group.name}"
        if (saved := states.get(name)) is None:
            return
        self._settling.restore(saved["settling"])
        self._turn, self._series = saved["turn"], []
        for index in range(saved["series"]):
            sums, own = Sums(len(self._units)), states[f"{name}:{index}"]
            sums.restore(own, states[f"{name}:{index}:blocks"])
            self._series.append(Series(Setting(*own["setting"]), sums, *own["times"]))
